import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.header import SIMULATED_MARK, Layout
from eegscreen.tools.readers.fmri import reader as regions
from eegscreen.tools.readers.fmri.networks import read_networks

SERIES = np.random.default_rng(0).normal(0, 20, (12, 5)).round(2)
SQUARE = np.random.default_rng(1).normal(size=(30, 30))
NAMES = ["Insula_L", "Insula_R", "Cuneus_L", "Cuneus_R", "Vermis"]
LABELS = ("1", "2", "3", "4", "5")


def text(matrix=SERIES, header=(), lead=lambda i: (), separator=","):
    rows = [header, *([*lead(i), *row] for i, row in enumerate(matrix))]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows if row)


def z_scored(matrix, ddof=0):
    return ((matrix - matrix.mean(0)) / matrix.std(0, ddof=ddof)).astype(np.float16)


@pytest.fixture
def read(tmp_path):
    def read(content, count=None, name="a.1D", **flags):
        path = tmp_path / (name if isinstance(content, str) else "a.npy")
        path.write_text(content) if isinstance(content, str) else np.save(path, content)
        return regions.read(path, Layout(**flags), count, 2.5)

    return read


def values(recording):
    ((place, block),) = recording.blocks()
    assert place == 0 and block.shape == (recording.n_samples, recording.header.n_channels)
    return block


AFNI = ["File", "Sub-brick", *(f"Mean_{i}" for i in LABELS)]
MARKED = {
    "header": text(header=NAMES),
    "first column": text(SERIES.T, lead=lambda i: [NAMES[i]]),
    "abide": text(header=[f"#{i}" for i in LABELS], separator="\t"),
    "abide with spaces": "# made by hand\n" + text(header=[f"#{i}" for i in LABELS], separator=" "),
    "afni": text(header=AFNI, lead=lambda i: ["rest.nii", f"{i}[?]"], separator="\t"),
    "afni with numbers": text(header=AFNI, lead=lambda i: ["rest.nii", i], separator="  "),
    "pandas with names": text(header=["", *NAMES], lead=lambda i: [i]),
    "pandas with named rows": text(SERIES.T, ["", *range(12)], lambda i: [NAMES[i]]),
    "numbered regions": text(SERIES.T, ["region", *range(12)], lambda i: [i + 1]),
    "named volumes": text(SERIES.T, [f"t{i}" for i in range(12)]),
    "time column": text(header=["Time (s)", *NAMES], lead=lambda i: [i * 2.5]),
    "r": text(header=NAMES, lead=lambda i: [f'"{i + 1}"'], separator=" "),
    "european": "Scan 1;;\n\n" + text(header=NAMES, separator=";").replace(".", ","),
}
UNMARKED = {
    "bare": text(),
    "comment": "# five words in this comment\n" + text(separator=" "),
    "pandas": text(header=["", *range(5)], lead=lambda i: [i]),
    "pandas header": text(header=range(5)),
    "pandas index": text(lead=lambda i: [i]),
    "atlas codes": text(header=[2001, 2002, 2101, 2102, 2111]),
    "r": text(header=[f"V{i}" for i in LABELS]),
    "array": SERIES,
}


@pytest.mark.parametrize("name", MARKED)
def test_names_mark_the_orientation(read, name):
    recording = read(MARKED[name])
    assert recording.header.labels == LABELS and np.array_equal(values(recording), SERIES)
    with pytest.raises(InputError, match="has its regions in its 5"):
        read(MARKED[name], 12)


@pytest.mark.parametrize("name", UNMARKED)
def test_without_marks_only_the_count_tells(read, name):
    assert read(UNMARKED[name]).header.labels == () and np.array_equal(values(read(UNMARKED[name])), SERIES)
    assert read(UNMARKED[name], 5).header.labels == LABELS
    assert np.array_equal(values(read(UNMARKED[name], 12)), SERIES.T)


@pytest.mark.parametrize("ddof", [0, 1])
def test_z_scores_mark_it(read, ddof):
    series = z_scored(SQUARE, ddof)
    series[:, 3] = 0
    for stored in (series, series.T):
        for count in (None, 30):
            assert read(stored, count).header.labels and np.array_equal(values(read(stored, count)), series)


def test_header_types_and_missing_values(read):
    header = read(SERIES.astype(">i2")).header
    assert (header.modality, header.sfreq, header.simulated) == ("fmri", 0.4, False)
    recording = read(f"# {SIMULATED_MARK}\nnan,nan,nan\n1,inf,\n4,5,6\n7,8,9\n", sfreq=0.5)
    assert recording.header.simulated and recording.header.sfreq == 0.5
    assert np.isnan(values(recording)).sum(axis=1).tolist() == [3, 2, 0, 0]
    assert read(np.ones((3, 1200))).header.labels == ()  # The long side may be time.


REFUSED = [
    (SERIES, 7, "12 by 5, but 7 regions"),
    (SQUARE, 30, "cannot be told"),
    (z_scored(SERIES), 12, "in its 5 columns"),
    (np.corrcoef(SQUARE), None, "symmetric"),
    (text(np.corrcoef(SERIES.T), ["", *NAMES], lambda i: [NAMES[i]]), 5, "symmetric"),
    (np.ones((2, 3, 4, 5)), None, "3dROIstats"),
    (np.ones(9), None, "shape"),
    (SERIES.astype(complex), None, "complex"),
    (np.array([[{}, {}]]), None, "damaged"),
    (np.ones((3, 1025)), 1025, "the limit is 1024"),
    (text() + "1,2\n", None, "line 13 has 2 cells"),
    (text() + "1,2,x,4,5\n", None, "line 13: 'x'"),
    (text() + ",,,,\n" + text(), None, "line 13 has only empty cells"),
    (text(lead=lambda i: [f"{i}.5 mm"]), None, "line 1: '0.5 mm'"),
    ("only words\n", None, "no table of numbers"),
    ("1\n2\n3\n", None, "cannot be a set of time series"),
]


@pytest.mark.parametrize(("content", "count", "message"), REFUSED, ids=[message for *_, message in REFUSED])
def test_refusals(read, content, count, message):
    with pytest.raises(InputError, match=message):
        read(content, count)


def test_an_image_is_refused(read):
    with pytest.raises(InputError, match="NiftiLabelsMasker"):
        read("image", name="rest.nii.gz")


def test_shared_files(shared):
    stored = regions.read(shared / "data/fmri/sub-044.npy", Layout(), None, 2.5)
    published = regions.read(shared / "data/fmri/sub-044_as_published.csv", Layout(), 200, 2.5)
    assert len(stored.header.labels) == 200
    np.testing.assert_allclose(values(stored), z_scored(values(published)), atol=0.02)


@pytest.fixture
def networks(tmp_path):
    def networks(content):
        (tmp_path / "n.csv").write_text(content, encoding="utf-16")
        return read_networks(tmp_path / "n.csv")

    return networks


@pytest.mark.parametrize(
    "content",
    [
        "region,network\n4,Default mode\n1,Default mode\n2,Visual\n3,none\n5,Visual\n",
        "Atlas\n\nNetwork;Region\nDefault mode;0\nVisual;1\n0;2\nDefault mode;3\nVisual;4.0\n",
        "Default mode\nVisual\n\nDefault mode\nVisual\n\n",
        'network,\n"Default mode",\nVisual,\n,\nDefault mode,\nVisual,\n',
    ],
)
def test_networks(networks, content):
    assert networks(content) == {"Default-mode": (0, 3), "Visual": (1, 4)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("region,network\n1,a\n2,a\n1,b\n", "line 4: region 1 is also on line 2"),
        ("a\na\nb\n", "line 3: the network b has only"),
        ("a b\na b\na-b\na-b\n", "line 3: .*both give the name a-b"),
        ("region,network\n1.5,a\n", "line 2: the region '1.5'"),
        ("视觉\n视觉\n", "line 1: .*cannot name"),
        ("a\n\na\n\nb\n\nb\n", "empty line after every name"),
        ("1,a\n2,a\n", "header row needs the columns region,network"),
        ("region,network\n1,none\n", "assigns no region"),
    ],
)
def test_network_refusals(networks, content, message):
    with pytest.raises(InputError, match=message):
        networks(content)
