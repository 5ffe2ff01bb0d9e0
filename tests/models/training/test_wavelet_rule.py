import numpy as np
import pytest
import pywt
from hypothesis import given
from numpy.testing import assert_allclose

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.filtering.wavelet import Undecimated
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from tests.signals import SIX, brain, of_type, person_signal, planted_cohort, screened
from tests.support import chunk_sizes, split

SIGNAL = brain(8, SIX[:2])
SLOW = tuple((channel, 3, 6, 60) for channel in SIX)


@given(chunk_sizes)
def test_the_stream_equals_pywavelets_however_it_is_fed(sizes):
    transform = Undecimated(6)
    ours = np.concatenate([transform.process(chunk) for chunk in split(SIGNAL, sizes)], axis=1)
    # PyWavelets is circular and not causal: run it on the reversed signal, and shift out its centring.
    theirs = pywt.swt(SIGNAL[::-1], "db2", 6, axis=0, norm=True, trim_approx=True)[:0:-1]
    for level, (mine, other) in enumerate(zip(ours, theirs, strict=True), 1):
        assert_allclose(mine[200:], np.roll(other[::-1], 2**level - 1, axis=0)[200:], atol=1e-10)


def test_a_band_that_is_no_level_is_refused():
    with pytest.raises(InputError, match="w4 is not a wavelet level at 200 Hz"):
        load_recipe("wavelet-rule").changed({"cleaning.sfreq": 200})


def test_the_rule_runs_live_and_flags_slow_peaks(tmp_path):
    recipe = load_recipe("wavelet-rule").changed({"cleaning.channels": SIX, "training.repeats": 1})
    assert train(planted_cohort(10, SLOW), recipe, tmp_path / "rule", TrainOptions())["subject_wise"]["auc"] == 1
    for rhythms, share in ((SLOW, 1), (tuple((channel, 10, 14, 60) for channel in SIX), 0)):
        predictions = of_type(
            screened(person_signal(70, rhythms), [load_bundle(tmp_path / "rule")], labels=SIX), "prediction"
        )
        assert np.median([prediction.base["rule"] for prediction in predictions]) == share


@pytest.mark.slow
def test_other_learners_can_read_the_levels(tmp_path):
    changes = {"cleaning.channels": SIX, "training.repeats": 1, "views.0.model.learner": "logistic"}
    report = train(
        planted_cohort(10, SLOW), load_recipe("wavelet-rule").changed(changes), tmp_path / "out", TrainOptions()
    )
    assert report["subject_wise"]["auc"] == 1
