import shutil
import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.readers import open_recording
from tests.support import TEN_TWENTY

LABELS = ("Fp1", "Cz", "O2")
LAYOUT = 'sfreq = 100\nunit = "mV"\nmains = 60\nchannels = ["C3", "C4", "Pz"]\n'
SIGNAL = np.random.default_rng(0).normal(0, 20, (1280, 3))


def microvolts(recording):
    source = recording.source
    return np.concatenate([samples for samples, _ in recording.chunks()])[:, source.columns] * source.scales


def stamps(recording):
    return np.concatenate([times for _, times in recording.chunks()])


def write_edf(path, unit="uV", signal=SIGNAL, **options):
    signals = [edfio.EdfSignal(x, 128, label=a, physical_dimension=unit) for a, x in zip(LABELS, signal.T, strict=True)]
    edfio.Edf(signals, **options).write(path)
    return path


def raw():
    return mne.io.RawArray(SIGNAL.T * 1e-6, mne.create_info(list(LABELS), 128, "eeg"), verbose="error")


WRITERS = {
    "a.edf": write_edf,
    "a.fif": lambda path: raw().save(path, verbose="error"),
    "a.fif.gz": lambda path: raw().save(path, verbose="error"),
    "a.npy": lambda path: np.save(path, SIGNAL),
    "a.mat": lambda path: savemat(path, {"eeg": SIGNAL, "fs": 128, "time": np.arange(1280.0), "note": "text"}),
}
BARE = Layout(sfreq=128, channels=LABELS, unit="uV")


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_signal_each_time(tmp_path, name):
    WRITERS[name](tmp_path / name)
    recording = open_recording(tmp_path / name, BARE if name.endswith(("npy", "mat")) else Layout())
    assert (recording.n_samples, recording.source.labels, recording.source.simulated) == (1280, LABELS, False)
    for _ in range(2):
        np.testing.assert_allclose(microvolts(recording), SIGNAL, atol=0.01)
        np.testing.assert_array_equal(stamps(recording), np.arange(1280) / 128)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("damage", ["missing", "empty", "header only", "half", "foreign"])
def test_a_bad_file_gives_one_message(tmp_path, name, damage, capfd):
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    path.unlink()
    if damage != "missing":
        contents = {"empty": b"", "header only": whole[:100], "half": whole[: len(whole) // 2 + 7]}
        path.write_bytes(contents.get(damage, b"<html>Not found</html>\n" * 50))
    with pytest.raises(InputError, match=name) as caught:
        open_recording(path, BARE)
    assert "\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "n_eeg", "sfreq", "n_samples"),
    [
        ("data/adhd/v107.mat", 19, 128, 19794),
        ("data/depression/h04.edf", 19, 256, 30720),
        ("formats/edf/test_bdf_stim_channel.bdf", 3, 500, 5000),
        ("formats/brainvision/test_units.vhdr", 26, 1000, 7900),
        ("formats/eeglab/eeglab_data.set", 30, 128, 30504),
        ("formats/egi/test_egi.raw", 256, 250, 77),
    ],
)
def test_real_files(shared, name, n_eeg, sfreq, n_samples):
    recording = open_recording(shared / name)
    eeg = microvolts(recording)
    assert (eeg.shape, recording.source.sfreq) == ((n_samples, n_eeg), sfreq)
    assert 5 < np.median(eeg.std(axis=0)) < 500
    assert recording.source.in_microvolts == ("adhd" not in name)
    if n_eeg == 19:
        assert set(recording.source.labels) == set(TEN_TWENTY)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edf/duplicate_channel_labels.edf", "more than one channel called F1"),
        ("brainvision/test.eeg", "Give its header file, test.vhdr"),
        ("eeglab/matlab_asr_data.mat", "no matrix"),
        ("README.md", "Export it as one of: .edf"),
        ("edf", "is a folder"),
    ],
)
def test_real_files_that_are_refused(shared, name, message):
    with pytest.raises(InputError, match=message):
        open_recording(shared / "formats" / name)


def test_a_header_without_its_data_file(shared, tmp_path):
    with pytest.raises(InputError, match="needs a file that is missing"):
        open_recording(tmp_path / shutil.copy(shared / "formats/brainvision/test.vhdr", tmp_path))


@pytest.mark.parametrize(("declared", "factor"), [("uV", 1), ("UV", 1), ("mV", 1e3), ("V", 1e6), ("", None)])
def test_unit_means_the_stored_numbers(tmp_path, declared, factor):
    path = write_edf(tmp_path / "a.edf", declared)
    recording = open_recording(path)
    assert recording.source.in_microvolts == bool(factor)
    np.testing.assert_allclose(next(recording.chunks())[0] / (factor or 1), SIGNAL, atol=0.01)
    np.testing.assert_allclose(microvolts(open_recording(path, Layout(unit="mV"))) / 1e3, SIGNAL, atol=0.01)


def test_a_folders_layout_only_fills_in_and_flags_win(tmp_path):
    (tmp_path / "layout.toml").write_text(LAYOUT)
    np.save(tmp_path / "a.npy", SIGNAL.T)
    bare = open_recording(tmp_path / "a.npy", Layout(sfreq=200))
    assert (bare.source.labels, stamps(bare)[200]) == (("C3", "C4", "Pz"), 1)
    np.testing.assert_allclose(microvolts(bare), SIGNAL * 1e3)

    edf = open_recording(write_edf(tmp_path / "a.edf"))
    assert (edf.source.labels, edf.source.sfreq, edf.source.mains) == (LABELS, 128, 60)
    np.testing.assert_allclose(microvolts(edf), SIGNAL, atol=0.01)
    np.testing.assert_allclose(microvolts(open_recording(write_edf(tmp_path / "b.edf", ""))), SIGNAL * 1e3, atol=10)
    assert open_recording(tmp_path / "a.edf", Layout(channels=("F3", "-", "F4"))).source.columns == (0, 2)


@pytest.mark.parametrize(
    ("array", "layout", "message"),
    [
        (SIGNAL, "", "Give --sfreq and --channels, or put"),
        (SIGNAL, "sfrq = 128", "Did you mean 'sfreq'"),
        (SIGNAL, "sfreq = ", "not valid TOML"),
        (SIGNAL[:, :2], LAYOUT, "1280 by 2, but 3 labels"),
        (SIGNAL[:3], LAYOUT, "cannot be told"),
        (SIGNAL.reshape(2, -1, 3), LAYOUT, "one matrix"),
        (SIGNAL.astype(object), LAYOUT, "not a NumPy array of numbers"),
    ],
)
def test_arrays_that_are_refused(tmp_path, array, layout, message):
    np.save(tmp_path / "a.npy", array)
    (tmp_path / "layout.toml").write_text(layout)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.npy")


def test_one_of_several_matrices_is_never_guessed(tmp_path):
    savemat(tmp_path / "a.mat", {"before": SIGNAL, "after": SIGNAL})
    with pytest.raises(InputError, match="before, after"):
        open_recording(tmp_path / "a.mat", BARE)


def test_stamps_jump_across_a_pause(tmp_path):
    paused = raw().set_annotations(mne.Annotations([2], [3], ["BAD_ACQ_SKIP"]))
    paused.save(tmp_path / "a.fif", verbose="error")
    recording = open_recording(tmp_path / "a.fif")
    kept = np.r_[:256, 640:1280]
    assert recording.n_samples == len(kept)
    np.testing.assert_array_equal(stamps(recording), kept / 128)
    np.testing.assert_allclose(microvolts(recording), SIGNAL[kept], atol=0.01)


def test_a_long_file_is_read_in_little_memory(tmp_path):
    long = np.tile(SIGNAL, (1500, 1))
    recording = open_recording(write_edf(tmp_path / "a.edf", signal=long))
    tracemalloc.start()
    count = sum(len(samples) for samples, _ in recording.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(long)
    assert peak < long.nbytes / 2
