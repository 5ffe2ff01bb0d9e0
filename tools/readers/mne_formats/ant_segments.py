"""Finds the pauses in an ANT Neuro .cnt file from the .seg file beside it, which antio does not pass on."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ....dsp.base.errors import InputError
from .linked_files import beside

_DAY_SECONDS = 86400
_MOST_SEG_BYTES = 1 << 20


class Segment(NamedTuple):
    """A stretch that was recorded without a pause: its start in seconds since Excel's day 0, and its length."""

    start: float
    n_samples: int


def later_segments(path: Path) -> list[Segment]:
    """Return the segments after the first.

    A .seg file gives the number of all segments. Each but the first then has a line with its start in days, seconds to
    add to that, and its number of samples.
    """
    if not (listing := beside(path, f"{path.stem}.seg")):
        return []
    with listing.open("rb") as stream:
        count, *lines = [line for line in stream.read(_MOST_SEG_BYTES).splitlines() if line.strip()] or [b""]
    stated = re.fullmatch(rb"NumberSegments=\s*(\d+)\s*", count)
    number = rb"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"
    rows = [row for line in lines if (row := re.fullmatch(rb"\s*%b\s+%b\s+(\d+)\s*" % (number, number), line))]
    if (count or lines) and not (stated and len(rows) == len(lines) == int(stated[1]) - 1):
        raise InputError(f"{listing} is damaged, so the pauses in {path.name} cannot be found. Copy it again.")
    return [Segment(float(row[1]) * _DAY_SECONDS + float(row[2]), int(row[3])) for row in rows]


def pauses(path: Path, cnt: Any, later: list[Segment]) -> Iterator[tuple[int, float]]:
    """Yield the first sample after each pause, and the pause's length in seconds, which is 0 if it is not known."""
    from antio.libeep import pyeep

    if not later:
        return
    at = cnt.get_sample_count() - sum(segment.n_samples for segment in later)
    if at < 0:
        raise InputError(
            f"{path.stem}.seg lists more samples than {path} holds, so the two files do not belong to the same "
            "recording. Copy both again."
        )
    days, seconds = pyeep.get_start_date_and_fraction(cnt._handle)
    before = Segment(days * _DAY_SECONDS + seconds, at)
    for segment in later:
        pause = segment.start - before.start - before.n_samples / cnt.get_sample_frequency()
        yield at, pause if 0 < pause < _DAY_SECONDS else 0.0
        at, before = at + segment.n_samples, segment
