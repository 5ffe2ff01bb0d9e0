"""Rest periods and bad periods, from a file's annotations or from event markers that come one by one."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

PERIOD_MARKERS = ("rest_start", "rest_end", "bad_start", "bad_end")
MOMENT_SECONDS = 1.0  # a `rest` annotation up to this long is a trigger's pulse, and not a period


@dataclass(frozen=True)
class Period:
    """A span of time that is annotated as rest or as bad.

    Args:
        kind: Windows that touch a `bad` period do not count. If there are `rest` periods, only windows inside them
            count.
        start: The period's start, in seconds since the first sample.
        end: Its end, in seconds since the first sample. It is infinite while the period lasts.
    """

    kind: Literal["rest", "bad"]
    start: float
    end: float


class Mark(NamedTuple):
    """An event marker, or the onset of an annotation.

    Args:
        seconds: Its time, in seconds since the first sample.
        text: Its text.
    """

    seconds: float
    text: str


# A rest period that contains no window. While it is in the list, only windows in other rest periods count.
_ONLY_REST = Period("rest", -math.inf, 0.0)


def word_of(text: str) -> str:
    """Return a marker's text in the form in which it is compared with keywords such as `PERIOD_MARKERS`."""
    return text.strip().lower()


def mark_period(periods: list[Period], mark: Mark) -> bool:
    """Begin or end a period, if the marker is one of `PERIOD_MARKERS`. A repeated marker changes nothing.

    Args:
        periods: The periods so far. This list is changed in place.
        mark: The next event marker.

    Returns:
        Whether the marker is one of `PERIOD_MARKERS`.
    """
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
    """Turn annotations of (onset in seconds, duration, text) into markers, sorted by time.

    The prefix `Comment/`, which BrainVision files have, is removed.
    """
    marks = (Mark(float(onset), re.sub(r"(?i)^comment/", "", text)) for onset, _, text in annotations)
    return tuple(sorted((mark for mark in marks if math.isfinite(mark.seconds)), key=lambda mark: mark.seconds))


def periods_from(annotations: Iterable[tuple[float, float, str]], sfreq: float | None = None) -> tuple[Period, ...]:
    """Find the rest periods and bad periods in a file's annotations.

    They are the annotations whose text starts with the word `bad` or `rest`, and the spans between `PERIOD_MARKERS`.

    Args:
        annotations: Each annotation's onset and duration in seconds, and its text.
        sfreq: The sampling rate, in Hz. With it, an annotation that lasts one sample is a point in time and not a
            period.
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
    """Yield the markers from which `mark_period` would make these periods again, with overlapping periods joined."""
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
