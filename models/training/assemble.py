"""From a manifest's rows to the cohort that a recipe is trained on."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress
from pathlib import Path

import numpy as np

from ...dsp.base.arrays import Bools
from ...dsp.base.errors import InputError, listing
from ..bundle.spec import CONTROL, Group
from ..modalities import SignalSpec
from ..text.wording import counted, duration
from .data.duplicates import drop_duplicates
from .data.feature_cache import Extracted, extract
from .data.people import (
    ManifestRow,
    Person,
    Skipped,
    diagnoses_of,
    extract_all,
    gather,
    of_own_condition,
    positive_label,
    skip,
)
from .data.preflight import check_some_people, those_that_work
from .fit.cohort_signal import fit_cohort_signal, objection_to
from .modalities import pass_kind
from .nuisances.variants import with_variants
from .parallel import Workers
from .recipe import Recipe

FEWEST = 4  # people in each class, which nested cross-validation needs
_MEASURED_ON = 24  # people, for a recipe that is not trained against nuisances


@dataclass(frozen=True)
class LabelledPeople:
    """The people that one stage learns from.

    Args:
        people: The people.
        labels: Which of them are in the positive class, (people,).
        names: The names of the positive and the negative class.
    """

    people: list[Person]
    labels: Bools
    names: tuple[str, str]

    def members(self, group: Group) -> Bools:
        """Return which of the people are in a group, (people,).

        Args:
            group: A range of ages, a sex, or both.
        """
        return np.array([group.holds(person.entry.age, person.entry.sex) for person in self.people])

    def within(self, group: Group) -> "LabelledPeople":
        """Return only the people who are in a group.

        Args:
            group: A range of ages, a sex, or both.
        """
        inside = self.members(group)
        return LabelledPeople(list(compress(self.people, inside)), self.labels[inside], self.names)


@dataclass(frozen=True)
class Cohort:
    """The people that each stage learns from, and who was left out.

    Args:
        classes: The cases and the controls.
        subtypes: The cases of the two commonest subtypes, if there are enough of them for a second stage.
        skipped: The recordings that were left out.
        warnings: What the model's card has to say about the cohort.
        groups: The groups by age or sex that each get a model of their own. There are none if one model serves all.
        others: The people with other diagnoses. The model is not fitted on them.
    """

    classes: LabelledPeople
    subtypes: LabelledPeople | None
    skipped: list[Skipped]
    warnings: list[str]
    groups: list[Group]
    others: Sequence[Person] = ()


def completed(recipe: Recipe, entries: Sequence[ManifestRow]) -> Recipe:
    """Return the recipe with what it leaves open about the signal, such as the channels, taken from the cohort."""
    sources = those_that_work(entries, lambda entry: entry.open().source)
    return recipe.completed(sources).with_condition(sources)


def check_cohort(entries: Sequence[ManifestRow], recipe: Recipe, cache: Path) -> None:
    """Raise at once for labels that cannot be trained on, and for a cause that spoils everyone's recordings."""
    _trainable(Counter({entry.subject: entry.label for entry in entries}.values()), entries, "The manifest has")

    def attempt(rows: Sequence[ManifestRow]) -> None:
        recordings = those_that_work(rows, lambda entry: entry.open())
        signal = recipe.completed([recording.source for recording in recordings]).signal()
        person = Person(rows[0], tuple(those_that_work(recordings, lambda each: extract(each, signal, cache))))
        if objection := unfit(person, signal, recipe.min_seconds):
            raise InputError(f"{person.entry.name}: {objection}")

    check_some_people(entries, attempt)


def _trainable(counts: Counter[str], entries: Sequence[ManifestRow], lead: str, hint: str = "") -> list[str]:
    """Return the diagnoses that have enough people for a model, or raise an InputError if none has."""
    diagnoses = diagnoses_of(entries) or ["another label"]
    if not any(entry.label == CONTROL for entry in entries):
        positive_label(entries)  # This raises if the controls may go by one of several labels.
    _require_enough(counts, max(diagnoses, key=counts.__getitem__), lead, hint)
    return [label for label in diagnoses if counts[label] >= FEWEST]


def usable_people(
    entries: Sequence[ManifestRow], recipe: Recipe, cache: Path, workers: Workers
) -> tuple[list[Person], list[Skipped], list[Skipped], list[str]]:
    """Compute everyone's features, and return the usable people, the skipped recordings, the duplicates and warnings."""
    signal = recipe.signal()
    recordings, skipped = extract_all(entries, signal, cache, workers)
    recordings = of_own_condition(recordings, signal, skipped)
    recordings, duplicates = drop_duplicates(recordings, signal.views[0].name, pass_kind(signal.modality).agreement)
    recordings, warnings = _without_objections(recordings, signal, skipped)
    people = []
    for person in gather(recordings):
        if objection := unfit(person, signal, recipe.min_seconds):
            skipped.append(skip(person.entry, objection))
        else:
            people.append(person)
    return people, skipped, duplicates, warnings


def assemble(entries: Sequence[ManifestRow], recipe: Recipe, cache: Path, workers: Workers) -> Cohort:
    """Return the usable people of a manifest with one diagnosis, or raise an InputError if they are too few."""
    positive_label(entries)
    return assemble_each(entries, recipe, cache, workers)[0]


def assemble_each(entries: Sequence[ManifestRow], recipe: Recipe, cache: Path, workers: Workers) -> list[Cohort]:
    """Return a cohort for each diagnosis that has enough usable people, or raise an InputError if none has."""
    people, skipped, duplicates, warnings = usable_people(entries, recipe, cache, workers)
    hint = f" The first recording was skipped for this reason: {skipped[0].reason}" if skipped else ""
    counts = Counter(person.entry.label for person in people)
    diagnoses = _trainable(counts, entries, "There is usable signal from", hint)
    for label in sorted(set(diagnoses_of(entries)) - set(diagnoses)):
        guess = "".join(
            f" Is it a misspelling of {each}?" for each in get_close_matches(label, [CONTROL, *diagnoses], 1, 0.75)
        )
        warnings.append(
            f"No model was trained for {label}: that takes {FEWEST} people with usable signal, and it has {counts[label]}.{guess}"
        )
    if duplicates:
        warnings.append(f"Left out as a duplicate of another subject's: {counted(len(duplicates), 'recording')}.")
    cohorts = []
    for label in diagnoses:
        own = _with_nuisances([each for each in people if each.entry.label in (label, CONTROL)], recipe, cache, workers)
        classes = LabelledPeople(own, np.array([person.positive for person in own]), (label, CONTROL))
        others = [person for person in people if person.entry.label not in (label, CONTROL)]
        cohorts.append(_cohort(recipe, classes, others, skipped + duplicates, list(warnings)))
    return cohorts


def _cohort(
    recipe: Recipe, classes: LabelledPeople, others: list[Person], skipped: list[Skipped], warnings: list[str]
) -> Cohort:
    people = classes.people
    if not (recipe.age_groups or recipe.by_sex):
        return Cohort(classes, _subtypes(people, warnings), skipped, warnings, [], others)
    groups = _groups(recipe, classes)
    if any(person.entry.subtype for person in people):
        warnings.append("No subtype stage was trained, since the recipe has a model for each group.")
    kept = [person for group in groups for person in classes.within(group).people]
    left = [p.entry for p in (*people, *others) if not any(group.holds(p.entry.age, p.entry.sex) for group in groups)]
    skipped += [skip(entry, "Its age or sex is missing, or in no group with enough people.", "group") for entry in left]
    classes = LabelledPeople(kept, np.array([person.positive for person in kept]), classes.names)
    return Cohort(classes, None, skipped, warnings, groups, others)


def _with_nuisances(people: list[Person], recipe: Recipe, cache: Path, workers: Workers) -> list[Person]:
    """Simulate the nuisances on everyone if they are trained against, and otherwise on enough people for the card."""
    if not recipe.training.nuisances:
        return people
    step, people = 1 if recipe.against_nuisances else math.ceil(len(people) / _MEASURED_ON), list(people)
    people[::step] = with_variants(people[::step], recipe.signal(), cache, workers)
    return people


def _without_objections(
    recordings: list[tuple[ManifestRow, Extracted]], signal: SignalSpec, skipped: list[Skipped]
) -> tuple[list[tuple[ManifestRow, Extracted]], list[str]]:
    """Leave out, and add to `skipped`, the recordings that the model would refuse for certain. Also return warnings."""
    cohort, kept = fit_cohort_signal(gather(recordings), signal), []
    for entry, extracted in recordings:
        if cohort and (against := objection_to(extracted, signal, cohort)) and against.certain:
            skipped.append(skip(entry, against.text))
        else:
            kept.append((entry, extracted))
    wrong_order = (
        "In many of the recordings, neighbouring electrodes do not resemble each other. Check the order of the "
        "channels' labels. This model cannot tell a wrong order."
    )
    warnings = [wrong_order] if cohort and not cohort.in_order else []
    if mixed := [extracted.mixed for _, extracted in kept if extracted.mixed]:
        warnings.append(f"In {len(mixed)} of {len(kept)} recordings: {mixed[0]}")
    return kept, warnings


def unfit(person: Person, signal: SignalSpec, min_seconds: float) -> str | None:
    """Say why this person's signal cannot be trained on, or return None if it can."""
    if person.usable_seconds < min_seconds - 1e-6:
        short = f"It has {duration(person.usable_seconds)} of usable signal, and {duration(min_seconds)} are needed."
        return f"{short} {person.recordings[0].facts.failure or ''}".strip()
    if person.facts.foreign:
        return "It is from another kind of sensor than the rest. Train a model for each kind."
    absent = [view.name for view in signal.views if not person.has(view.name).any()]
    return f"It has no usable window of {listing(absent)}. Record for longer." if absent else None


def _groups(recipe: Recipe, classes: LabelledPeople) -> list[Group]:
    """Return those of the recipe's groups that have enough people of each class."""
    sexes = sorted({person.entry.sex for person in classes.people if person.entry.sex}) if recipe.by_sex else [None]
    asked = [Group(ages=ages, sex=sex) for ages in recipe.age_groups or [None] for sex in sexes]
    groups = [group for group in asked if np.bincount(classes.within(group).labels, minlength=2).min() >= FEWEST]
    if not groups:
        columns = " and ".join(
            ["`age` column, in years,"] * bool(recipe.age_groups) + ["`sex` column,"] * recipe.by_sex
        )
        raise InputError(
            f"None of the recipe's groups has {FEWEST} subjects with each label. Fill in the manifest's {columns} or "
            "train one model with --set age_groups=[] --set by_sex=false."
        )
    return groups


def _require_enough(counts: Counter[str], positive: str, lead: str, hint: str = "") -> None:
    if min(counts[positive], counts[CONTROL]) < FEWEST:
        raise InputError(
            f"{lead} {counts[CONTROL]} subjects labelled {CONTROL} and {counts[positive]} labelled {positive}. "
            f"Training needs at least {FEWEST} of each, and a reliable estimate of accuracy needs dozens. Add more "
            f"people to the manifest.{hint}"
        )


def _subtypes(people: Sequence[Person], warnings: list[str]) -> LabelledPeople | None:
    typed = [person for person in people if person.positive and person.entry.subtype]
    counts = Counter(person.entry.subtype or "" for person in typed)
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    if not counts:
        return None
    if len(ranked) < 2 or counts[ranked[1]] < FEWEST:
        warnings.append(f"No subtype stage was trained: it needs two subtypes with at least {FEWEST} subjects each.")
        return None
    if ranked[2:]:
        warnings.append(
            f"The subtype stage tells the two commonest subtypes apart, and leaves out {listing(ranked[2:])}."
        )
    first, second = sorted(ranked[:2])
    typed = [person for person in typed if person.entry.subtype in (first, second)]
    return LabelledPeople(typed, np.array([person.entry.subtype == first for person in typed]), (first, second))
