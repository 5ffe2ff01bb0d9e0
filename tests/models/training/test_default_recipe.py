"""What `train` gives with no choices made."""

from functools import partial

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import eegscreen
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.scoring.features import Extractor
from eegscreen.models.training.data.people import ManifestRow
from eegscreen.models.training.data.rows import TrainingSet
from eegscreen.models.training.fit.decision_rule import fit_verdicts
from eegscreen.models.training.learners import load_learner
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.report.modalities.eeg import analyse
from tests.signals import of_type, person_signal, planted_cohort, recording_of, screened, source_of, stamps_of

QUICK = {"training.repeats": 1, "training.folds": 3, "training.inner_folds": 3}
DENSE = tuple(sorted(set(list(POSITIONS)[::2][:39]) | {"C3"}))
RHYTHM = (("C3", 4, 8, 25),)


def dense_recording(seed, case):
    return recording_of(person_signal(seed, RHYTHM * case, labels=DENSE), DENSE)


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    cohort = [
        ManifestRow(f"{i}", f"{i}", ("control", "case")[i % 2], partial(dense_recording, i, i % 2)) for i in range(18)
    ]
    out = tmp_path_factory.mktemp("dense") / "model"
    train(cohort, load_recipe(DEFAULT_RECIPE).changed(QUICK), out, TrainOptions())
    return load_bundle(out)


def test_it_finds_what_is_planted_and_nothing_where_nothing_is(tmp_path):
    recipe = load_recipe(DEFAULT_RECIPE).changed(QUICK)
    assert train(planted_cohort(24), recipe, tmp_path / "a", TrainOptions())["subject_wise"]["auc"] > 0.9
    assert train(planted_cohort(24, ()), recipe, tmp_path / "b", TrainOptions())["subject_wise"]["auc_ci"][0] < 0.5


def test_train_in_python_says_where_the_folder_goes():
    with pytest.raises(eegscreen.InputError, match='out="ours"'):
        eegscreen.train("manifest.csv", "ours")


@pytest.mark.slow
def test_a_dense_cap_is_read_as_regions_with_a_probability_for_every_window(dense):
    assert (len(dense.spec.signal.channels), len(dense.spec.signal.view_channels)) == (len(DENSE), 32)
    assert "averaged into 32 regions" in (dense.folder / "card.md").read_text()
    control, case = (screened(person_signal(99, RHYTHM * case, labels=DENSE), [dense], labels=DENSE) for case in (0, 1))
    assert control[-1].rolling.probability < case[-1].rolling.probability
    assert len({each.probability for each in of_type(case, "prediction")} - {None}) == 69
    assert len(of_type(case, "markers")[-1].z["theta_beta"]) == len(DENSE)


@pytest.mark.slow
def test_averaging_before_the_band_filters_equals_averaging_after(dense):
    signal, data = dense.spec.signal, person_signal(99, labels=DENSE)
    data[4200:4210, :14] += 2000 * np.random.default_rng(0).standard_normal((10, 14))
    cleaning = signal.cleaning.model_copy(update={"asr": False})
    routes = (cleaning, signal.framing), (cleaning, signal.framing.model_copy(update={"regions": None}))
    steps = list(Pipeline(source_of(DENSE), routes).steps([(data, stamps_of(data))]))
    before, after = ([window for step in steps for window in step.windows[route]] for route in routes)
    assert [each.reason for each in before] == [each.reason for each in after]
    assert {each.reason for each in before} == {None, "artefact"}
    for first, second in zip(before, after, strict=True):
        np.testing.assert_allclose(first.signals, second.signals @ signal.regions.matrix, atol=1e-9)
    assert Extractor(signal)(before[0])["covariance"].shape == (6 * 32 * 33 // 2,)


@pytest.mark.slow
def test_occlusion_names_the_electrode_and_not_its_region(dense):
    channels = analyse(dense_recording(99, 1), [dense])[1][dense.name].channels
    assert (len(channels), max(channels, key=lambda label: channels[label].value)) == (len(DENSE), "C3")


def test_least_squares_means_the_same_for_any_number_of_rows_and_features():
    rng, labels = np.random.default_rng(0), np.arange(12) % 3 == 0
    x, unseen = rng.standard_normal((2, 12, 30))
    learner = load_learner("least-squares", {})
    once = learner.fit(TrainingSet.of(list(x[:, None]), labels), 0).predict(unseen)
    tiled = learner.fit(TrainingSet.of(list(np.tile(x[:, None], (4, 3))), labels), 0).predict(np.tile(unseen, 3))
    np.testing.assert_allclose(once, tiled)


def test_the_blend_gives_no_weight_to_noise_or_to_a_model_that_is_upside_down():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2 == 0
    scores = np.where(labels, 1, -1)[:, None, None] * [0, 0.6, -0.1] + 0.4 * rng.standard_normal((60, 1, 3))
    blend = load_learner("blend", {}).fit(TrainingSet.of(list(expit(scores)), labels), 0)
    assert blend.importances()[1] > 0.85
    assert blend.predict(np.full((1, 3), 0.5)) == pytest.approx(0.5)


def test_a_calibration_without_an_offset_equals_scikit_learns():
    rng, labels = np.random.default_rng(0), np.arange(4000) % 4 == 0
    scores = rng.standard_normal(4000) + np.where(labels, 0.9, -0.3)
    theirs = LogisticRegression(C=1e9, fit_intercept=False, class_weight="balanced").fit(scores[:, None], labels)
    ours = fit_verdicts(scores, labels, 0.85, fit_offset=False)
    assert (ours.slope, ours.intercept) == (pytest.approx(theirs.coef_.item(), rel=0.01), 0)
