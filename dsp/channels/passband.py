"""The filters that a source says it has been through."""

import re
from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

_FILTER = re.compile(r"\b(HP|LP)F?\s*[:=]?\s*(\d+(?:[.,]\d*)?|[.,]\d+)\s*(khz|hz|s\b|sec)?", re.IGNORECASE)


class Passband(NamedTuple):
    """The range of frequencies that a source's filters have left. An edge is None if it is open or not stated.

    Args:
        highpass: The high-pass filter's frequency, in Hz.
        lowpass: The low-pass filter's frequency, in Hz.
    """

    highpass: float | None = None
    lowpass: float | None = None

    def __str__(self) -> str:
        """Return the edges as EDF+ writes them."""
        return " ".join(f"{name}:{hz:g}Hz" for name, hz in zip(("HP", "LP"), self, strict=True) if hz)


UNSTATED = Passband()


def stated_passband(highpass: float | None, lowpass: float | None) -> Passband:
    """Make a pass band from a header's numbers, in Hz.

    A filter that is off may be 0, NaN or negative, and some files swap the two.
    """
    low, high = (float(hz) if hz and 0 < hz < float("inf") else None for hz in (highpass, lowpass))
    return Passband(high, low) if low and high and low > high else Passband(low, high)


def parse_passband(text: str) -> Passband:
    """Read a pass band from text like `HP:0.5Hz LP:70Hz N:50Hz`. A high-pass given in seconds is a time constant."""
    edges = {}
    for kind, number, unit in _FILTER.findall(text):
        value = float(number.replace(",", "."))
        in_seconds = value and unit.lower().startswith("s")
        edges[kind.upper()] = 0.159 / value if in_seconds else value * (1000 if unit.lower() == "khz" else 1)
    return stated_passband(edges.get("HP"), edges.get("LP"))


def narrowest(*passbands: Passband) -> Passband:
    """Return the pass band that is left after all of these filters."""
    highpasses, lowpasses = ([hertz for hertz in edge if hertz] for edge in zip(*passbands, strict=True))
    return Passband(max(highpasses, default=None), min(lowpasses, default=None))


def typical_passband(passbands: Iterable[Passband]) -> Passband:
    """Return the median of each edge, over channels or over recordings."""
    each = list(passbands) or [UNSTATED]
    highpass = median_low(band.highpass or 0.0 for band in each)
    return stated_passband(highpass, median_low(band.lowpass or float("inf") for band in each))
