"""Cross-validation in nested folds by person, and with each site held out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Floats32, Ints
from ....dsp.views import load_view
from ...bundle.setups import match
from ...bundle.spec import DecisionRule, ViewSubset
from ...explain.image_maps import occlusion_map
from ...guards.guard import Caution, CohortDistance, GuardContext
from ...modalities import SignalSpec
from ...scoring.assessment import Assessment
from ...scoring.evidence import Decision, Estimate
from ...scoring.features import Features
from ...scoring.pooling import Pool, empty_pool, person_score
from ...scoring.stage import Classified, Stage
from ..data.people import Person, Variant
from ..data.rows import person_folds
from ..fit.cohort_signal import fit_cohort_signal, setups_of, worst_recording
from ..fit.ensemble import Ensemble, fit_ensemble
from ..fit.familiarity import Familiarity, fit_familiarity
from ..parallel import Workers
from ..recipe import Recipe
from .decisions import Course
from .repeats import Repeats, repeats_of
from .replay import replay

CURVE_SECONDS = (2, 5, 10, 20, 30, 45, 60, 90, 120, 180, 300, *(3600 * hours for hours in (6, 12, 24, 48, 72, 168)))
_MAPPED_WINDOWS = 3  # a few of each person's windows are enough, since a group's map is a mean over people


@dataclass(frozen=True, eq=False)
class Fold:
    """One fold's model, as far as it is needed afterwards. All people whom it held out share this object.

    Args:
        number: The fold's place in its repeat, counted from 0.
        rule: The Platt scaling and the thresholds that were fitted in it.
        training: Each training person's log-odds from the inner folds, by their code.
    """

    number: int
    rule: DecisionRule
    training: dict[str, float]


@dataclass(frozen=True)
class HeldOut:
    """What an ensemble that never saw a person made of them.

    Args:
        probability: The person's probability after all their windows.
        decision: The final decision, under all the guards.
        by_seconds: The probability after each of `CURVE_SECONDS` of usable signal.
        base_scores: Each base model's mean log-odds.
        window_accuracy: The share of the person's windows that fell on the right side of one half.
        parts: The parts of views that this ensemble's base models read, by the model's name.
        maps: The occlusion maps of the base models that have one, by the model's name, each in its view's shape.
        unguarded: The course of the rolling decision as it would be under `allow_unfamiliar`.
        cautions: The final verdict's cautions.
        shifts: How far each simulated nuisance moved the probability, by its name.
        repeats: The results of parts of their signal, if there is enough of it and the model has a drift.
        subject: The person's code.
        fold: The fold that held them out.
    """

    probability: float
    decision: Decision
    by_seconds: tuple[float, ...]
    base_scores: tuple[float, ...]
    window_accuracy: float
    parts: dict[str, ViewSubset]
    maps: dict[str, Floats]
    unguarded: Course | None = None
    cautions: tuple[Caution, ...] = ()
    shifts: dict[str, float] = field(default_factory=dict)
    repeats: Repeats | None = None
    subject: str = ""
    fold: Fold | None = None

    @property
    def course(self) -> Course:
        """The course of the rolling decision. A person whose verdict is withheld counts as withheld throughout."""
        return self.unguarded if self.unguarded and self.decision != "withheld" else Course.of([self.decision])


def fit_model(
    recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int
) -> tuple[Ensemble, Familiarity | None]:
    """Fit the ensemble on these people, and the distance from them if the recipe has one."""
    familiarity = None
    if recipe.familiarity:
        views = recipe.familiarity.views or tuple(view.name for view in recipe.view_specs())
        means = np.array([person.mean(views) for person in people])
        familiarity = fit_familiarity(
            views, means, recipe.familiarity.quantile, seed, _roughness(recipe, views, people[0])
        )
    return fit_ensemble(recipe, people, labels, seed), familiarity


def _roughness(recipe: Recipe, views: Sequence[str], anyone: Person) -> Bools:
    signal = recipe.signal()
    kinds = {view.name: load_view(view.kind, view.options) for view in signal.views}
    return np.concatenate(
        [np.resize(kinds[name].roughness(len(signal.view_channels)), anyone.view(name)[0].size) for name in views]
    )


def cross_validate(
    recipe: Recipe,
    people: Sequence[Person],
    labelings: Sequence[Bools],
    seed: int,
    workers: Workers,
    description: str,
    others: Sequence[Person] = (),
) -> list[list[HeldOut]]:
    """Run one full cross-validation, with folds of its own, for each (people,) labeling. Returns [labeling][person].

    Nothing is fitted on the `others`. They are dealt out to the folds to be screened, and follow `people` in the result.
    """
    everyone, plan = [*people, *others], []
    for repeat, labels in enumerate(labelings):
        folds = list(person_folds(labels, recipe.training.folds, seed + repeat))
        dealt = len(people) + np.random.default_rng(seed + repeat).permutation(len(others))
        padded = np.append(labels, np.zeros(len(others), bool))
        plan += [
            (repeat, padded, train, np.append(test, dealt[number :: len(folds)]), number)
            for number, (train, test) in enumerate(folds)
        ]
    tasks = [(recipe, everyone, labels, train, test, seed + repeat, n) for repeat, labels, train, test, n in plan]
    results: list[dict[int, HeldOut]] = [{} for _ in labelings]
    for (repeat, _, _, test, _), held_out in zip(plan, workers.map(description, _fold, tasks), strict=True):
        results[repeat].update(zip(test.tolist(), held_out, strict=True))
    return [[result[i] for i in range(len(everyone))] for result in results]


def hold_out_sites(
    recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int, workers: Workers, fewest: int
) -> dict[str, list[tuple[HeldOut, bool]]]:
    """Screen each site's people with a model of all the other sites, if those have `fewest` people of each class.

    Returns:
        For each site, what was made of each of its people, with their label.
    """
    sites, plan = np.array([person.entry.site or "" for person in people]), {}
    for site in sorted(set(sites.tolist()) - {""}):
        if np.bincount(labels[sites != site], minlength=2).min() >= fewest:
            plan[site] = np.flatnonzero(sites != site), np.flatnonzero(sites == site)
    tasks = [(recipe, people, labels, train, test, seed) for train, test in plan.values()]
    results = workers.map("Sites held out", _fold, tasks) if tasks else []
    return {
        site: list(zip(held, labels[test].tolist(), strict=True))
        for (site, (_, test)), held in zip(plan.items(), results, strict=True)
    }


class _FoldStage(Stage):
    """A fold's estimators in place of ONNX graphs. They predict all of one person's windows at once, which is faster."""

    def __init__(self, ensemble: Ensemble, person: Person, signal: SignalSpec) -> None:
        self.empty = empty_pool(ensemble.pool.name, ensemble.verdicts, signal.timing)
        self.base = ensemble.base_outputs(person)
        self._meta = ensemble.meta
        outputs = ensemble.meta.predict(ensemble.pool.inputs(self.base)) if person.n_windows else np.empty(0)
        self._windows = zip(self.base.tolist(), outputs.tolist(), strict=True)

    def classify(self, pool: Pool, features: Features) -> Classified:
        votes, output = next(self._windows)
        pool, _ = pool.with_votes(votes)
        return Classified(pool.with_output(output), pool.window(votes, output), {})

    def meta(self, inputs: list[float]) -> float:
        return float(self._meta.predict(np.array([inputs], np.float32))[0])


class FoldModel:
    """A model and its guards, fitted on one fold's training people.

    Args:
        recipe: The method.
        people: The training people.
        labels: Whether each of them is of the positive class, of shape (people,).
        seed: The seed of the inner folds, the search and the learners.
    """

    def __init__(self, recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int) -> None:
        self.recipe, self.signal = recipe, recipe.signal()
        self.ensemble, familiarity = fit_model(recipe, people, labels, seed)
        self._cohort, self._setups = fit_cohort_signal(people, self.signal), setups_of(people, self.signal)
        self._distance = _distance(familiarity) if familiarity else None

    def assess(self, person: Person) -> tuple[_FoldStage, Assessment, Iterator[Classified]]:
        """Return a person's base outputs, their assessment, and the `replay` that feeds it as it is iterated.

        Args:
            person: Someone who is not among the training people.
        """
        signal = self.signal
        worst = worst_recording(person, signal, self._cohort, self._setups)
        known = match(worst.setup, self._setups, signal.channels)
        context = GuardContext(signal, self._cohort, worst.passband, worst.mixed, known, self._distance)
        stage = _FoldStage(self.ensemble, person, signal)
        assessment = Assessment(stage, self.recipe.min_seconds, context)
        return stage, assessment, replay(person, assessment, worst, assessment.views)


def _fold(
    recipe: Recipe, people: Sequence[Person], labels: Bools, train: Ints, test: Ints, seed: int, number: int = 0
) -> list[HeldOut]:
    """Fit the model and its guards on the people in `train`, and screen those in `test` with them."""
    model = FoldModel(recipe, [people[i] for i in train], labels[train], seed)
    rule, scores = model.ensemble.verdicts, zip(train, model.ensemble.scores, strict=True)
    fold = Fold(number, rule, {people[i].entry.subject: rule.slope * score + rule.intercept for i, score in scores})
    return [_screen(model, people[i], bool(labels[i]), fold) for i in test]


def _distance(familiarity: Familiarity) -> CohortDistance:
    def predict(means: Floats32) -> float:
        return float(familiarity.summary.predict(means[None])[0])

    return CohortDistance(familiarity.views, predict, familiarity.limit)


def _screen(model: FoldModel, person: Person, positive: bool, fold: Fold) -> HeldOut:
    recipe, ensemble, (stage, assessment, windows) = model.recipe, model.ensemble, model.assess(person)
    rolling, covered, decisions, right = [], [], [], []
    for window in windows:
        rolling.append(assessment.probability)
        covered.append(assessment.ledger.totals.seconds)
        decisions.append(assessment.decision(allow_unfamiliar=True))
        right.append((window.probability >= 0.5) == positive)
    counts = np.maximum(1, np.searchsorted(covered, np.array(CURVE_SECONDS) + 1e-3))
    verdict = assessment.verdict(False, person.seconds)

    def estimate(base: Floats32) -> Estimate:
        return ensemble.estimate(base, model.signal.timing)

    def shift(variant: Variant) -> float:
        without, changed = (estimate(ensemble.base_outputs(each)).probability for each in variant[:2])
        return changed - without

    return HeldOut(
        subject=person.entry.subject,
        fold=fold,
        probability=rolling[-1],
        unguarded=Course.of([*decisions, assessment.decision(True, person.seconds)]),
        decision=verdict.decision,
        cautions=verdict.cautions,
        shifts={name: shift(variant) for name, variant in person.variants.items()},
        repeats=repeats_of(person, lambda some: estimate(stage.base[some])) if verdict.repeat_interval else None,
        by_seconds=tuple(rolling[count - 1] for count in counts),
        base_scores=tuple(person_score(column[~np.isnan(column)].astype(float)) for column in stage.base.T),
        window_accuracy=float(np.mean(right)),
        parts=ensemble.inputs.parts,
        maps={
            name: occlusion_map(
                model.predict, ensemble.inputs.table(person, name), model.affine.centre, _MAPPED_WINDOWS
            )
            for name, model in ensemble.base.items()
            if recipe.models[name].occlusion_maps
        },
    )
