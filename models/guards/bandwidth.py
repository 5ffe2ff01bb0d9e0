"""Whether a source lacks frequencies that a model reads, and that its cohort had."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsp.base.arrays import Bools
from ...dsp.channels.passband import Passband
from ...dsp.electrodes.profile import EDGES
from ..bundle.spec import CohortSignal

Ranges = Sequence[tuple[float, float]]

_LOWS, _HIGHS = np.array(EDGES[:-1]), np.array(EDGES[1:])
_CENTRES = (_LOWS + _HIGHS - 1) / 2
# Unfiltered EEG stays above this: level up to 10 Hz, and then falling by less than 9 dB an octave.
_FLOOR = np.minimum(-5.0, -9 * np.log2(_CENTRES / 10))
# dB under the cohort's lowest, from which a band is missing, and from which no other amplifier would explain it.
_MISSING = np.select([_HIGHS <= 4, _LOWS >= 25], [5.0, 3.5], 7.0)
_BEYOND_DOUBT = np.where(_HIGHS <= 4, 16.0, 11.0)
_STATED_LOW, _STATED_HIGH = 1.5, 0.88  # how far a stated edge may reach into what is read
_STOP_BAND = 1.5  # how far beyond an edge a cohort with that filter would show it

ANY_EEG = CohortSignal(typical=tuple(_FLOOR + 1), lowest=tuple(_FLOOR - 3))


class Lack(NamedTuple):
    """A band that a source lacks, in words."""

    text: str
    beyond_doubt: bool


def filtered_out(stated: Passband, reads: Ranges, cohort: CohortSignal) -> str | None:
    """By the source's header."""
    lowest, highest = _reach(reads)
    had = _wanted(reads, cohort)
    top, bottom = cohort.passband.lowpass or np.inf, cohort.passband.highpass or 0.0
    said = []
    if (
        (edge := stated.lowpass)
        and edge < _STATED_HIGH * min(highest, top)
        and had[min(_STOP_BAND * edge, highest - 4) < _CENTRES].any()
    ):
        said.append(f"The source states a low-pass filter at {edge:g} Hz. {_open_lowpass(highest)}")
    if (
        (edge := stated.highpass)
        and edge > _STATED_LOW * max(lowest, bottom, 1.0)
        and had[edge / _STOP_BAND > _CENTRES - 0.5].any()
    ):
        said.append(f"The source states a high-pass filter at {edge:g} Hz. {_open_highpass(lowest)}")
    return " ".join(said) or None


def missing_band(spectrum: Sequence[float], reads: Ranges, cohort: CohortSignal) -> Lack | None:
    """By the source's spectrum."""
    wanted = _wanted(reads, cohort)
    short = np.where(wanted, np.array(cohort.lowest) - spectrum, 0.0)
    if not len(missing := np.flatnonzero(short > _MISSING)):
        return None
    (lowest, highest), (first, last) = _reach(reads), np.flatnonzero(wanted)[[0, -1]]
    cures = [_open_lowpass(highest)] * bool(last in missing) + [_open_highpass(lowest)] * bool(
        first in missing or _HIGHS[missing[0]] <= 4
    )
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    bands = " and ".join(f"from {_LOWS[run[0]]} to {_HIGHS[run[-1]]} Hz" for run in runs)
    cure = " ".join(cures) or "Switch off any band-stop filter there."
    text = (
        f"The signal lacks the band {bands}: it is far weaker there than the model's cohort, as after a filter. {cure}"
    )
    return Lack(text, bool((short > _BEYOND_DOUBT).any()))


def mostly_missing(spectrum: Sequence[float], reads: Ranges, cohort: CohortSignal) -> str | None:
    """`missing_band` in words, if a third of what the model reads is missing beyond doubt."""
    lost = (np.array(cohort.lowest) - spectrum > _BEYOND_DOUBT)[_wanted(reads, cohort)]
    lack = missing_band(spectrum, reads, cohort)
    return lack.text if lack and lost.mean() >= 1 / 3 else None


def _wanted(reads: Ranges, cohort: CohortSignal) -> Bools:
    """The bands that are mostly read, and that the cohort had."""
    read = np.any([(low <= _CENTRES) & (high >= _CENTRES) for low, high in reads], axis=0)
    wanted: Bools = read & (np.array(cohort.typical) > _FLOOR)
    return wanted


def _reach(reads: Ranges) -> tuple[float, float]:
    return min(low for low, _ in reads), max(high for _, high in reads)


def _open_lowpass(highest: float) -> str:
    return (
        f"The model reads up to {highest:g} Hz: open the low-pass (high-cut) filter beyond that, or export without it."
    )


def _open_highpass(lowest: float) -> str:
    return (
        f"The model reads down to {lowest:g} Hz: open the high-pass (low-cut) filter below that, or export without it."
    )
