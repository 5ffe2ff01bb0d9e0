"""From a manifest's rows to the cohort that a recipe is trained on."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from ...dsp.arrays import Bools
from ...dsp.errors import InputError, listing
from ..spec import CONTROL, Ages
from .cohort import Entry, Person, Skipped, extract_all, gather, positive_label, skip
from .duplicates import drop_duplicates
from .recipe import Recipe
from .workers import Workers

log = logging.getLogger(__name__)

FEWEST = 4  # people in each class, for folds within folds
_COMMON = 0.8  # of the recordings must have a channel for it to be used


@dataclass(frozen=True)
class Classes:
    """The people that one stage learns from."""

    people: list[Person]
    labels: Bools
    names: tuple[str, str]  # positive, negative

    def aged(self, ages: Ages) -> "Classes":
        inside = np.array([person.entry.age in ages for person in self.people])
        return Classes(list(compress(self.people, inside)), self.labels[inside], self.names)


@dataclass(frozen=True)
class Cohort:
    classes: Classes
    subtypes: Classes | None
    skipped: list[Skipped]
    warnings: list[str]
    age_groups: list[Ages]  # those of the recipe that have enough people


def with_channels(recipe: Recipe, entries: Sequence[Entry]) -> Recipe:
    """A recipe that names no channels gets those that most of the cohort has."""
    if recipe.cleaning.channels:
        return recipe
    montages, errors = [], []
    for entry in entries:
        try:
            montages.append(entry.open().source.labels)
        except InputError as error:
            errors.append(error)
    if not montages:
        raise InputError(f"None of the manifest's recordings can be read. The first: {errors[0]}")
    counts = Counter(label for montage in sorted(montages) for label in montage)
    common = [label for label, count in counts.items() if count >= _COMMON * len(montages)]
    if not common:
        raise InputError("The recordings have no channel in common. Name the model's channels with --channels.")
    return recipe.changed({"cleaning.channels": common})


def assemble(entries: Sequence[Entry], recipe: Recipe, cache: Path, workers: Workers) -> Cohort:
    positive = positive_label(entries) or "another label"
    _count(Counter({entry.subject: entry.label for entry in entries}.values()), positive, "The manifest has")
    recordings, skipped = extract_all(entries, recipe.signal(), cache, workers)
    recordings, duplicates = drop_duplicates(recordings, next(iter(recipe.models)))
    people = []
    for person in gather(recordings):
        if person.usable_seconds >= recipe.min_seconds - 1e-6:
            people.append(person)
        else:
            short = f"It has {person.usable_seconds:.0f} s of usable signal, and {recipe.min_seconds:g} s are needed."
            skipped.append(skip(person.entry, person.recordings[0].facts.failure or short))
    hint = f" The first recording skipped: {skipped[0].reason}" if skipped else ""
    _count(Counter(person.entry.label for person in people), positive, "There is usable signal from", hint)
    classes = Classes(people, np.array([person.positive for person in people]), (positive, CONTROL))
    warnings: list[str] = []
    if duplicates:
        warnings.append(f"{len(duplicates)} recordings were duplicates of another subject's, and were left out.")
    if not recipe.age_groups:
        return Cohort(classes, _subtypes(people, warnings), skipped + duplicates, warnings, [])
    groups = [ages for ages in recipe.age_groups if np.bincount(classes.aged(ages).labels, minlength=2).min() >= FEWEST]
    if not groups:
        raise InputError(
            f"None of the recipe's age groups ({listing(recipe.age_groups)}) has {FEWEST} subjects of each label. "
            "Fill in the manifest's `age` column, in years, or train one model with --set age_groups=[]."
        )
    if any(person.entry.subtype for person in people):
        warnings.append("No subtype stage was trained, since the recipe has age groups.")
    kept = [person for ages in groups for person in classes.aged(ages).people]
    left = [person.entry for person in people if not any(person.entry.age in ages for ages in groups)]
    skipped += [skip(entry, "Its age is missing, or in no age group with enough people.") for entry in left]
    classes = Classes(kept, np.array([person.positive for person in kept]), classes.names)
    return Cohort(classes, None, skipped + duplicates, warnings, groups)


def _count(counts: Counter[str], positive: str, lead: str, hint: str = "") -> None:
    if min(counts[positive], counts[CONTROL]) < FEWEST:
        raise InputError(
            f"{lead} {counts[CONTROL]} subjects labelled {CONTROL} and {counts[positive]} labelled {positive}. "
            f"Training needs at least {FEWEST} of each, and dozens for a figure worth quoting.{hint}"
        )


def _subtypes(people: Sequence[Person], warnings: list[str]) -> Classes | None:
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
    return Classes(typed, np.array([person.entry.subtype == first for person in typed]), (first, second))
