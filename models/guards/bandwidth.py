"""The guard against a source that lacks frequencies which the model reads, and which its cohort had."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsp.base.arrays import Bools
from ...dsp.channels.passband import Passband
from ...dsp.electrodes.profile import EDGES, Profile
from ..bundle.spec import CohortSignal
from .guard import Finding, ProfileGuard

Ranges = Sequence[tuple[float, float]]  # each from its lower to its upper edge, in Hz

# The bands of a profile's spectrum, in Hz. All levels here are in dB, relative to the mean from 4 to 24 Hz.
_LOWS, _HIGHS = np.array(EDGES[:-1]), np.array(EDGES[1:])
_CENTRES = (_LOWS + _HIGHS - 1) / 2
# Unfiltered EEG stays above this: level up to 10 Hz, and then falling by less than 9 dB an octave.
_FLOOR = np.minimum(-5.0, -9 * np.log2(_CENTRES / 10))
# A band is missing when it lies this far under the cohort's lowest level.
_MISSING = np.select([_HIGHS <= 4, _LOWS >= 25], [5.0, 3.5], 7.0)
# From this far under it, no difference between amplifiers would explain it.
_BEYOND_DOUBT = np.where(_HIGHS <= 4, 16.0, 11.0)
# A stated filter edge is tolerated up to these multiples of the lowest and the highest frequency that the model reads.
_STATED_LOW, _STATED_HIGH = 1.5, 0.88
# A cohort that was recorded with a filter would show the loss at this multiple of the filter's edge.
_STOP_BAND = 1.5

ANY_EEG = CohortSignal(typical=tuple(_FLOOR + 1), lowest=tuple(_FLOOR - 3))  # stands in for an unknown cohort


class Lack(NamedTuple):
    """A band that a source lacks.

    Args:
        text: The band and the cure, in words.
        beyond_doubt: Whether it is too weak for any difference between amplifiers to explain.
    """

    text: str
    beyond_doubt: bool


class BandwidthGuard(ProfileGuard):
    """Withholds the verdict if the source's stated filters, or else its spectrum, show that a band is missing."""

    def inspect(self, profile: Profile | None) -> Finding | None:
        reads, cohort = self.context.frequencies, self.context.cohort
        if text := filtered_out(self.context.passband, reads, cohort or ANY_EEG):
            return Finding.of_signal(text, certain=cohort is not None)
        if profile and (lack := missing_band(profile.spectrum, reads, cohort or ANY_EEG)):
            return Finding.of_signal(lack.text, certain=lack.beyond_doubt and cohort is not None)
        return None


def filtered_out(stated: Passband, reads: Ranges, cohort: CohortSignal) -> str | None:
    """Say which of the filters that a source states remove frequencies that the model needs, or return None."""
    lowest, highest = _reach(reads)
    needed = _CENTRES[_needed_bands(reads, cohort)]
    cohort_lowpass, cohort_highpass = cohort.passband.lowpass or np.inf, cohort.passband.highpass or 0.0
    sentences = []
    if (
        (edge := stated.lowpass)
        and edge < _STATED_HIGH * min(highest, cohort_lowpass)
        and (needed > min(_STOP_BAND * edge, highest - 4)).any()
    ):
        sentences.append(f"The source states a low-pass filter at {edge:g} Hz. {_open_lowpass(highest)}")
    if (
        (edge := stated.highpass)
        and edge > _STATED_LOW * max(lowest, cohort_highpass, 1.0)
        and (needed - 0.5 < edge / _STOP_BAND).any()
    ):
        sentences.append(f"The source states a high-pass filter at {edge:g} Hz. {_open_highpass(lowest)}")
    return " ".join(sentences) or None


def missing_band(spectrum: Sequence[float], reads: Ranges, cohort: CohortSignal) -> Lack | None:
    """Find the needed bands that are far weaker in a source's `Profile.spectrum` than in the cohort, or return None."""
    needed = _needed_bands(reads, cohort)
    deficit = np.where(needed, np.array(cohort.lowest) - spectrum, 0.0)
    if not len(missing := np.flatnonzero(deficit > _MISSING)):
        return None
    lowest, highest = _reach(reads)
    first, last = np.flatnonzero(needed)[[0, -1]]
    cures = []
    if last in missing:
        cures.append(_open_lowpass(highest))
    if first in missing or _HIGHS[missing[0]] <= 4:
        cures.append(_open_highpass(lowest))
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    bands = " and ".join(f"from {_LOWS[run[0]]} to {_HIGHS[run[-1]]} Hz" for run in runs)
    cure = " ".join(cures) or "Switch off any band-stop filter in that range."
    text = (
        f"The signal lacks the band {bands}. It is far weaker there than in the model's training recordings, as if it "
        f"had been filtered. {cure}"
    )
    return Lack(text, bool((deficit > _BEYOND_DOUBT).any()))


def mostly_missing(spectrum: Sequence[float], reads: Ranges, cohort: CohortSignal) -> str | None:
    """Return the text of `missing_band` if a third of the needed bands are missing beyond doubt, and otherwise None."""
    lost = (np.array(cohort.lowest) - spectrum > _BEYOND_DOUBT)[_needed_bands(reads, cohort)]
    lack = missing_band(spectrum, reads, cohort)
    return lack.text if lack and lost.mean() >= 1 / 3 else None


def _needed_bands(reads: Ranges, cohort: CohortSignal) -> Bools:
    """Mark the bands whose centre the model reads, and which its cohort had."""
    read = np.any([(low <= _CENTRES) & (high >= _CENTRES) for low, high in reads], axis=0)
    needed: Bools = read & (np.array(cohort.typical) > _FLOOR)
    return needed


def _reach(reads: Ranges) -> tuple[float, float]:
    return min(low for low, _ in reads), max(high for _, high in reads)


def _open_lowpass(highest: float) -> str:
    return (
        f"The model uses frequencies up to {highest:g} Hz. Set the low-pass (high-cut) filter above that, or export "
        "the recording without the filter."
    )


def _open_highpass(lowest: float) -> str:
    return (
        f"The model uses frequencies down to {lowest:g} Hz. Set the high-pass (low-cut) filter below that, or export "
        "the recording without the filter."
    )
