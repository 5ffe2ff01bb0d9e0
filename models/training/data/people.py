"""From a manifest's rows to people with features."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....dsp.base.arrays import Bools, Floats, Floats32, Ints
from ....dsp.base.errors import InputError, listing
from ...bundle.spec import CONTROL
from ...modalities import SignalSpec
from ...scoring.features import Features
from ..modalities import Readable
from ..parallel import Workers
from .feature_cache import Extracted, extract

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ManifestRow:
    """One row of a manifest. `name` is its path as written there."""

    name: str
    subject: str
    label: str
    open: Callable[[], Readable] = field(repr=False)
    age: float | None = None
    sex: str | None = None
    site: str | None = None
    subtype: str | None = None


@dataclass(frozen=True)
class Skipped:
    """A recording that was left out, and why."""

    recording: str
    subject: str
    reason: str


@dataclass(frozen=True)
class Person:
    """All recordings of one subject. `entry` is the first of their rows."""

    entry: ManifestRow
    recordings: tuple[Extracted, ...]
    only: Ints | None = None  # a subset of the windows

    @property
    def positive(self) -> bool:
        return self.entry.label != CONTROL

    @property
    def n_windows(self) -> int:
        return sum(r.facts.n_windows for r in self.recordings) if self.only is None else len(self.only)

    @property
    def seconds(self) -> float:
        return sum(recording.facts.seconds for recording in self.recordings)

    @property
    def usable_seconds(self) -> float:
        return sum(recording.facts.usable_seconds for recording in self.recordings)

    @property
    def longest(self) -> Extracted:
        return max(self.recordings, key=lambda recording: recording.facts.n_windows)

    @property
    def rebuilt(self) -> float:
        return self._over_windows([recording.facts.rebuilt for recording in self.recordings])

    @property
    def guessed(self) -> float:
        return self._over_windows([recording.facts.guessed for recording in self.recordings])

    def _over_windows(self, means: Sequence[float]) -> float:
        counts = [recording.facts.n_windows for recording in self.recordings]
        return float(np.dot(means, counts)) / max(1, sum(counts))

    @property
    def foreign(self) -> bool:
        return any(recording.facts.foreign for recording in self.recordings)

    def has(self, name: str) -> Bools:
        """Which windows have this view."""
        return self._having(name) if self.only is None else self._having(name)[self.only]

    def view(self, name: str) -> Floats32:
        """A row for each window that has this view."""
        tables = [table for recording in self.recordings if len(table := recording.view(name))]
        table = tables[0] if len(tables) == 1 else np.concatenate(tables or [np.empty(0, np.float32)])
        return table if self.only is None else table[np.cumsum(self._having(name))[self.only][self.has(name)] - 1]

    def windows(self, views: Sequence[str]) -> Iterator[Features]:
        """Each window's rows of those of these views that it has."""
        tables = [(name, self.has(name), iter(self.view(name))) for name in views]
        for i in range(self.n_windows):
            yield {name: next(rows) for name, has, rows in tables if has[i]}

    def _having(self, name: str) -> Bools:
        return np.concatenate([recording.has(name) for recording in self.recordings])

    def spans(self) -> Floats32:
        """(windows, 2) starts and ends, with the recordings laid end to end."""
        tables, offset = [], 0.0
        for recording in self.recordings:
            tables.append(recording.spans() + np.float32(offset))
            offset = float(tables[-1][-1, 1]) if len(tables[-1]) else offset
        return np.concatenate(tables)

    def mean(self, views: Sequence[str]) -> Floats:
        """(features,): these views' means over the windows, flattened and joined."""
        return np.concatenate([self.view(name).mean(axis=0, dtype=np.float64).ravel() for name in views])


def positive_label(entries: Sequence[ManifestRow]) -> str | None:
    """The one label that is not `control`. Each subject must keep to one label."""
    labels = defaultdict(set)
    for entry in entries:
        labels[entry.subject].add(entry.label)
    if torn := [subject for subject, theirs in labels.items() if len(theirs) > 1]:
        raise InputError(f"The manifest gives more than one label to {listing(torn)}. Give each subject one.")
    others = sorted({entry.label for entry in entries} - {CONTROL})
    if len(others) > 1:
        raise InputError(
            f"The manifest has the labels {listing(sorted({entry.label for entry in entries}))}. "
            f"It needs `{CONTROL}` and one other. Say which they are with --control and --case; "
            "kinds of one disorder go in a `subtype` column."
        )
    return others[0] if others else None


def extract_all(
    entries: Sequence[ManifestRow], signal: SignalSpec, cache: Path, workers: Workers
) -> tuple[list[tuple[ManifestRow, Extracted]], list[Skipped]]:
    """Features for every recording. One that cannot be read is named and skipped."""
    done, skipped = [], []
    outcomes = workers.map("Features", _attempt, [(entry, signal, cache) for entry in entries])
    for entry, outcome in zip(entries, outcomes, strict=True):
        if isinstance(outcome, str):
            skipped.append(skip(entry, outcome))
        else:
            done.append((entry, outcome))
    return done, skipped


def skip(entry: ManifestRow, reason: str) -> Skipped:
    """Log that a recording is left out."""
    log.warning("Skipped %s (subject %s): %s", entry.name, entry.subject, reason)
    return Skipped(entry.name, entry.subject, reason)


def gather(recordings: Sequence[tuple[ManifestRow, Extracted]]) -> list[Person]:
    """People in the order of their codes, so that the order of a manifest's rows changes nothing."""
    rows = defaultdict(list)
    for entry, extracted in sorted(recordings, key=lambda row: (row[0].subject, row[0].name)):
        rows[entry.subject].append((entry, extracted))
    return [Person(theirs[0][0], tuple(extracted for _, extracted in theirs)) for theirs in rows.values()]


def _attempt(entry: ManifestRow, signal: SignalSpec, cache: Path) -> Extracted | str:
    try:
        return extract(entry.open(), signal, cache)
    except InputError as error:
        return str(error)
