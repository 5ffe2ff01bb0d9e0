"""The public sample files, and one child's recording in five formats."""

import json
import sys

import edfio
import mne
import numpy as np
import pybv
import pytest
import pyxdf
from scipy.io import loadmat
from scipy.signal import resample_poly

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.dsp.intake.intake import Intake
from eegscreen.tools import cli
from eegscreen.tools.readers import open_recording
from tests.support import TEN_TWENTY
from tests.tools.readers.test_readers import microvolts, stamps

READ = (
    "edf/test.edf", "edf/test.bdf", "edf/test_bdf_stim_channel.bdf", "edf/test_edf_stim_channel.edf",
    "edf/test_uneven_samp.edf", "brainvision/test.vhdr", "brainvision/test_units.vhdr", "egi/test_egi.raw",
    "eeglab/eeglab_data.set",
)  # fmt: skip
REFUSED = {
    "edf/duplicate_channel_labels.edf": "more than one channel called F1.*--channels",
    "brainvision/test.eeg": "Give its header file, test.vhdr",
    "brainvision/test.vmrk": "Give its header file, test.vhdr",
    "eeglab/eeglab_data.fdt": "Give its header file, eeglab_data.set",
    "eeglab/matlab_asr_data.mat": "no matrix",
    "xdf/minimal.xdf": "sampled at 10 Hz",
    "xdf/clock_resets.xdf": "does not label its 8 channels.*--channels",
    "xdf/empty_streams.xdf": "no stream of type EEG.*'ctrl'.*--stream",
}
CURED = {"edf/duplicate_channel_labels.edf": Layout(channels=("F1", "F2", "F3"))}


@pytest.fixture
def screen(monkeypatch, capsys):
    """Run `eegscreen screen` in this process, for its exit status and what it prints."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["eegscreen", "screen", "--model", "adhd", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    monkeypatch.setattr(cli.logging, "basicConfig", lambda **_: None)
    return run


def test_no_binary_sample_is_left_out(shared):
    files = {f"{file.parent.name}/{file.name}" for file in shared.glob("formats/*/*")}
    assert {name for name in files if not name.endswith((".txt", ".csv"))} == {*READ, *REFUSED}


@pytest.mark.parametrize("name", [*READ, *CURED])
def test_values_agree_with_mne(shared, name):
    path = shared / "formats" / name
    recording = open_recording(path, CURED.get(name, Layout()))
    raw = (mne.io.read_raw_egi if path.suffix == ".raw" else mne.io.read_raw)(path, preload=True, verbose="critical")
    assert (recording.source.sfreq, recording.source.in_microvolts) == (raw.info["sfreq"], True)
    np.testing.assert_allclose(microvolts(recording), raw.get_data(recording.source.columns).T * 1e6, atol=1e-5)
    np.testing.assert_allclose(stamps(recording), raw.times)


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_their_reason(shared, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        open_recording(shared / "formats" / name)


@pytest.mark.parametrize("name", [*READ, *REFUSED])
def test_screen_ends_in_a_result_or_one_line(shared, screen, name):
    status, out, err = screen(shared / "formats" / name)
    if status or name in REFUSED:
        assert (status, out, err.count("\n")) == (2, "", 1)
    else:
        assert out.startswith("adhd: ")


def test_the_stream_flag_reaches_the_reader(shared, screen):
    assert "sampled at 1 Hz" in screen(shared / "formats/xdf/empty_streams.xdf", "--stream", 4)[2]


def test_xdf_keeps_its_gap_and_its_true_rate(shared):
    path = shared / "formats/xdf/clock_resets.xdf"
    recording = open_recording(path, Layout(channels=TEN_TWENTY[:8]))
    np.testing.assert_array_equal(microvolts(recording), pyxdf.load_xdf(path)[0][1]["time_series"])
    assert np.diff(stamps(recording)).max() == pytest.approx(274, abs=1)
    intake = Intake(recording.source, 1.0)
    blocks = [block for chunk in recording.chunks() for block in intake.push(*chunk)]
    assert sum(block.first for block in blocks) == 2
    assert not any(block.rate_ok for block in blocks if block.rate)
    assert np.median([block.rate for block in blocks if block.rate]) == pytest.approx(92.9, abs=0.5)


def five_formats(mat, folder):
    eeg = loadmat(mat)[mat.stem].astype(float)
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    signals = [
        edfio.EdfSignal(
            x[: len(x) // 128 * 128], 128, label=f"EEG {old.get(a, a).upper()}-REF", physical_dimension="uV"
        )
        for a, x in zip(TEN_TWENTY, eeg.T, strict=True)
    ]
    edfio.Edf(signals[::-1]).write(folder / "a.edf")
    pybv.write_brainvision(data=eeg.T * 1e-6, sfreq=128, ch_names=list(TEN_TWENTY), fname_base="a", folder_out=folder)
    fast = resample_poly(eeg, 4, 1, padtype="line", window=("kaiser", 10))
    info = mne.create_info(list(TEN_TWENTY), 512, "eeg")
    mne.io.RawArray(fast.T * 1e-6, info, verbose="error").save(folder / "a.fif", verbose="error")
    rows = [";".join([f"{i / 128:.4f}", *(f"{x:.2f}" for x in row)]).replace(".", ",") for i, row in enumerate(eeg)]
    (folder / "a.csv").write_bytes("\r\n".join([";".join(["Time (s)", *TEN_TWENTY]), *rows]).encode("utf-16"))
    return [mat, *(folder / f"a.{suffix}" for suffix in ("edf", "vhdr", "fif", "csv"))]


@pytest.mark.slow
def test_five_formats_give_the_same_probability(shared, tmp_path, screen):
    probabilities = []
    for path in five_formats(shared / "data/adhd/v107.mat", tmp_path):
        status, out, err = screen(path, "--json")
        assert status == 0, err
        results = [message for message in map(json.loads, out.splitlines()) if "rolling" in message]
        probabilities.append(results[-1]["rolling"]["probability"])
    assert np.ptp(probabilities) < 0.03
