"""Running an excerpt of each person's recording through the signal path again, once with each nuisance laid over it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.channels.source import Header, Source
from ...modalities import SignalSpec
from ...modalities.eeg import EegSignal
from ..data.feature_cache import Extracted, extract
from ..data.people import Person, Variant
from ..modalities import Readable
from ..parallel import Workers
from .simulation import NUISANCES, Clean

_SECONDS = 40.0  # an excerpt's length, unless the calibration or the windows need more
_FEWEST_WINDOWS = 3  # that have to count both with and without the nuisance


@dataclass(frozen=True)
class Excerpt:
    """A stretch of a recording's channels, held in memory."""

    header: Header
    source: Source
    data: Floats
    stamps: Floats

    @property
    def n_samples(self) -> int:
        return len(self.data)

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        yield self.data, self.stamps


def with_variants(people: Sequence[Person], signal: SignalSpec, cache: Path, workers: Workers) -> list[Person]:
    """Return the people with their `variants`. A signal other than EEG has none."""
    if not isinstance(signal, EegSignal):
        return list(people)
    variants = workers.map("Nuisances", _variants, [(person, signal, cache) for person in people])
    return [replace(person, variants=theirs) for person, theirs in zip(people, variants, strict=True)]


def _variants(person: Person, signal: EegSignal, cache: Path) -> dict[str, Variant]:
    """Lay each nuisance over the person's longest recording, at a strength that is drawn for this recording."""
    longest, framing = person.longest, signal.framing
    seconds = max(_SECONDS, signal.cleaning.calibration_seconds + 10, (_FEWEST_WINDOWS + 1) * framing.seconds)
    row = person.rows[person.recordings.index(longest)]
    excerpt = excerpt_of(row.open(), signal, float(longest.spans()[0, 0]), seconds)
    # Windows need not overlap for a mean, and none may be refused for the very state that is being simulated.
    sparse = framing.model_copy(update={"hop": max(framing.hop, framing.seconds)})
    signal = signal.model_copy(update={"framing": sparse, "watch_person": False})
    without = extract(excerpt, signal, cache, made_from=longest.fingerprint)
    if without.facts.n_windows < _FEWEST_WINDOWS:
        return {}
    finite = np.isfinite(excerpt.data)
    level = np.where(finite, excerpt.data, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    clean = Clean(np.where(finite, excerpt.data - level, 0), excerpt.source.labels, excerpt.source.sfreq)
    live = np.ptp(clean.data, axis=0) > 0  # a dead lead or the reference's own column has to stay flat
    rng, variants = np.random.default_rng(int(longest.fingerprint, 16)), {}
    for name, nuisance in NUISANCES.items():
        if (change := nuisance.change(clean, rng.random(), rng) * live).any():
            with_it = replace(excerpt, data=excerpt.data + change)
            changed = extract(with_it, signal, cache, made_from=longest.fingerprint)
            if variant := _on_the_same_windows(person, signal, without, changed):
                variants[name] = variant
    return variants


def excerpt_of(recording: Readable, signal: SignalSpec, start: float, seconds: float) -> Excerpt:
    """Return so many `seconds` of a recording from `start` seconds on, or its last ones if it ends before that."""
    source = recording.source.including(signal.channels)
    first, count = round(start * source.sfreq), round(seconds * source.sfreq)
    first = max(0, min(first, recording.n_samples - count))
    pieces, position = [], 0
    for data, stamps in recording.chunks():
        wanted = slice(max(0, first - position), first + count - position)
        pieces.append((source.pick(data[wanted]), stamps[wanted]))
        if (position := position + len(data)) >= first + count:
            break
    channels = len(source.labels)
    picked = replace(
        source, columns=tuple(range(channels)), scales=(1.0,) * channels, links=(), spare=(), periods=(), blocks=()
    )
    return Excerpt(recording.header, picked, *map(np.concatenate, zip(*pieces, strict=True)))


def _on_the_same_windows(person: Person, signal: SignalSpec, without: Extracted, changed: Extracted) -> Variant | None:
    _, before, after = np.intersect1d(without.spans()[:, 0], changed.spans()[:, 0], return_indices=True)
    if len(before) < _FEWEST_WINDOWS:
        return None
    one, other = Person(person.entry, (without,), before), Person(person.entry, (changed,), after)
    names = [view.name for view in signal.views]
    return Variant(one, other, {name: other.view(name).mean(axis=0) - one.view(name).mean(axis=0) for name in names})
