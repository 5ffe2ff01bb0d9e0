"""BrainVision, EEGLAB, EGI, XDF and MATLAB 7.3."""

import gc
import shutil
import struct
import tempfile
import zipfile
from datetime import UTC, datetime

import h5py
import mffpy
import numpy as np
import pybv
import pytest
from mffpy.bin_writer import BinWriter
from scipy.io import savemat

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.readers import open_recording
from eegscreen.tools.readers.mne_formats import scratch_copies
from tests.tools.readers.test_edf import stretches
from tests.tools.readers.test_readers import BARE, LABELS, SIGNAL, WRITERS, microvolts, stamps

NET = np.tile(SIGNAL, (1, 11))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def assert_gap(recording, at, missing):
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)
    np.testing.assert_array_equal(stamps(recording), np.r_[:at, at + missing : 1280 + missing] / 128)
    assert stretches(recording) == 2


@pytest.mark.parametrize("shout", [False, True])
def test_a_new_segment_in_brainvision_is_a_gap(tmp_path, shout):
    pybv.write_brainvision(data=SIGNAL.T * 1e-6, sfreq=128, ch_names=list(LABELS), fname_base="a", folder_out=tmp_path)
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0\nMk2=Stimulus,S  1,9,1,0\nMk3=New Segment,,502,1,0\n")
    for file in list(tmp_path.iterdir()) if shout else ():
        file.rename(file.with_name(file.name.upper()))
    assert_gap(open_recording(tmp_path / ("A.VHDR" if shout else "a.vhdr")), 501, 256)


@pytest.mark.parametrize(("removed", "missing"), [(np.nan, 256), (3, 256), (384, 384)])
def test_a_boundary_in_eeglab_is_a_gap(tmp_path, removed, missing):
    events = [("boundary", 0.5, 10.0), ("boundary", 501.5, removed), ("square", 700.0, 0.0)]
    eeg = {
        "data": np.c_[SIGNAL, SIGNAL[:, 0]].T, "srate": 128.0, "nbchan": 4, "pnts": 1280, "trials": 1, "xmin": 0.0,
        "ref": "FCz",
        "chanlocs": np.rec.fromarrays([[*LABELS, "EOG1"]], names="labels"),
        "event": np.rec.fromrecords(events, names="type,latency,duration"),
    }  # fmt: skip
    savemat(tmp_path / "a.SET", {"EEG": eeg}, appendmat=False)
    assert_gap(open_recording(tmp_path / "a.SET"), 501, missing)
    assert open_recording(tmp_path / "a.SET").source.reference == "FCz"


@pytest.mark.parametrize("name", WRITERS)
def test_suffixes_in_capitals(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = open_recording(
        (tmp_path / name).rename(tmp_path / name.upper()), BARE.model_copy(update={"unit": None})
    )
    np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)


@pytest.fixture(scope="module")
def mff(tmp_path_factory):
    path = tmp_path_factory.mktemp("mff") / "a.mff"
    samples = BinWriter(250)
    samples.add_block(NET[:501].T.astype(np.float32))
    samples.add_block(NET[501:].T.astype(np.float32), offset_us=3_000_000)
    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    return path


def test_a_segmented_mff_is_told_what_is_needed(mff, tmp_path):
    (shutil.copytree(mff, tmp_path / "a.mff") / "categories.xml").write_text("<categories/>")
    with pytest.raises(InputError, match="a continuous recording is needed"):
        open_recording(tmp_path / "a.mff")


def zipped(mff, path, inside="a.mff/", extra=()):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in mff.iterdir():
            archive.write(file, inside + file.name)
        for name in extra:
            archive.writestr(name, "x")
    return path


@pytest.mark.parametrize("name", ["folder.mff", "folder.MFF", "a.mff.zip", "flat.mff"])
def test_an_epoch_break_in_mff_is_a_gap(mff, tmp_path, scratch, name):
    if name.startswith("folder"):
        path = shutil.copytree(mff, tmp_path / name)
    else:
        path = zipped(mff, tmp_path / name, "" if name == "flat.mff" else "a.mff/", ["__MACOSX/a.mff/._signal1.bin"])
    chunks = open_recording(path).chunks()
    gc.collect()  # A pass that is under way keeps the unpacked files.
    samples, times = map(np.concatenate, zip(*chunks, strict=True))
    np.testing.assert_allclose(samples, NET, atol=0.01)
    np.testing.assert_array_equal(times, np.r_[:501, 1251:2030] / 250)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("extra", "most", "message"),
    [
        (["a.mff/../../escaped.xml"], 10**9, "leads out"),
        (["..\\escaped.xml"], 10**9, "leads out"),
        (["b.mff/signal1.bin"], 10**9, "2 MFF recordings"),
        ([], 1000, "unpacks to"),
    ],
)
def test_zips_that_are_refused(mff, tmp_path, scratch, monkeypatch, extra, most, message):
    monkeypatch.setattr(scratch_copies, "MAX_ZIP_BYTES", most)
    with pytest.raises(InputError, match=message):
        open_recording(zipped(mff, tmp_path / "a.zip", extra=extra))
    assert {file.name for file in tmp_path.rglob("*")} == {"a.zip", "scratch"}


@pytest.mark.parametrize(
    ("version", "channels", "message"), [(4, 30000, "the limit is"), (4, 32, "cut short"), (5, 32, "trials")]
)
def test_absurd_egi_headers(tmp_path, version, channels, message):
    (tmp_path / "a.raw").write_bytes(struct.pack(">i16xhh6xih", version, 250, channels, 2**31 - 1, 1))
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.raw")


def write_xdf(path, *streams, described="", unit="<unit>microvolts</unit>"):
    """Each stream is a name, a type, samples and their stamps."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    channels = "".join(f"<channel><label>{label}</label>{unit}</channel>" for label in LABELS)
    for number, (name, kind, samples, times) in enumerate(streams, 1):
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>3</channel_count>"
            "<nominal_srate>128</nominal_srate><channel_format>double64</channel_format>"
            f"<desc><channels>{channels}</channels>{described}</desc></info>"
        )
        data += chunk(2, struct.pack("<I", number) + info.encode())
        rows = [struct.pack("<B4d", 8, time, *row) for time, row in zip(times, samples, strict=True)]
        for start in range(0, len(rows), 128):
            data += chunk(3, struct.pack("<IBI", number, 4, 128) + b"".join(rows[start : start + 128]))
    path.write_bytes(data)
    return path


TIMES = 1000 + np.r_[:501, 565:1344] / 128


def test_xdf_gives_its_one_eeg_stream_and_keeps_a_short_gap(tmp_path):
    streams = ("old", "EEG", [], []), ("motion", "ACC", -SIGNAL, TIMES), ("amp", "eeg", SIGNAL, TIMES)
    recording = open_recording(write_xdf(tmp_path / "a.XDF", *streams))
    assert (recording.source.labels, recording.source.in_microvolts) == (LABELS, True)
    assert_gap(recording, 501, 64)


def test_xdf_states_its_reference_and_filters(tmp_path):
    described = "<reference><label>FCz</label></reference><filtering><lowpass><cutoff>30</cutoff></lowpass></filtering>"
    source = open_recording(write_xdf(tmp_path / "a.xdf", ("amp", "EEG", SIGNAL, TIMES), described=described)).source
    assert (source.reference, source.passband) == ("FCz", (None, 30))


def test_one_of_several_xdf_streams_is_chosen_and_never_guessed(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", ("left", "EEG", SIGNAL, TIMES), ("right", "EEG", -SIGNAL, TIMES))
    with pytest.raises(InputError, match=r"several streams.*1 'left'.*2 'right'.*--stream"):
        open_recording(path)
    with pytest.raises(InputError, match=r"no stream called 'middle'.*'left'"):
        open_recording(path, stream="middle")
    (tmp_path / "layout.toml").write_text("stream = 2")
    np.testing.assert_array_equal(microvolts(open_recording(path)), -SIGNAL)
    np.testing.assert_array_equal(microvolts(open_recording(path, stream="Left")), SIGNAL)


def test_an_xdf_file_that_was_never_closed(tmp_path, caplog):
    path = write_xdf(tmp_path / "a.xdf", ("amp", "EEG", SIGNAL, TIMES))
    path.write_bytes(path.read_bytes()[:-1000])
    np.testing.assert_array_equal(microvolts(open_recording(path)), SIGNAL[:-128])
    assert ["never closed" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("matrix", [SIGNAL, SIGNAL.T])
def test_matlab_7_3(tmp_path, matrix):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("eeg", data=matrix, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("names", data=np.ones((4, 3), np.uint16)).attrs["MATLAB_class"] = np.bytes_("char")
        file["elsewhere"] = h5py.ExternalLink("b.mat", "eeg")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(microvolts(open_recording(tmp_path / "a.mat", BARE)), SIGNAL)


def test_only_xdf_has_streams(tmp_path):
    with pytest.raises(InputError, match="Leave --stream out"):
        open_recording(WRITERS["a.edf"](tmp_path / "a.edf"), Layout(), "amp")
