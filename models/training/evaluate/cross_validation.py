"""Cross-validation: nested folds by person, and the leaky split of mixed windows for comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Ints
from ....dsp.views import load_view
from ...bundle.setups import match
from ...bundle.spec import ViewSubset
from ...explain.image_maps import occlusion_map
from ...scoring.evidence import Coverage, Decision, Estimate, decide, person_probability, unfamiliarity
from ...scoring.pooling import person_score
from ...scoring.verdict import Grounds, verdict
from ..data.people import Person
from ..data.rows import balanced_weights, person_folds
from ..fit.cohort_signal import fit_cohort_signal, objection_to, setups_of, worst_recording
from ..fit.ensemble import Ensemble, fit_ensemble
from ..fit.familiarity import Familiarity, fit_familiarity
from ..metrics import auc
from ..parallel import Workers
from ..recipe import Recipe
from .decisions import Course

CURVE_SECONDS = (2, 5, 10, 20, 30, 45, 60, 90, 120, 180, 300, *(3600 * hours for hours in (6, 12, 24, 48, 72, 168)))
_MIXED_TEST_SHARE = 0.2
_MAPPED_WINDOWS = 3  # of each person, since a group's map is a mean over people


@dataclass(frozen=True)
class HeldOut:
    """What an ensemble that never saw a person made of them."""

    probability: float
    decision: Decision
    by_seconds: tuple[float, ...]  # the probability after each of CURVE_SECONDS of usable signal
    base_scores: tuple[float, ...]
    window_accuracy: float
    parts: dict[str, ViewSubset]  # of the ensemble that judged them
    maps: dict[str, Floats]  # by base model
    unguarded: Course | None = None  # of the rolling decision, as under `allow_unfamiliar`

    @property
    def course(self) -> Course:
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
    recipe: Recipe, people: Sequence[Person], labelings: Sequence[Bools], seed: int, workers: Workers, description: str
) -> list[list[HeldOut]]:
    """One full cross-validation, with folds of its own, for each labeling. Gives [labeling][person]."""
    plan = [
        (repeat, labels, train, test)
        for repeat, labels in enumerate(labelings)
        for train, test in person_folds(labels, recipe.training.folds, seed + repeat)
    ]
    tasks = [(recipe, people, labels, train, test, seed + repeat) for repeat, labels, train, test in plan]
    results: list[dict[int, HeldOut]] = [{} for _ in labelings]
    for (repeat, _, _, test), held_out in zip(plan, workers.map(description, _fold, tasks), strict=True):
        results[repeat].update(zip(test.tolist(), held_out, strict=True))
    return [[result[i] for i in range(len(people))] for result in results]


def hold_out_sites(
    recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int, workers: Workers, fewest: int
) -> dict[str, list[tuple[HeldOut, bool]]]:
    """Each site's people with their labels, as judged by a model of the others, if those have `fewest` of each class."""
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


def _fold(recipe: Recipe, people: Sequence[Person], labels: Bools, train: Ints, test: Ints, seed: int) -> list[HeldOut]:
    ensemble, familiarity = fit_model(recipe, [people[i] for i in train], labels[train], seed)
    signal = recipe.signal()
    cohort = fit_cohort_signal([people[i] for i in train], signal)
    setups = setups_of([people[i] for i in train], signal)
    held_out = []
    for person, positive in ((people[i], bool(labels[i])) for i in test):
        worst, distance = worst_recording(person, signal, cohort, setups), None
        if familiarity:
            distance = familiarity.summary.predict(person.mean(familiarity.views)[None])[0]
            distance = unfamiliarity(distance, familiarity.limit, person.rebuilt)
        against, known = objection_to(worst, signal, cohort), match(worst.setup, setups, signal.channels)
        held_out.append(
            _judge(recipe, ensemble, person, positive, Grounds(0.0, person.guessed, distance, against, known))
        )
    return held_out


def _judge(recipe: Recipe, ensemble: Ensemble, person: Person, positive: bool, grounds: Grounds) -> HeldOut:
    """As `Scorer` does, with the estimators in place of their ONNX graphs."""
    base, rule, pool = ensemble.base_outputs(person), ensemble.verdicts, type(ensemble.pool)()
    outputs, usable = ensemble.meta.predict(pool.inputs(base)), Coverage()
    rolling, covered, shown = [], [], []
    for votes, output, span in zip(base.tolist(), outputs.tolist(), person.spans().tolist(), strict=True):
        pool.read(votes)
        usable.add(*span)
        rolling.append(person_probability(pool.add(output), rule))
        covered.append(usable.seconds)
        if pool.complete and usable.reaches(recipe.min_seconds):
            shown.append(rolling[-1])
    counts = np.maximum(1, np.searchsorted(covered, np.array(CURVE_SECONDS) + 1e-3))
    return HeldOut(
        probability=rolling[-1],
        unguarded=Course.of([decide(probability, rule, grounds.guessed) for probability in shown or rolling[-1:]]),
        decision=verdict(Estimate(rolling[-1], 0.0, 1.0), rule, grounds).decision,
        by_seconds=tuple(rolling[count - 1] for count in counts),
        base_scores=tuple(person_score(column[~np.isnan(column)].astype(float)) for column in base.T),
        window_accuracy=float(((pool.windows(base, outputs) >= 0.5) == positive).mean()),
        parts=ensemble.inputs.parts,
        maps={
            name: occlusion_map(
                model.predict, ensemble.inputs.table(person, name), model.affine.centre, _MAPPED_WINDOWS
            )
            for name, model in ensemble.base.items()
            if recipe.models[name].occlusion_maps
        },
    )


def mixed_windows(recipe: Recipe, people: Sequence[Person], labels: Bools, seed: int) -> dict[str, float] | None:
    """The leaky figure: a random fifth of each person's windows is tested, by an ensemble trained on their others."""
    if min(person.n_windows for person in people) < 2:
        return None
    rng = np.random.default_rng(seed)
    parts = [np.split(rng.permutation(p.n_windows), [max(1, round(_MIXED_TEST_SHARE * p.n_windows))]) for p in people]
    seen = [replace(person, only=np.sort(train)) for person, (_, train) in zip(people, parts, strict=True)]
    if not all(person.has(view.name).any() for person in seen for view in recipe.view_specs()):
        return None
    ensemble = fit_ensemble(recipe, seen, labels, seed)
    bases = [ensemble.base_outputs(replace(p, only=test)) for p, (test, _) in zip(people, parts, strict=True)]
    outputs = [ensemble.meta.predict(ensemble.pool.inputs(base)) for base in bases]
    probabilities = np.concatenate(list(map(ensemble.pool.windows, bases, outputs)))
    truth = np.repeat(labels, [len(output) for output in outputs])
    right = (probabilities >= 0.5) == truth
    return {
        "accuracy": float(right.mean()),
        "balanced_accuracy": float(np.average(right, weights=balanced_weights(truth))),
        "auc": float(auc(probabilities, truth)),
        "auc_per_subject": float(auc(np.array([ensemble.pool.score(output) for output in outputs]), labels)),
    }
