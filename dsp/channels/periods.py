"""Rest and bad periods, from a file's annotations or from markers that come one by one."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

PERIOD_MARKERS = ("rest_start", "rest_end", "bad_start", "bad_end")
MOMENT_SECONDS = 1.0  # a `rest` no longer than this marks a moment, as a trigger's pulse does


@dataclass(frozen=True)
class Period:
    """In seconds from the first sample. One that has not ended yet ends at infinity."""

    kind: Literal["rest", "bad"]
    start: float
    end: float


class Mark(NamedTuple):
    """A marker, or the onset of an annotation, in seconds from the first sample."""

    seconds: float
    text: str


_ONLY_REST = Period("rest", -math.inf, 0.0)  # holds no window, so that none counts until a rest does


def word_of(text: str) -> str:
    """A marker's text as it is compared with the words that have a meaning."""
    return text.strip().lower()


def mark_period(periods: list[Period], mark: Mark) -> bool:
    """Begin or end a period if the mark is one of PERIOD_MARKERS, and say whether it is. A repetition changes nothing."""
    if (word := word_of(mark.text)) not in PERIOD_MARKERS:
        return False
    kind: Literal["rest", "bad"] = "rest" if word.startswith("rest") else "bad"
    if kind == "rest" and _ONLY_REST not in periods:
        periods.insert(0, _ONLY_REST)
    running = next((i for i, period in enumerate(periods) if period.kind == kind and period.end == math.inf), None)
    if word.endswith("start") and running is None:
        periods.append(Period(kind, mark.seconds, math.inf))
    elif word.endswith("end") and running is not None:
        periods[running] = replace(periods[running], end=mark.seconds)
    return True


def marks_from(annotations: Iterable[tuple[float, float, str]]) -> tuple[Mark, ...]:
    """The onsets of (onset, duration, text) in their order, less the type that BrainVision puts before a comment."""
    marks = (Mark(float(onset), re.sub(r"(?i)^comment/", "", text)) for onset, _, text in annotations)
    return tuple(sorted((mark for mark in marks if math.isfinite(mark.seconds)), key=lambda mark: mark.seconds))


def periods_from(annotations: Iterable[tuple[float, float, str]], sfreq: float | None = None) -> tuple[Period, ...]:
    """Of (onset, duration, text), those that start with the word `bad` or `rest`, and those between PERIOD_MARKERS.

    One sample is a point, no period.
    """
    shortest, lasting, points = 1.5 / sfreq if sfreq else 0.0, [], []
    for onset, duration, text in annotations:
        if not duration > shortest:
            points.append((onset, duration, text))
        elif match := re.match(r"(comment/)?\s*(bad|rest)(ing)?(?![a-z])", text.lower()):
            lasting.append(Period("bad" if match[2] == "bad" else "rest", onset, onset + duration))
    marked: list[Period] = []
    for mark in marks_from(points):
        mark_period(marked, mark)
    return (*lasting, *marked)


def period_marks(periods: Iterable[Period]) -> Iterator[Mark]:
    """The markers from which `mark_period` makes these periods again, with those that overlap joined."""
    joined: dict[str, list[list[float]]] = {"rest": [], "bad": []}
    for period in sorted(periods, key=lambda period: period.start):
        spans = joined[period.kind]
        if period.kind == "rest" and period.end - period.start <= MOMENT_SECONDS:
            continue
        if spans and period.start < spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], period.end)
        else:
            spans.append([period.start, period.end])
    if joined["rest"]:
        yield Mark(0.0, "rest_end")  # says in advance that only rest will count
    for kind, spans in joined.items():
        for start, end in (span for span in spans if span[1] > 0):
            yield Mark(max(start, 0.0), f"{kind}_start")
            if end < math.inf:
                yield Mark(end, f"{kind}_end")
