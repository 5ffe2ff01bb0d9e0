"""From a manifest's rows to people with features."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Floats32, Ints
from ....dsp.base.errors import InputError, listing
from ....dsp.person.gate import PersonSummary
from ....dsp.windowing.facts import NO_FACTS, WindowFacts
from ...bundle.cohort_files import FINGERPRINTS_FILE, Fingerprints, decode_fingerprints, encode_fingerprints
from ...bundle.load import Bundle
from ...bundle.spec import CONTROL
from ...guards.condition import other_condition
from ...modalities import SignalSpec
from ...scoring.features import Features
from ..modalities import Readable
from ..parallel import Workers
from .feature_cache import Extracted, extract
from .fingerprints import is_among, pooled

log = logging.getLogger(__name__)

# The kinds of reason for which a recording is left out, in the order in which they are tested.
CAUSES = {
    "label": "Another label, or none",
    "missing": "No recording",
    "condition": "Recorded under another condition",
    "unreadable": "The recording cannot be read",
    "trained_on": "The model has seen their recording",
    "duplicate": "A duplicate of another person's recording",
    "unusable": "Too little usable signal, or a faulty signal",
    "setup": "Recorded on another set-up",
    "group": "In none of the model's age or sex groups",
}


@dataclass(frozen=True)
class ManifestRow:
    """One row of a manifest.

    Args:
        name: The recording's path, as the manifest writes it.
        subject: The person's code. All rows with one code are one person.
        label: `control`, or the name of the condition.
        open: Opens the recording.
        age: The person's age in years.
        sex: The person's sex, as `standard_sex` spells it.
        site: Where the recording was made.
        subtype: Which kind of the condition a case has.
        covariates: The row's cells in any further columns, as (column, text). An empty cell has None.
        file: The recording's file, unless it is in memory.
    """

    name: str
    subject: str
    label: str
    open: Callable[[], Readable] = field(repr=False)
    age: float | None = None
    sex: str | None = None
    site: str | None = None
    subtype: str | None = None
    covariates: tuple[tuple[str, str | None], ...] = ()
    file: Path | None = None


@dataclass(frozen=True)
class Skipped:
    """A recording that was left out.

    Args:
        recording: Its path, as the manifest writes it.
        subject: The person's code.
        reason: Why it was left out, in words.
        cause: The kind of that reason, one of `CAUSES`.
        label: The person's label, if they have one.
    """

    recording: str
    subject: str
    reason: str
    cause: str = "unusable"
    label: str | None = None


class Variant(NamedTuple):
    """The same windows of one person, without and with a simulated nuisance.

    Args:
        without: The windows as they were recorded.
        changed: The windows with the nuisance.
        differences: The change in each view's mean, by the view's name.
    """

    without: "Person"
    changed: "Person"
    differences: Mapping[str, Floats32]


@dataclass(frozen=True)
class Person:
    """All recordings of one subject. Their windows are numbered through, in the order of the recordings.

    Args:
        entry: The first of the person's rows in the manifest.
        recordings: The features of each recording.
        only: The indices of the windows to use, (windows,), or None for all of them.
        rows: The manifest's row of each recording.
        variants: An excerpt of their signal under each simulated nuisance, by its name.
    """

    entry: ManifestRow
    recordings: tuple[Extracted, ...]
    only: Ints | None = None
    rows: tuple[ManifestRow, ...] = ()
    variants: Mapping[str, Variant] = field(default_factory=dict)

    @property
    def positive(self) -> bool:
        """Whether the person is a case."""
        return self.entry.label != CONTROL

    @property
    def n_windows(self) -> int:
        """How many windows are used."""
        return sum(r.facts.n_windows for r in self.recordings) if self.only is None else len(self.only)

    @property
    def seconds(self) -> float:
        """The length of all the recordings, without their gaps."""
        return sum(recording.facts.seconds for recording in self.recordings)

    @property
    def usable_seconds(self) -> float:
        """The seconds of signal under the windows that count."""
        return sum(recording.facts.usable_seconds for recording in self.recordings)

    @property
    def longest(self) -> Extracted:
        """The recording with the most windows that count."""
        return max(self.recordings, key=lambda recording: recording.facts.n_windows)

    @property
    def facts(self) -> WindowFacts:
        """The summary of the facts of the windows that count, over all the recordings."""
        summary, windows = NO_FACTS, 0
        for recording in self.recordings:
            if own := recording.facts.n_windows:
                windows += own
                summary = summary.merged(recording.facts.windows, own / windows)
        return summary

    @property
    def state(self) -> PersonSummary | None:
        """The person's state over all the recordings' windows, or None if the model does not have it watched."""
        states = [state for recording in self.recordings if (state := recording.facts.person)]
        return reduce(PersonSummary.plus, states) if states else None

    def has(self, name: str) -> Bools:
        """Return which windows have a view, (windows,).

        Args:
            name: The view's name.
        """
        return self._having(name) if self.only is None else self._having(name)[self.only]

    def view(self, name: str) -> Floats32:
        """Return one view's features, (windows that have it, the view's shape).

        Args:
            name: The view's name.
        """
        tables = [table for recording in self.recordings if len(table := recording.view(name))]
        table = tables[0] if len(tables) == 1 else np.concatenate(tables or [np.empty(0, np.float32)])
        if self.only is None:
            return table
        row_of_window: Ints = np.cumsum(self._having(name)) - 1
        return table[row_of_window[self.only][self.has(name)]]

    def windows(self, views: Sequence[str]) -> Iterator[Features]:
        """Yield the features of each window in turn, by the view's name.

        Args:
            views: The names of the views to give. A window that lacks one is given without it.
        """
        tables = [(name, self.has(name), iter(self.view(name))) for name in views]
        for i in range(self.n_windows):
            yield {name: next(rows) for name, has, rows in tables if has[i]}

    def _having(self, name: str) -> Bools:
        return np.concatenate([recording.has(name) for recording in self.recordings])

    def spans(self) -> Floats32:
        """Return the windows' starts and ends in seconds, (windows, 2), with the recordings laid end to end."""
        tables, offset = [], 0.0
        for recording in self.recordings:
            tables.append(recording.spans() + np.float32(offset))
            offset = float(tables[-1][-1, 1]) if len(tables[-1]) else offset
        return np.concatenate(tables)

    def mean(self, views: Sequence[str]) -> Floats:
        """Return the means of some views over the windows, flattened and joined into (features,).

        Args:
            views: The views' names.
        """
        return np.concatenate([self.view(name).mean(axis=0, dtype=np.float64).ravel() for name in views])


def positive_label(entries: Sequence[ManifestRow]) -> str | None:
    """Return the one label that is not `control`, or raise an InputError if there are more, or a subject has two."""
    return cases_label(entries, None)


def diagnoses_of(entries: Sequence[ManifestRow]) -> list[str]:
    """Return the labels other than `control` in alphabetical order, or raise an InputError if a subject has two."""
    labels = defaultdict(set)
    for entry in entries:
        labels[entry.subject].add(entry.label)
    if conflicting := [subject for subject, theirs in labels.items() if len(theirs) > 1]:
        raise InputError(
            f"The manifest gives more than one label to {listing(conflicting)}. Give each subject the same label in "
            "all of their rows."
        )
    return sorted({entry.label for entry in entries} - {CONTROL})


def cases_label(entries: Sequence[ManifestRow], preferred: str | None) -> str | None:
    """Return the cases' label: the `preferred` one if anybody has it, and otherwise as `positive_label` does."""
    if preferred in (others := diagnoses_of(entries)):
        return preferred
    if len(others) > 1:
        raise InputError(
            f"The manifest has the labels {listing(sorted({entry.label for entry in entries}))}. It needs `{CONTROL}` "
            "and one other label. Use --control and --case to say which labels to compare. If the labels are "
            "subtypes of one disorder, put them in a `subtype` column."
        )
    return others[0] if others else None


def extract_all(
    entries: Sequence[ManifestRow], signal: SignalSpec, cache: Path, workers: Workers
) -> tuple[list[tuple[ManifestRow, Extracted]], list[Skipped]]:
    """Compute the features of every recording, and return those done and those skipped because they cannot be read."""
    done, skipped = [], []
    outcomes = workers.map("Features", _attempt, [(entry, signal, cache) for entry in entries])
    for entry, outcome in zip(entries, outcomes, strict=True):
        if isinstance(outcome, str):
            skipped.append(skip(entry, outcome, "unreadable"))
        else:
            done.append((entry, outcome))
    return done, skipped


def skip(entry: ManifestRow, reason: str, cause: str = "unusable") -> Skipped:
    """Log that a recording is left out."""
    log.warning("Skipped %s (subject %s): %s", entry.name, entry.subject, reason)
    return Skipped(entry.name, entry.subject, reason, cause, entry.label)


def describe_skipped(skipped: Sequence[Skipped], named: bool = True) -> dict[str, Any]:
    """Return how many recordings were left out for each cause, and which they were if they may be `named`."""
    counts = Counter(row.cause for row in skipped)
    rows = [{"recording": row.recording, "subject": row.subject, "reason": row.reason} for row in skipped if named]
    return {"skipped": rows, "n_skipped": {cause: counts[cause] for cause in CAUSES if counts[cause]}}


def of_own_condition(
    recordings: Sequence[tuple[ManifestRow, Extracted]],
    signal: SignalSpec,
    skipped: list[Skipped],
    spared: bool = False,
) -> list[tuple[ManifestRow, Extracted]]:
    """Leave out, and add to `skipped`, the recordings that state another condition than the model's.

    Args:
        recordings: The manifest's rows with their features.
        signal: What the model reads.
        skipped: The recordings that were left out so far.
        spared: Whether to keep those of a person who has no other, so that their verdict can be withheld for it.
    """
    causes = [other_condition(signal.stated_condition, extracted.conditions) for _, extracted in recordings]
    have_one = {entry.subject for (entry, _), cause in zip(recordings, causes, strict=True) if not cause}
    kept = []
    for (entry, extracted), cause in zip(recordings, causes, strict=True):
        if cause and (entry.subject in have_one or not spared):
            skipped.append(skip(entry, cause, "condition"))
        else:
            kept.append((entry, extracted))
    return kept


def gather(recordings: Sequence[tuple[ManifestRow, Extracted]]) -> list[Person]:
    """Group recordings into people, sorted by their codes so that the order of a manifest's rows changes nothing."""
    rows = defaultdict(list)
    for entry, extracted in sorted(recordings, key=lambda row: (row[0].subject, row[0].name)):
        rows[entry.subject].append((entry, extracted))
    return [
        Person(theirs[0][0], tuple(extracted for _, extracted in theirs), rows=tuple(row for row, _ in theirs))
        for theirs in rows.values()
    ]


def fingerprints(people: Sequence[Person]) -> tuple[str, ...]:
    """Return the fingerprints of these people's recordings, sorted so that their order says nothing about anyone."""
    return tuple(sorted({recording.fingerprint for person in people for recording in person.recordings}))


def fingerprints_file(people: Sequence[Person], original: Bundle | None = None) -> bytes:
    """Return fingerprints.bin for a model of these people. An adapted model also has those of its `original`."""
    own = [recording.fingerprints() for person in people for recording in person.recordings]
    return encode_fingerprints(pooled([*own, *([_fingerprints_in(original)] if original else [])]))


def subjects_seen(recordings: Sequence[tuple[ManifestRow, Extracted]], bundle: Bundle) -> set[str]:
    """Return the codes of the people with a recording that a model was trained or adapted on, or a copy or part of one."""
    exact, known = set(bundle.spec.recordings or ()), _fingerprints_in(bundle)
    return {
        entry.subject for entry, each in recordings if each.fingerprint in exact or is_among(each.fingerprints(), known)
    }


def _fingerprints_in(bundle: Bundle) -> Fingerprints:
    content = bundle.cohort_files.get(FINGERPRINTS_FILE)
    return decode_fingerprints(content) if content else pooled(())


def _attempt(entry: ManifestRow, signal: SignalSpec, cache: Path) -> Extracted | str:
    try:
        return extract(entry.open(), signal, cache)
    except InputError as error:
        return str(error)
