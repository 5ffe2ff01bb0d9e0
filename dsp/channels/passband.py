"""The filters that a source says it has been through."""

import re
from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

_FILTER = re.compile(r"\b(HP|LP)F?\s*[:=]?\s*(\d+(?:[.,]\d*)?|[.,]\d+)\s*(khz|hz|s\b|sec)?", re.IGNORECASE)


class Passband(NamedTuple):
    """The edges in Hz; None for one that is open, or not stated."""

    highpass: float | None = None
    lowpass: float | None = None

    def __str__(self) -> str:
        """As EDF+ writes it."""
        return " ".join(f"{name}:{hz:g}Hz" for name, hz in zip(("HP", "LP"), self, strict=True) if hz)


UNSTATED = Passband()


def stated_passband(highpass: float | None, lowpass: float | None) -> Passband:
    """Writers put 0, NaN or a negative number for a filter that is off, and some swap the two."""
    low, high = (float(hz) if hz and 0 < hz < float("inf") else None for hz in (highpass, lowpass))
    return Passband(high, low) if low and high and low > high else Passband(low, high)


def parse_passband(text: str) -> Passband:
    """From words like `HP:0.5Hz LP:70Hz N:50Hz`. A high-pass in seconds is a time constant."""
    edges = {}
    for kind, number, unit in _FILTER.findall(text):
        value = float(number.replace(",", "."))
        in_seconds = value and unit.lower().startswith("s")
        edges[kind.upper()] = 0.159 / value if in_seconds else value * (1000 if unit.lower() == "khz" else 1)
    return stated_passband(edges.get("HP"), edges.get("LP"))


def narrowest(*passbands: Passband) -> Passband:
    """What is left after all of these filters."""
    highpasses, lowpasses = ([hertz for hertz in edge if hertz] for edge in zip(*passbands, strict=True))
    return Passband(max(highpasses, default=None), min(lowpasses, default=None))


def typical_passband(passbands: Iterable[Passband]) -> Passband:
    """The median of each edge, over channels or over recordings."""
    each = list(passbands) or [UNSTATED]
    highpass = median_low(band.highpass or 0.0 for band in each)
    return stated_passband(highpass, median_low(band.lowpass or float("inf") for band in each))
