import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.readers import open_recording

SIGNAL = np.random.default_rng(0).normal(0, 20, (512, 3)).round(2)
EIGHT = Layout(channels="Fp1,Fp2,C3,C4,P7,P8,O1,O2")
NOTHING = Layout()


def table(header="Time (s),Fp1 (uV),Cz (uV),O1 (uV)", time=lambda i: f"{i / 256:.4f}", keep=range(512)):
    return "\n".join([header, *(",".join([time(i), *map(str, SIGNAL[i % 512])]) for i in keep)]) + "\n"


def opened(folder, text, layout=NOTHING, encoding="utf-8"):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    return open_recording(folder / "a.csv", layout)


def microvolts(recording):
    source = recording.source
    return np.concatenate([block for _, block in recording.blocks()])[:, source.columns] * source.scales


def places(recording):
    return np.concatenate([place + np.arange(len(block)) for place, block in recording.blocks()])


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "plain": (table(), "utf-8-sig"),
    "utf-16": (table().replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
    "no mark": (european(table()), "utf-16-be"),
    "unknown text encoding": ("sep=;\nMessung für Jörg;;;\n;;;\n" + european(table()).replace("uV", "µV"), "cp1252"),
    "old mac": (table().replace("\n", ",,\r\r"), "ascii"),
    "spaces": (table().replace(",", "\u00a0, ").upper(), "utf-8"),
    "quoted": ('"' + european(table()).replace(";", '","').replace("\n", '"\n"')[:-1], "ascii"),
    "ms": (table("time_ms,Fp1_uV,Cz_uV,O1_uV", lambda i: str(round(i / 0.256))), "ascii"),
    "units row": (table("t,Fp1,Cz,O1\ns,uV,uV,uV"), "ascii"),
    "spaced unit": (table("Time (s),Fp1 (u V),Cz (micro volts),O1 / uV"), "ascii"),
    "units twice": (table("Time (s),Fp1 (uV),Cz (uV),O1 (uV)\ns,-,-,-"), "ascii"),
    "index": (table(",time,Fp1 [uV],Cz [uV],O1 [uV]", lambda i: f"{i},{i / 256}"), "ascii"),
    "midnight": (table(time=lambda i: f"{'23:59:59' if i < 256 else '00:00:00'}.{i % 256 * 1000 // 256:03}"), "ascii"),
    "cut short": (table() + "2.0,1", "ascii"),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_it_is_saved(tmp_path, name):
    recording = opened(tmp_path, SAVED[name][0], encoding=SAVED[name][1])
    source = recording.source
    assert (source.labels, source.sfreq, source.in_microvolts) == (("Fp1", "Cz", "O1"), 256, True)
    np.testing.assert_array_equal(microvolts(recording), SIGNAL)
    np.testing.assert_array_equal(places(recording), range(512))


def test_gaps_are_kept_across_blocks(tmp_path):
    keep = np.r_[0:100, 101:40_000, 41_000:70_000, 70_300:72_000]
    recording = opened(tmp_path, table(keep=keep))
    assert (recording.source.sfreq, recording.n_samples) == (256, len(keep))
    np.testing.assert_array_equal(places(recording), keep)


def test_a_gap_among_stamps_that_come_in_packets(tmp_path):
    keep = np.r_[0:2400, 3600:6000]
    recording = opened(tmp_path, table(time=lambda i: f"{i // 12 * 12 / 256:.3f}", keep=keep))
    assert recording.source.sfreq == 256
    np.testing.assert_allclose(places(recording), keep, atol=12)


def test_a_failed_formula_is_a_missing_value_and_no_comment(tmp_path):
    recording = opened(tmp_path, "C3,C4,Cz\n#DIV/0!,1,2\n3,4,5\n6,7,8\n", Layout(sfreq=128))
    np.testing.assert_array_equal(microvolts(recording)[:, 0], [np.nan, 3, 6])


def test_no_header_and_empty_cells(tmp_path):
    (tmp_path / "Layout.toml").write_text("SFREQ = 128\nChannels = '-,C3,C4'\nunit = 'MV'", encoding="utf-16")
    recording = opened(tmp_path, "0,1.5,2\n1,,3\n2,4,n/a\n3,5,6\n")
    np.testing.assert_array_equal(microvolts(recording) / 1e3, [[1.5, 2], [np.nan, 3], [4, np.nan], [5, 6]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(time=str), "1 Hz"),
        (table("time,Fp1,Cz,O1", str), r"Time \(ms\)"),
        (table() + "2.0,1,oops,3\n", "line 514: 'oops'"),
        (table() + "2.0,1,5,2,3\n", "line 514 has 5 cells"),
        ("C3;C4\n1.234;987\n1.100;990\n", "line 2: '1.234'"),
        ("C3\tC4\n1,234\t987\n1,100\t990\n", "line 2: '1,234'"),
        ("C3;C4\n1,5;2,5\n1.234;2,5\n", "line 3: '1.234'"),
        ("t,C3,C4,Cz\n0,1,2,3 uV\n", "line 2: '3 uV'"),
        ("C3,C4\n", "no table of numbers"),
        ("7," * 3000, "limit is 2048"),
        ("7," * 600_000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    "header",
    [
        "title:a, recorded:01.02.17, sampling:128, labels:COUNTER INTERPOLATED AF3 T7 Pz RAW_CQ, chan:6, units:emotiv",
        "title:a, sampling rate:eeg_128;mot_32, samples:3\nEEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.Pz,CQ.AF3",
    ],
)
def test_emotiv(tmp_path, header):
    recording = opened(tmp_path, header + "\n" + "0,0,4200.5,4100.25,4000,4\n" * 3)
    assert (recording.source.labels, recording.source.sfreq) == (("AF3", "T7", "Pz"), 128)
    np.testing.assert_array_equal(microvolts(recording), [[4200.5, 4100.25, 4000]] * 3)


@pytest.mark.parametrize(("count", "width"), [(4, 15), (8, 24), (16, 32)])
@pytest.mark.parametrize("brainflow", [False, True])
def test_boards_that_state_no_channel_count(tmp_path, count, width, brainflow):
    lines = [] if brainflow else ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 200.0 Hz", "%Last Column = Timestamp"]
    for i in range(100):
        rest = [*[0] * (width - count - 3), 1.6e9 + i / 200, 0] if brainflow else [0, 0, 0, f"12:00:00.{5 * i:03}"]
        lines.append(("\t" if brainflow else ", ").join(map(str, [i, *[i / 2] * count, *rest])))
    recording = opened(tmp_path, "\n".join(lines), Layout(channels=[f"E{i + 1}" for i in range(count)]))
    assert recording.source.sfreq == 200
    np.testing.assert_array_equal(microvolts(recording), np.outer(np.arange(1, 100) / 2, np.ones(count)))


def test_both_openbci_layouts_give_the_same_samples(shared):
    files = sorted((shared / "formats/openbci").glob("*.txt"))
    old, new = (open_recording(file, EIGHT) for file in files)
    assert (old.source.sfreq, new.source.sfreq, microvolts(old)[0, 0]) == (250, 250, 61379.36)
    np.testing.assert_array_equal(microvolts(old), microvolts(new))
    np.testing.assert_array_equal(places(new), range(22490))
    with pytest.raises(InputError, match=r"its 8 channels.*--channels Fp1,Fp2,C3,C4,P7,P8,O1,O2,"):
        open_recording(files[0])


def test_muse(shared):
    recording = open_recording(next((shared / "formats/muse").glob("*.csv")))
    source = recording.source
    assert (source.labels, source.sfreq, source.in_microvolts) == (("TP9", "AF7", "AF8", "TP10"), 256, True)
    assert microvolts(recording)[0].tolist() == [44.922, 33.203, 51.27, 45.898]
    np.testing.assert_array_equal(places(recording), range(30732))
