"""Neuroelectrics' .easy files, with and without their own .info file."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.readers import open_recording
from eegscreen.tools.readers.folders import find_recordings
from tests.tools.readers.test_tables import microvolts, places

N, START = 2000, 1_611_222_333_444
INDEX = np.arange(N)
LABELS = ("P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2")
RNG = np.random.default_rng(7)
NANOVOLTS = RNG.integers(-60_000, 60_000, (N, 8)) + 12_000_000
AXES = np.repeat(RNG.integers(-90, 90, (N // 5, 3)) + np.array([0, 0, 9800]), 5, axis=0)
EXTERNAL = RNG.integers(0, 5000, N)
STATED = {
    "StartDate (firstEEGtimestamp)": START,
    "Device class": "ENOBIO",
    "Additional channel": "NONE",
    "Number of records of EEG": N,
    "EEG sampling rate": "500 Samples/second",
    "Number of packets lost": 0,
    "Line filter status": "60Hz",
    "EEG units": "nV",
    "Accelerometer data": "ON",
}


def write(folder, others=(AXES,), keep=INDEX, labels=LABELS, stated=None):
    rows = np.column_stack([NANOVOLTS, *others, 0 * INDEX, START + 2 * INDEX])
    np.savetxt(folder / "s7.easy", rows[keep], "%d", "\t")
    values = {"Number of EEG channels": len(labels)} | STATED | (stated or {})
    lines = [f"{key}: {value}" for key, value in values.items() if value is not None]
    lines += ["EEG montage: ", *(f"\tChannel {i}: {label}" for i, label in enumerate(labels, 1))]
    (folder / "s7.info").write_text("\n".join([*lines, "Number of channels of Accelerometer: 3", ""]))
    return folder / "s7.easy"


@pytest.mark.parametrize("accelerometer", [True, False])
@pytest.mark.parametrize("external", [True, False])
def test_with_and_without_other_sensors(tmp_path, caplog, accelerometer, external):
    stated = {"Accelerometer data": ["OFF", "ON"][accelerometer], "Additional channel": ["NONE", "ECG"][external]}
    path = write(tmp_path, [AXES] * accelerometer + [EXTERNAL] * external, stated=stated)
    recording = open_recording(path)
    source = recording.source
    assert (source.labels, source.sfreq, source.mains, source.device) == (LABELS, 500, 60, "Neuroelectrics ENOBIO")
    assert_allclose(microvolts(recording), NANOVOLTS / 1000)
    assert not caplog.text

    path.with_suffix(".info").unlink()
    with pytest.raises(InputError, match=r"needs s7\.info.* the 8 electrodes of columns 1 to 8"):
        open_recording(path)
    alone = open_recording(path, Layout(channels=LABELS))
    assert alone.source.sfreq == 500
    assert_allclose(microvolts(alone), NANOVOLTS / 1000)


@pytest.mark.parametrize(
    ("labels", "stated", "words"),
    [
        (LABELS[:7], {}, "lists 7 electrodes, which do not fit the 13 columns"),
        (LABELS[:7], {"Additional channel": None}, "lists 7 electrodes"),
        ((*LABELS, "F3", "F4", "Fz"), {}, "lists 11 electrodes"),
        (LABELS[:7], {"Number of EEG channels": 8}, "lists 7 of its 8 electrodes"),
        (LABELS, {"StartDate (firstEEGtimestamp)": START - 3_600_000}, "began 3,600 s earlier"),
        (LABELS, {"StartDate (firstEEGtimestamp)": START + 30_000}, "began 30 s later"),
        (LABELS, {"EEG sampling rate": 250}, "states 250 Hz, but the time stamps show 500 Hz"),
        (LABELS, {"StartDate (firstEEGtimestamp)": None, "Number of records of EEG": 9000}, "states 9000 samples"),
    ],
)
def test_another_recordings_description_is_refused(tmp_path, caplog, labels, stated, words):
    path = write(tmp_path, labels=labels, stated=stated)
    with pytest.raises(InputError, match=rf"s7\.info does not describe s7\.easy: it .*{words}"):
        open_recording(path)
    source = open_recording(path, Layout(channels=LABELS[::-1])).source
    assert (source.labels, source.sfreq, "is not used" in caplog.text) == (LABELS[::-1], 500, True)


def test_a_file_that_was_cut_short_is_read_with_a_warning(tmp_path, caplog):
    assert open_recording(write(tmp_path, keep=INDEX[:900])).n_samples == 900
    assert "states 2000 samples, but the recording has 900" in caplog.text


@pytest.mark.parametrize("keep", [np.r_[:700, 1400:N], INDEX[INDEX % 7 != 3]])
def test_lost_packets_are_gaps(tmp_path, caplog, keep):
    assert_array_equal(places(open_recording(write(tmp_path, keep=keep, stated={"Number of packets lost": 9}))), keep)
    assert not caplog.text


def test_losses_that_the_stamps_do_not_show_are_mentioned(tmp_path, caplog):
    open_recording(write(tmp_path, stated={"Number of packets lost": "40(2.00%)"}))
    assert "40 packets were lost" in caplog.text


def test_a_channel_outside_the_montage_keeps_its_column(tmp_path):
    path = write(tmp_path, stated={"Total number of channels": 8, "Number of EEG channels": 7})
    info = path.with_suffix(".info")
    info.write_text(info.read_text().replace("\tChannel 3: Cz\n", ""))
    assert_allclose(microvolts(open_recording(path)), np.delete(NANOVOLTS, 2, axis=1) / 1000)


def test_the_pair_is_one_recording(tmp_path):
    path = write(tmp_path)
    info = path.with_suffix(".info")
    assert find_recordings([tmp_path]) == find_recordings([info, path]) == [path]
    with pytest.raises(InputError, match=r"Give its data file, s7\.easy"):
        open_recording(info)


def test_gzipped_and_with_a_description_that_windows_saved(tmp_path):
    path = write(tmp_path)
    (tmp_path / "S8.easy.gz").write_bytes(gzip.compress(path.read_bytes()))
    (tmp_path / "s8.INFO").write_text(path.with_suffix(".info").read_text(), "utf-16", newline="\r\n")
    assert open_recording(tmp_path / "S8.easy.gz").source.labels == LABELS


def test_another_table_under_that_suffix_is_refused(tmp_path):
    np.savetxt(tmp_path / "a.easy", NANOVOLTS[:50], "%d")
    with pytest.raises(InputError, match="last column is not Unix time"):
        open_recording(tmp_path / "a.easy")
