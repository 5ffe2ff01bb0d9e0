"""The banner above the rows of ActiGraph's CSV export."""

import re
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ....models.text.files import lines_of
from .dates import parts

_LINES = 10
_AXES_2_AND_3 = 0b1100  # Mode's bits stand for steps, heart rate, axis 2, axis 3, lux and incline. Axes come first.


@dataclass(frozen=True)
class Banner:
    end: int  # its last line
    clock: float | None
    sfreq: float | None
    date_order: str | None
    labels: tuple[str, ...]  # of the first columns, where no header row names them


def find_banner(path: Path) -> Banner | None:
    with closing(lines_of(path)) as source:
        lines = [" ".join(re.sub(r'[,;|"]', " ", line[:400]).split()) for line in islice(source, 4 * _LINES)]
    first = next((i for i, line in enumerate(lines) if "file created by actigraph" in line.lower()), None)
    if first is None:
        return None
    end = next((i + 1 for i in range(first + 1, len(lines)) if re.fullmatch("-{5,}", lines[i])), first + _LINES)
    text = "\n".join(lines[first:end]).lower()
    start = re.search(r"start time:? (.*)", text)
    epoch = re.search(r"epoch (?:period|length)[^\d\n]*(\d\d?):(\d\d):(\d\d)", text)
    hertz = re.search(r"\bat (\d{1,5}(?:\.\d+)?) hz", text)
    order = re.search(r"date format (?:(d+\W+m)|m+\W+d)", text)
    mode = re.search(r"\bmode ?= ?(\d{1,3})", text)
    seconds = epoch and int(epoch[1]) * 3600 + int(epoch[2]) * 60 + int(epoch[3])
    sfreq: float | None = None
    labels: tuple[str, ...] = ()
    if seconds:
        sfreq = 1 / seconds
        labels = ("axis1", "axis2", "axis3") if mode and int(mode[1]) & _AXES_2_AND_3 == _AXES_2_AND_3 else ("axis1",)
    elif epoch:
        sfreq, labels = float(hertz[1]) if hertz else None, ("x", "y", "z")
    clock = found[1] if start and (found := parts(start[1])) else None
    return Banner(end, clock, sfreq, order and ("dmy" if order[1] else "mdy"), labels)
