"""A file's event markers: those that `replay` sends, and the signal that its `start` and `stop` markers enclose."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...daemon.messages import Command
from ...daemon.station.markers import SAME_SECONDS, command_of
from ...dsp.base.errors import InputError
from ...dsp.channels.header import Header
from ...dsp.channels.periods import PERIOD_MARKERS, Mark, period_marks, word_of
from ..readers import Recording
from ..readers.recording import PlacedSamples

log = logging.getLogger(__name__)


def marks_to_play(header: Header) -> list[Mark]:
    """Return a file's event markers in order of time, or none if it has none.

    If the file has no `start`, one is added at the beginning. If no `stop` follows the last `start`, one is added at
    infinity.
    """
    others = [mark for mark in header.marks if word_of(mark.text) not in PERIOD_MARKERS]
    marks = sorted([*period_marks(header.periods), *others], key=lambda mark: mark.seconds)
    if not marks:
        return []
    if not _times_of("start", marks):
        marks.insert(0, Mark(min(0.0, marks[0].seconds), "start"))
    if max(_times_of("stop", marks), default=-math.inf) <= _times_of("start", marks)[-1]:
        marks.append(Mark(math.inf, "stop"))
    return marks


def first_screening(recording: Recording) -> Recording:
    """Return the part of a recording that a station would screen first, if it followed the file's markers.

    The part's times are counted from its own first sample.

    Raises:
        InputError: There is no signal between the `start` and the `stop`.
    """
    header = recording.header
    marks = marks_to_play(header)
    start, *later_starts = _times_of("start", marks) or [0.0]
    stop = min([*later_starts, *(time for time in _times_of("stop", marks) if time > start)], default=math.inf)
    if later_starts:
        log.warning(
            "%s has %d `start` markers. Only the screening that begins at the first one is analysed.",
            header.name,
            1 + len(later_starts),
        )
    # For each block with samples between the markers: the place of the first, the place after the last, and the time
    # stamp of the first.
    kept = []
    for (place, _), (_, stamps) in zip(recording.blocks(), recording.chunks(), strict=True):
        if len(inside := np.flatnonzero((stamps >= start - SAME_SECONDS) & (stamps < stop - SAME_SECONDS))):
            kept.append((place + int(inside[0]), place + int(inside[-1]) + 1, float(stamps[inside[0]])))
    if not kept:
        raise InputError(f"{header.name} has no signal between its markers `start` and `stop`. Leave --markers out.")
    first, _, first_stamp = kept[0]
    parts = [
        each._replace(start=max(0.0, each.start - first_stamp), end=min(each.end, stop) - first_stamp)
        for each in header.blocks
        if each.end > first_stamp and each.start < stop
    ]
    _, end, _ = kept[-1]

    def blocks() -> Iterator[PlacedSamples]:
        for place, samples in recording.blocks():
            if len(part := samples[max(0, first - place) : max(0, end - place)]):
                yield max(0, place - first), part

    periods = tuple(
        replace(each, start=each.start - first_stamp, end=each.end - first_stamp) for each in header.periods
    )
    return replace(
        recording,
        header=replace(header, periods=periods, marks=(), blocks=tuple(parts)),
        n_samples=sum(last - place for place, last, _ in kept),
        blocks=blocks,
        stamps=None if recording.stamps is None else recording.stamps[first:end] - first_stamp,
    )


def _times_of(name: str, marks: list[Mark]) -> list[float]:
    """Return the times in seconds of the markers that give the command `name`."""
    return [m.seconds for m in marks if isinstance(command := command_of(m.text), Command) and command.command == name]
