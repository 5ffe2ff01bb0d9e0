"""The recipe on a simulated cohort whose classes differ in complexity, and not in their spectra."""

from functools import partial

import numpy as np
import pytest
from scipy import signal

from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.explain.occlusion import occlude
from eegscreen.models.training.data.people import ManifestRow
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import SIX, of_type, person_signal, recording_of, screened

SECONDS = 50


def intermittent(seed, case):
    """A case's C3 has activity that comes and goes, which is more predictable than steady noise of the same power.

    A control has the same signal with its Fourier phases drawn anew, alike in every channel: all cross-spectra stay.
    """
    rng, data = np.random.default_rng([seed, 2]), person_signal(seed, seconds=SECONDS)
    swell = np.sin(2 * np.pi * np.cumsum(rng.uniform(0.3, 0.7, SECONDS).repeat(128)) / 128) ** 2
    data[:, SIX.index("C3")] += 18 * swell * signal.lfilter([1], [1, -0.6], rng.standard_normal(len(data)))
    if case:
        return data
    spectrum = np.fft.rfft(data, axis=0)
    spectrum[1:-1] *= np.exp(2j * np.pi * rng.random((len(spectrum) - 2, 1)))
    return np.fft.irfft(spectrum, axis=0)


def recording(seed, case):
    return recording_of(intermittent(seed, case))


def cohort(count):
    return [
        ManifestRow(f"p{i}.npy", f"p{i:03}", "case" if i % 2 else "control", partial(recording, i, i % 2))
        for i in range(count)
    ]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    quick = {"cleaning.channels": SIX, "training.repeats": 1, "training.folds": 3, "training.inner_folds": 3}
    out = tmp_path_factory.mktemp("bundles") / "nonlinear"
    return train(cohort(24), load_recipe("nonlinear").changed(quick), out, TrainOptions()), load_bundle(out)


def test_the_classes_have_equal_spectra():
    case, control = (abs(np.fft.rfft(intermittent(0, case), axis=0)) for case in (True, False))
    np.testing.assert_allclose(case, control, rtol=1e-6)


@pytest.mark.slow
def test_the_planted_complexity_is_found_in_unseen_people(trained):
    report, _ = trained
    assert report["cohort"]["skipped"] == []
    assert report["subject_wise"]["auc"] > 0.9
    assert report["onnx_largest_difference"] < 1e-5


@pytest.mark.slow
def test_it_predicts_live_at_its_own_hop(trained):
    case, control = (screened(intermittent(101, case), [trained[1]], labels=SIX) for case in (True, False))
    assert len(of_type(case, "prediction")) in (4, 5)
    assert case[-1].rolling.probability > 0.5 > control[-1].rolling.probability


@pytest.mark.slow
def test_occlusion_covers_every_band_and_channel(trained):
    """It cannot single out C3: a channel's stand-in is its own signal from another window, which is as intermittent."""
    data = signal.resample_poly(intermittent(101, True), 1, 2)
    data -= data.mean(axis=1, keepdims=True)
    occlusion = occlude(trained[1], [data[None, start : start + 1920] for start in range(0, 1280, 320)])
    assert (tuple(occlusion.channels), tuple(occlusion.bands)) == (SIX, ("delta", "theta", "alpha", "beta"))
    effects = [effect.value for effect in (occlusion.channels | occlusion.bands).values()]
    assert np.isfinite(effects).all()
    assert any(effects)
