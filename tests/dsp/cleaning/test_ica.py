import subprocess
import sys
from functools import cache, partial

import mne
import numpy as np
import pytest
from scipy.signal import find_peaks

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.base.settings import parse
from eegscreen.dsp.channels.labels import canonical
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.cleaning import ica
from eegscreen.dsp.cleaning.cleaner import Cleaner
from eegscreen.dsp.cleaning.ica import IcaSettings, fit_ica
from eegscreen.dsp.cleaning.settings import CleaningSettings
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.dsp.windowing.framer import FramingSettings
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import (
    SIX,
    THETA_AT_C3,
    brain,
    changed,
    of_type,
    person_signal,
    planted_cohort,
    recording_of,
    screened,
    source_of,
    stamps_of,
)
from tests.support import TEN_TWENTY, split

FAST = {"method": "fastica", "max_iterations": 40}
FEW = FAST | {"max_components": 5}  # ICLabel's cost grows with their number
PLACES = np.array([POSITIONS[label] for label in TEN_TWENTY])
TIMES = np.arange(60 * 128) / 128
BRAIN = brain(60)


def near(label):
    pattern = np.exp(-2 * ((PLACES - POSITIONS[label]) ** 2).sum(axis=1))
    return pattern / pattern.max()


BLINKS = 200 * np.outer(sum(np.exp(-0.5 * ((TIMES - at) / 0.07) ** 2) for at in np.arange(1.5, 60, 3.7)), near("Nz"))
BLINKING = BRAIN + BLINKS


def run(data, labels=TEN_TWENTY, sizes=(4096,), **settings):
    """The signal of every window, end to end, and the calibration."""
    path = (
        CleaningSettings(channels=labels, **{"asr": False, "normalise_gain": False} | settings),
        FramingSettings(seconds=1, hop=1),
    )
    pipeline = Pipeline(source_of(labels), [path])
    steps = pipeline.steps(zip(split(data, sizes), split(stamps_of(data), sizes), strict=True))
    windows = [window.signals[0].copy() for step in steps for window in step.windows[path]]
    return np.concatenate(windows), pipeline.cleaners[path[0]].calibration


def fit(data, **settings):
    count = data.shape[1]
    return fit_ica(data, TEN_TWENTY[:count], np.ones(count, bool), np.eye(count), 128, IcaSettings(**settings))


def compare(cleaned, dirty, truth):
    """The share of the artefact's RMS that is left as error, and the correlation with the brain signal."""
    return np.std(cleaned - truth) / np.std(dirty - truth), np.corrcoef(cleaned.ravel(), truth.ravel())[0, 1]


@cache
def usual():
    return run(BLINKING, asr=True, normalise_gain=True, ica=FAST)


@pytest.mark.parametrize(("method", "select"), [("infomax", "eyes"), ("fastica", "eyes"), ("fastica", "iclabel")])
@pytest.mark.slow
def test_planted_blinks_go_and_the_brain_stays(method, select, capfd):
    cleaned, calibration = run(BLINKING, ica={"method": method, "select": select})
    assert capfd.readouterr() == ("", "")
    left, kept = compare(cleaned, run(BLINKING)[0], run(BRAIN)[0])
    print(f"{method}, {select}: error {left:.2f}, correlation {kept:.3f}")
    assert calibration.dropped_components == 1
    assert left < 0.35
    assert kept > 0.96


def test_planted_saccades_go():
    gaze = np.repeat(np.random.default_rng(0).uniform(-1, 1, 30), 256)
    dirty = BRAIN + 200 * np.outer(gaze, near("F9") - near("F10"))
    cleaned, calibration = run(dirty, ica=FAST)
    left, kept = compare(cleaned, run(dirty)[0], run(BRAIN)[0])
    print(f"saccades: error {left:.2f}, correlation {kept:.3f}")
    assert calibration.dropped_components == 1
    assert left < 0.35


@pytest.mark.parametrize(("method", "select"), [("infomax", "iclabel"), ("fastica", "eyes")])
@pytest.mark.slow
def test_real_blinks_shrink(shared, method, select):
    raw = mne.io.read_raw_eeglab(shared / "formats/eeglab/eeglab_data.set", preload=True, verbose="error")
    raw.drop_channels(["EOG1", "EOG2"])
    data, labels = raw.get_data().T * 1e6, tuple(map(canonical, raw.ch_names))
    before = run(data, labels)[0]
    after, calibration = run(data, labels, ica={"method": method, "select": select})
    front, back = labels.index("Fpz"), labels.index("Oz")
    peaks = find_peaks(before[:, front], height=100, distance=64)[0]
    peaks = peaks[peaks > 30 * 128]  # those that the fit never saw
    sizes = [np.abs(signal[peaks, front]).mean() for signal in (before, after)]
    kept = np.corrcoef(before[:, back], after[:, back])[0, 1]
    print(f"{method}, {select}: {len(peaks)} blinks, {sizes[0]:.0f} to {sizes[1]:.0f} µV, Oz {kept:.3f}")
    assert len(peaks) >= 10
    assert calibration.dropped_components == 1
    assert sizes[1] < 0.15 * sizes[0]
    assert kept > 0.95


@pytest.mark.parametrize("settings", [True, FAST, FEW | {"select": "iclabel"}])
@pytest.mark.slow
def test_a_signal_without_blinks_is_left_alone(settings):
    cleaned, calibration = run(BRAIN, ica=settings)
    assert calibration.dropped_components == 0
    np.testing.assert_array_equal(cleaned, run(BRAIN)[0])


def test_frontal_brain_signal_is_not_taken_for_eyes_on_a_small_headset():
    assert [fit(brain(30, TEN_TWENTY[:4], seed=seed), **FAST).dropped for seed in range(8)] == [0] * 8


def test_split_equals_whole():
    pieces = run(BLINKING, sizes=(1, 0, 37, 300), asr=True, normalise_gain=True, ica=FAST)[0]
    assert usual()[1].dropped_components == 1
    np.testing.assert_array_equal(pieces, usual()[0])


def test_gain_plays_no_part():
    louder = run(10 * BLINKING, asr=True, normalise_gain=True, ica=FAST)[0]
    np.testing.assert_allclose(louder, usual()[0], atol=1e-4)


def test_gain_plays_no_part_in_infomax():
    quiet, loud = (fit(gain * BLINKING[:2560, :8], max_iterations=40) for gain in (1, 10))
    assert quiet.dropped == 1
    np.testing.assert_allclose(loud.matrix, quiet.matrix, atol=1e-6)


def test_spread_and_gain_follow_ica_and_rebuild_does_not():
    calibration = usual()[1]
    variances = np.diag(calibration.project.T @ calibration.covariance @ calibration.project)
    np.testing.assert_allclose(calibration.spread**2, variances)
    assert np.median(calibration.spread) == pytest.approx(1)
    np.testing.assert_array_equal(calibration.rebuild, np.eye(len(TEN_TWENTY)))


@pytest.mark.parametrize("select", ["eyes", "iclabel"])
@pytest.mark.slow
def test_blinks_go_although_a_frontal_channel_is_bad(select):
    alive = np.array(TEN_TWENTY) != "Fp1"
    cleaned, calibration = run(BLINKING * alive, ica=FAST | {"select": select})
    left, kept = compare(cleaned, run(BLINKING * alive)[0], run(BRAIN * alive)[0])
    print(f"Fp1 flat, {select}: error {left:.2f}, correlation {kept:.3f}")
    np.testing.assert_array_equal(calibration.good, alive)
    assert calibration.dropped_components == 1
    assert left < 0.5
    assert kept > 0.95


def test_one_component_always_stays(monkeypatch):
    monkeypatch.setattr(ica, "eye_scores", lambda sources, *_: np.ones(sources.shape[1]))
    assert fit(BLINKING[:, :4], **FAST).dropped == 2  # of the three that the average reference leaves


@pytest.mark.parametrize("method", ["infomax", "fastica"])
def test_a_fit_that_does_not_converge_is_quiet_and_finite(method, capfd):
    assert np.isfinite(fit(BLINKING, method=method, max_iterations=1).matrix).all()
    assert capfd.readouterr() == ("", "")


def test_bridged_channels_lower_the_rank():
    removal = fit(BLINKING[:, [0, 1, 2, 3, 4, 4, 6, 6]], **FAST)
    assert removal.dropped == 1
    assert np.abs(removal.matrix).max() < 5
    np.testing.assert_array_equal(fit(BLINKING[:, [0, 0, 0]]).matrix, np.eye(3))


@pytest.mark.parametrize(
    ("labels", "select", "message"),
    [
        (SIX, "eyes", "cannot identify eye artefacts"),
        (("Fp1", "Fp2"), "eyes", "at least 3 channels"),
        ((*SIX, "E17"), "iclabel", "none is known for E17"),
        (SIX, "iclabel", "`iclabel` extra"),
    ],
)
def test_refusals(labels, select, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_icalabel", None)
    with pytest.raises(InputError, match=message):
        Cleaner(source_of(labels), CleaningSettings(channels=labels, ica={"select": select}))


def test_settings():
    assert parse(CleaningSettings, {}, "test").ica is False
    assert parse(CleaningSettings, {"ica": True}, "test").ica == IcaSettings()
    with pytest.raises(InputError, match="Did you mean 'method'"):
        parse(CleaningSettings, {"ica": {"metod": "fastica"}}, "test")


@pytest.mark.slow
def test_the_libraries_are_not_loaded_without_ica():
    code = "import sys, eegscreen.daemon.screening.screening; assert not {'mne', 'mne_icalabel', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_a_bundle_trained_with_ica_screens(tmp_path, quick_recipe):
    labels = ("Fp1", "Fp2", *SIX[2:])
    cohort = changed(
        planted_cohort(),
        open=lambda i: partial(recording_of, person_signal(i, THETA_AT_C3 * (i % 2), labels=labels), labels),
    )
    train(cohort, quick_recipe.changed({"cleaning.ica.max_iterations": 5}), tmp_path / "model", TrainOptions())
    bundle = load_bundle(tmp_path / "model")
    assert bundle.spec.signal.cleaning.ica == IcaSettings(max_iterations=5)
    assert of_type(screened(person_signal(99, labels=labels), [bundle], labels=labels), "prediction")
