"""Training with the person in mind: the condition, nuisances, drift and reliability."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.adaptation.adapt import AdaptOptions, adapt
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.people import ManifestRow
from eegscreen.models.training.data.rows import TrainingSet, balanced_weights
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.evaluate.repeats import intraclass
from eegscreen.models.training.fit.drift import Stretch, fit_drift
from eegscreen.models.training.learners import load_learner
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.readers.recording import Recording
from tests.signals import THETA_AT_C3, person_signal, planted_cohort, recording_of, screened
from tests.states import FOREHEAD, STATES, tension
from tests.support import ROOT, TEN_TWENTY

QUICK = {"training.repeats": 1, "training.folds": 3, "training.inner_folds": 3}


def _stating(open_recording, condition):
    made = open_recording()
    data = np.concatenate([chunk for chunk, _ in made.chunks()])
    return Recording(made.header, Layout(condition=condition), len(data), lambda: iter([(0, data)]))


def stating(entries, condition):
    return [
        replace(entry, name=f"{condition}/{entry.name}", open=partial(_stating, entry.open, condition))
        for entry in entries
    ]


def evaluated(entries, bundle):
    return evaluate(entries, bundle, default_cache(), Workers(), 0.05, allow_unfamiliar=True)["subjects"]


@pytest.fixture(scope="module")
def reading(tmp_path_factory, quick_recipe):
    out = tmp_path_factory.mktemp("reading") / "model"
    train(stating(planted_cohort(), "Reading aloud"), quick_recipe, out, TrainOptions())
    return load_bundle(out)


@pytest.mark.slow
def test_a_model_records_its_cohorts_condition_and_evaluate_honours_it(reading):
    assert reading.condition == "reading_aloud"
    assert "This model is for the task 'reading aloud'" in (reading.folder / "card.md").read_text()
    seen, other, both = planted_cohort(1), *([row] for row in planted_cohort(2, first_seed=50))
    rows = evaluated(seen + stating(other + both, "eyes open") + stating(both, "reading aloud"), reading)
    assert [(row["trained_on"], row["cautions"]) for row in rows] == [(True, []), (False, ["condition"]), (False, [])]
    assert [row["decision"] == "withheld" for row in rows] == [False, True, False]
    assert all(row["low"] < row["probability"] < row["high"] for row in rows)


def test_an_older_bundle_does_not_know_what_it_was_trained_on():
    assert load_bundle(ROOT / "tests/released/748b2c8/small").spec.recordings is None


def test_a_cohort_of_two_conditions_is_refused_with_the_cure(tmp_path, quick_recipe):
    cohort = stating(planted_cohort(8), "EC") + stating(planted_cohort(8), "EO")
    with pytest.raises(InputError, match=r"^The recordings have the conditions eyes_closed.*eyes_open.*--condition"):
        train(cohort, quick_recipe, tmp_path / "model", TrainOptions())


@pytest.mark.slow
@pytest.mark.parametrize(("stated", "recorded"), [("drawing", "drawing"), (None, "reading_aloud")])
def test_adapt_records_the_sites_condition_and_recordings(tmp_path, reading, stated, recorded):
    controls = stating(planted_cohort(20, first_seed=60)[::2], stated)
    adapt(controls, reading, tmp_path / "site", AdaptOptions())
    site = load_bundle(tmp_path / "site")
    assert (site.condition, site.spec.stage.verdicts.drift) == (recorded, reading.spec.stage.verdicts.drift)
    assert [row["trained_on"] for row in evaluated(controls[:1] + planted_cohort(1), site)] == [True, True]


def restless(seed, case):
    """Cases have a little theta at C3, and mostly a tense forehead too."""
    data, rng = person_signal(seed, THETA_AT_C3 * case, 50, TEN_TWENTY), np.random.default_rng(seed)
    return recording_of(tension(data, TEN_TWENTY, 128, rng, FOREHEAD, case * rng.uniform(0.4, 1)), TEN_TWENTY)


@pytest.mark.slow
def test_a_model_that_is_trained_against_muscle_follows_it_far_less_and_its_card_says_how_far(tmp_path):
    cohort = [ManifestRow(f"{i}", f"{i}", ("control", "case")[i % 2], partial(restless, i, i % 2)) for i in range(14)]
    recipe, calm = load_recipe(DEFAULT_RECIPE).changed(QUICK), person_signal(99, (), 40, TEN_TWENTY)
    plain = recipe.changed({f"views.{i}.model.against_nuisances": 0 for i in range(4)})
    moved, reported = {}, {}
    for name, each in {"plain": plain, "against": recipe}.items():
        report = train(cohort, each, tmp_path / name, TrainOptions())
        tense = STATES["strong forehead"](calm, TEN_TWENTY, 128, np.random.default_rng(0))
        without = load_bundle(tmp_path / name)
        unwatched = without.spec.signal.model_copy(update={"watch_person": False})
        model = replace(without, spec=without.spec.model_copy(update={"signal": unwatched}))
        before, after = (screened(data, [model])[-1].rolling.probability for data in (calm, tense))
        moved[name], reported[name] = after - before, report["person"]["shifts"]["forehead"]["mean"]
        assert report["subject_wise"]["auc"] > 0.9
    assert abs(moved["against"]) < moved["plain"] / 2
    assert abs(reported["against"]) < reported["plain"] / 2
    assert report["person"]["alone"]["muscle"]["auc"] > 0.8
    assert report["repeats"]["split_half"] > 0.8
    assert without.measured.reliability in (card := (tmp_path / "against/card.md").read_text())
    assert f"| A tense forehead | {reported['against']:+.2f} |" in card
    assert json.loads((tmp_path / "against/bundle.json").read_text())["stage"]["verdicts"]["drift"] > 0


def test_a_shift_is_the_same_as_augmenting_with_it_in_both_directions():
    rng = np.random.default_rng(0)
    x, shifts, y = rng.standard_normal((12, 30)), rng.standard_normal((12, 30)), np.arange(12) < 5
    rows = TrainingSet(x, y, np.arange(12), TrainingSet(shifts, y, np.arange(12)))
    ours = load_learner("least-squares", {"penalty": 0.2}).fit(rows, 0).predict(x)
    mirrored = np.vstack([x + shifts, x - shifts]), np.tile(2.0 * y - 1, 2), np.tile(balanced_weights(y), 2) / 2
    assert np.log(ours / (1 - ours)) == pytest.approx(Ridge(0.2 * 30).fit(*mirrored).predict(x))
    assert rows.of_people(np.array([3, 7])).shifts.person.tolist() == [3, 7]


def drifting(count, stretches, per_repeat):
    """People of very different levels, whose scores scatter, and step halfway as far as this drift takes them."""
    rng, seconds = np.random.default_rng(0), 10.0 * np.arange(stretches) + 5
    scores = rng.normal(0, 5, (count, 1)) + rng.normal(0, 0.4, (count, stretches))
    later = seconds > seconds.mean()
    lag = np.ptp([seconds[: stretches // 3].mean(), seconds[-(stretches // 3) :].mean()])
    scores += later * rng.normal(0, per_repeat * (lag / 200) ** 0.5, (count, 1))
    return [[Stretch(0, each, np.arange(1)) for each in seconds]] * count, list(scores)


@pytest.mark.parametrize(("stretches", "drift"), [(30, 1.0), (12, 1.0), (30, 0.2)])
def test_a_large_cohort_gives_its_own_drift_without_the_scatter(stretches, drift):
    assert fit_drift(*drifting(4000, stretches, drift), 1.0) == pytest.approx(drift, rel=0.07)


def test_a_few_short_recordings_leave_the_usual_drift_on_the_scale_of_the_probability():
    assert fit_drift(*drifting(12, 6, 0.0), 2.0) * 2 == pytest.approx(0.5, rel=0.1)
    assert fit_drift([[], [Stretch(0, 5.0, np.arange(1))]], [np.empty(0), np.ones(1)], 2.0) == 0.25


def test_the_difference_between_two_recordings_is_no_drift():
    (parts, *_), scores = drifting(500, 30, 0.2)
    another = [Stretch(1, each.seconds, each.windows) for each in parts[:9]]
    both = fit_drift([parts + another] * 500, [np.append(each, np.full(9, 50.0)) for each in scores], 1.0)
    assert both == fit_drift([parts] * 500, scores, 1.0)


def test_the_intraclass_correlation_is_that_of_the_analysis_of_variance():
    table = np.random.default_rng(0).standard_normal((15, 1)) + np.random.default_rng(1).normal((0, 0.8), 0.5, (15, 2))
    people, occasions = (table.size * table.mean(axis=axis).var() / (table.shape[1 - axis] - 1) for axis in (1, 0))
    error = ((table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()) ** 2).sum() / 14
    assert intraclass(table) == pytest.approx((people - error) / (people + error + 2 * (occasions - error) / 15))
