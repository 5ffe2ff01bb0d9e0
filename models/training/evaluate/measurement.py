"""Measuring one stage of a recipe on people it never saw, and fitting it on everyone."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ....dsp.base.arrays import Bools
from ...bundle.spec import Group
from ..assemble import FEWEST, LabelledPeople
from ..data.people import Person
from ..fit.ensemble import Ensemble
from ..fit.familiarity import Familiarity
from ..metrics import number
from ..parallel import Workers
from ..recipe import Recipe
from ..statistics.calibration import logits_of
from . import states, summary
from .covariates import Regressions, Split, regress
from .cross_validation import HeldOut, cross_validate, fit_model, hold_out_sites
from .mixed_windows import Leaked, describe_leaked, leak_windows
from .repeats import describe_repeats
from .summary import Results, predictions_of
from .validation import Predictions, Report, describe_other_diagnoses, describe_subgroups, describe_validation


@dataclass(frozen=True)
class Measurement:
    """Everything that was found about each person, from which both the evaluation and the study folder are made.

    Args:
        classes: The people and their labels. If there are groups, the people are listed group by group.
        split: The groups that each have a model and folds of their own. There are none if one model serves all.
        results: Each person's held-out result, as [repeat][person].
        others: The predictions for people with other diagnoses, if there are any.
        fitted: The final model of each of `groups`, and its distance.
        regressions: What the covariates predict in the same folds, if there are any.
        leaked: Each person's result in the test on mixed windows, if their recordings allow one.
        sites: By site, its people's results under a model of the other sites, with their labels.
        shuffles: The shuffled labels of the permutation test.
        shuffled: The results under those, as [shuffle][person].
    """

    classes: LabelledPeople
    split: Sequence[Group]
    results: Results
    others: Predictions | None
    fitted: Sequence[tuple[Ensemble, Familiarity | None]]
    regressions: Regressions | None
    leaked: Sequence[Sequence[Leaked]] | None
    sites: dict[str, list[tuple[HeldOut, bool]]]
    shuffles: Sequence[Bools]
    shuffled: Results

    @property
    def groups(self) -> list[LabelledPeople]:
        """The people of each group, or everybody as one group."""
        return [self.classes.within(group) for group in self.split] or [self.classes]

    @property
    def predictions(self) -> Predictions:
        """The held-out probabilities and decisions."""
        return predictions_of(self.results, self.classes.people, self.classes.labels)

    @property
    def group_names(self) -> dict[str, Sequence[str | None]]:
        """Which group's model each person has, as a column of subgroups. It is empty if there are no groups."""
        names = [str(group) for group in self.split for _ in self.classes.within(group).people]
        return {"model": names} if names else {}


def measure(
    recipe: Recipe,
    classes: LabelledPeople,
    split: Sequence[Group],
    others: Sequence[Person],
    seed: int,
    permutations: int,
    workers: Workers,
    title: str = "",
) -> Measurement:
    """Cross-validate a recipe, run the tests that stand beside that, and fit it on everyone.

    Args:
        recipe: The method.
        classes: The people and their labels. If there are groups, the people are listed group by group.
        split: The groups that each get a model and folds of their own, and whose results are pooled. May be empty.
        others: People with other diagnoses. They are screened by the folds' models, and nothing is fitted on them.
        seed: The seed of the folds and the learners.
        permutations: How many cross-validations on shuffled labels to run.
        workers: Where the folds run.
        title: A word for the progress display, with a space after it.
    """
    groups = [classes.within(group) for group in split] or [classes]
    others_in = [[p for p in others if group.holds(p.entry.age, p.entry.sex)] for group in split] or [list(others)]
    by_group = [
        cross_validate(
            recipe, own.people, [own.labels] * recipe.training.repeats, seed, workers, f"Nested {title}folds", also
        )
        for own, also in zip(groups, others_in, strict=True)
    ]
    sizes = [len(group.people) for group in groups]
    results = _joined([[repeat[:size] for repeat in each] for each, size in zip(by_group, sizes, strict=True)])
    of_others = _joined([[repeat[size:] for repeat in each] for each, size in zip(by_group, sizes, strict=True)])
    screened = list(chain.from_iterable(others_in))

    tasks = [(function, recipe, g.people, g.labels, seed) for g in groups for function in (fit_model, leak_windows)]
    done = workers.map(f"Final {title}model", _call, tasks)
    sites: dict[str, list[tuple[HeldOut, bool]]] = defaultdict(list)
    for members in groups:
        for site, held in hold_out_sites(recipe, members.people, members.labels, seed, workers, FEWEST).items():
            sites[site] += held
    rng = np.random.default_rng(seed)
    shuffles = [[rng.permutation(group.labels) for _ in range(permutations)] for group in groups]
    shuffled = [
        cross_validate(recipe, group.people, own, seed, workers, f"Shuffled {title}labels")
        for group, own in zip(groups, shuffles, strict=True)
        if permutations
    ]
    return Measurement(
        classes=classes,
        split=split,
        results=results,
        others=predictions_of(of_others, screened, np.zeros(len(screened), bool)) if screened else None,
        fitted=done[::2],
        regressions=regress(classes.people, classes.labels, _splits(results)),
        leaked=done[1::2] if all(done[1::2]) else None,
        sites=sites,
        shuffles=[np.concatenate(shuffle) for shuffle in zip(*shuffles, strict=True)],
        shuffled=_joined(shuffled),
    )


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that is part of the task, so that one `Workers.map` can run different functions."""
    return function(*arguments)


def _joined(by_group: Sequence[Results]) -> Results:
    """Join the groups' people in every repeat."""
    return [list(chain.from_iterable(repeat)) for repeat in zip(*by_group, strict=True)]


def _splits(results: Results) -> list[Split]:
    """Return the model's own folds for the regressions on covariates, with the inner folds' log-odds to train on."""
    index = {held.subject: i for i, held in enumerate(results[0])}
    splits = []
    for repeat, everyone in enumerate(results):
        logits = logits_of(np.array([held.probability for held in everyone]))
        for fold in dict.fromkeys(held.fold for held in everyone if held.fold):
            train, test = (
                [index[subject] for subject in fold.training],
                np.flatnonzero([h.fold is fold for h in everyone]),
            )
            splits.append(Split(repeat, np.array(train), test, np.array(list(fold.training.values())), logits[test]))
    return splits


def describe(measurement: Measurement, recipe: Recipe, prevalence: float) -> Report:
    """Return a stage's part of evaluation.json."""
    classes, results, predictions = measurement.classes, measurement.results, measurement.predictions
    ensemble, _ = measurement.fitted[0]
    report = summary.describe_stage(results, classes.people, classes.labels, ensemble, prevalence)
    report |= describe_validation(predictions, measurement.regressions, recipe.signal())
    report["subgroups"] |= describe_subgroups(predictions, measurement.group_names, prevalence)
    report["labels"] = {"positive": classes.names[0], "negative": classes.names[1]}
    repeats = [[held.repeats for held in repeat] for repeat in results]
    report["repeats"] = describe_repeats(repeats, ensemble.verdicts, recipe.min_seconds)
    report["person"] = _person(recipe, classes, results)
    report["mixed_windows"] = _mixed_windows(measurement)
    report["sites_held_out"] = summary.describe_sites(measurement.sites, prevalence)
    if measurement.others:
        report["other_diagnoses"] = describe_other_diagnoses(predictions, measurement.others)
    if measurement.shuffles:
        observed = report["subject_wise"]["auc"]
        report["permutation_test"] = summary.permutation_test(observed, measurement.shuffled, measurement.shuffles)
    return report


def _mixed_windows(measurement: Measurement) -> Report | None:
    if not measurement.leaked:
        return None
    groups = measurement.groups
    mixed = [describe_leaked(own, group.labels) for own, group in zip(measurement.leaked, groups, strict=True)]
    sizes = [len(group.people) for group in groups]
    return {
        "note": "Leaky: the same people are in training and test. It shows why papers report more, and is no claim.",
        **{key: number(np.average([each[key] for each in mixed], weights=sizes)) for key in mixed[0]},
    }


def _person(recipe: Recipe, classes: LabelledPeople, results: Results) -> Report:
    """Return what the person's state does to the model. Its parts are empty for a signal other than EEG."""
    people, labels = classes.people, classes.labels
    cautions = [[held.cautions for held in repeat] for repeat in results]
    folds = np.array([held.fold.number for held in results[0] if held.fold])
    splits = [(np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)]
    return {
        "trained_against": recipe.against_nuisances,
        "shifts": states.describe_shifts([held.shifts for repeat in results for held in repeat]),
        "alone": states.measures_alone(people, labels, splits),
        "guard": states.describe_guard(people, labels, cautions) if any(person.state for person in people) else {},
    }
