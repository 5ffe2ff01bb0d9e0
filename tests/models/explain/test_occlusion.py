"""Occlusion finds what was planted."""

import pytest

from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.explain.occlusion import occlude, sample_size, scored_size
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import SIX, THETA_AT_C3, person_recording, planted_cohort

BETA_AT_P4 = (("P4", 18, 22, 14),)


def windows_of(bundle, seed, rhythms):
    recording, path = person_recording(seed, rhythms), (bundle.spec.signal.cleaning, bundle.spec.signal.framing)
    pipeline = Pipeline(recording.source, [path])
    windows = (window for step in pipeline.steps(recording.chunks()) for window in step.windows[path])
    return [window.signals.copy() for window in windows if not window.reason][::2]


def strongest(effects):
    first, second, *_ = sorted(effects, key=lambda name: -abs(effects[name].value))
    assert effects[first].value > max(1.5 * abs(effects[second].value), 3 * effects[first].error), effects
    return first


@pytest.fixture(scope="module")
def bandless(tmp_path_factory, quick_recipe):
    changes = {"framing.bands": [], "views.0.kind": "complexity", "views.0.bands": ["broad"], "views.0.options": {}}
    out = tmp_path_factory.mktemp("bundles") / "bandless"
    recipe = quick_recipe.changed(changes | {"views.0.model.standardise": True})
    train(planted_cohort(rhythms=BETA_AT_P4), recipe, out, TrainOptions())
    return load_bundle(out)


@pytest.mark.parametrize("seed", range(100, 105))
def test_theta_at_c3_is_found(planted, seed):
    bundle = load_bundle(planted)
    found = occlude(bundle, windows_of(bundle, seed, THETA_AT_C3))
    assert (strongest(found.bands), strongest(found.channels)) == ("theta", "C3")
    control = occlude(bundle, windows_of(bundle, seed, ()))
    assert control.bands["theta"].value < 0
    assert control.channels["C3"].value < found.channels["C3"].value / 2


@pytest.mark.parametrize("seed", range(100, 105))
def test_beta_at_p4_is_found_through_a_view_without_bands(bandless, seed):
    found = occlude(bandless, windows_of(bandless, seed, BETA_AT_P4))
    assert (strongest(found.bands), strongest(found.channels)) == ("beta", "P4")


def test_rebuilt_channels_are_left_out_and_no_windows_give_nothing(planted):
    bundle = load_bundle(planted)
    assert set(occlude(bundle, windows_of(bundle, 100, ())[:1], ["F3"]).channels) == set(SIX) - {"F3"}
    assert occlude(bundle, []) is None


def test_the_sample_shrinks_as_windows_grow(adhd):
    signal = adhd.spec.signal
    long = signal.model_copy(update={"framing": signal.framing.model_copy(update={"seconds": 30.0})})
    wide = signal.model_copy(update={"cleaning": signal.cleaning.model_copy(update={"channels": tuple(POSITIONS)})})
    assert sample_size(signal) == scored_size(signal) == 48
    assert 2 <= sample_size(long) <= 10
    assert scored_size(wide) == 2 < sample_size(wide) < 48
