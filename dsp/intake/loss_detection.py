"""Telling lost samples from jitter by the time stamps alone, and finding the unit of those stamps."""

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import loop_kernel

CLOCK_JUMP = -1.0  # given in place of a number of lost samples when the stamps jump backwards
_CONFIRM_SECONDS = 0.5  # the stamps must stay late for so long before a loss is counted
_LEARN_SECONDS = 0.25  # the jitter is not trusted until so much signal has been seen
_FORGET_SECONDS = 3.0  # the time constant with which the largest jitter decays
_EXACT = 1e-3  # stamps that are so many samples off at most were counted, and not measured
UNITS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


def stamp_unit(stamps: Floats, sfreq: float, final: bool = True) -> float | None:
    """Find the unit of a source's time stamps, which should be seconds.

    A sender may stamp only each packet, and liblsl then spaces the other samples in seconds. So the unit is judged by
    the total advance of the stamps. That advance has to come in several steps, because a single step is a gap.

    Args:
        stamps: The source's first time stamps, (samples,).
        sfreq: Its stated rate, in Hz.
        final: Whether an answer is needed now, because no more stamps will come.

    Returns:
        The seconds in one unit, or None if more stamps are needed to tell.
    """
    for seconds in (0.5, 3.0):
        if len(stamps) < (count := int(seconds * sfreq)) and not final:
            return None
        times = stamps[:count][np.isfinite(stamps[:count])]
        advance, nominal = float(times[-1] - times[0]) if len(times) else 0.0, (len(times) - 1) / sfreq
        if len(times) < 2 or not advance > 100 * nominal:
            break
        if np.diff(times).max() < 0.6 * advance:
            return next((unit for unit in UNITS if 0.5 < advance * unit / nominal < 2), 1.0)
    return 1.0


@loop_kernel
def count_losses(stamps: Floats, sfreq: float, state: Floats, final: bool, lost: Floats) -> int:
    """Fill in `lost` and return how many stamps were judged. `state` holds the last stamp, the jitter and the count."""
    last, jitter, seen = state[0], state[1], state[2]
    ahead, fade = int(_CONFIRM_SECONDS * sfreq) + 1, 1 - 1 / (1 + _FORGET_SECONDS * sfreq)
    most = max(sfreq, 0.5)  # in samples; a stamp that is over a second late is never put down to jitter
    done = 0
    for i in range(len(stamps)):
        stamp = stamps[i] if np.isfinite(stamps[i]) else last + 1 / sfreq
        excess = (stamp - last) * sfreq - 1 if seen else 0.0
        tolerance = min(max(0.5, 3 * jitter), most) if seen > _LEARN_SECONDS * sfreq else most
        if jitter < _EXACT and abs(excess - np.floor(excess + 0.5)) < _EXACT:
            tolerance = 0.5  # Among exact stamps, a whole number of missing samples is never jitter.
        if excess > tolerance:
            if i + ahead > len(stamps) and not final:
                break
            shift = excess
            for j in range(i + 1, min(i + ahead, len(stamps))):
                shift = min(shift, (stamps[j] - last) * sfreq - (j - i + 1))
            if shift > tolerance:
                lost[i] = np.floor(shift + 0.5)
        elif excess < -1 - most:
            lost[i] = CLOCK_JUMP
        jitter = jitter * fade if lost[i] else max(jitter * fade, abs(excess))
        last, seen, done = stamp, seen + 1, i + 1
    state[0], state[1], state[2] = last, jitter, seen
    return done


class LossDetector:
    """Counts the samples that were lost before each sample.

    A late stamp means a loss only if it stands out from the recent jitter, and if the stamps of the next half second do
    not catch up, as they do after a burst. Only such a stamp makes the detector wait.

    Args:
        sfreq: The source's stated rate, in Hz.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = float(sfreq)
        self._state = np.zeros(3)

    @property
    def jitter(self) -> float:
        """The largest recent irregularity, in seconds."""
        return float(self._state[1]) / self._sfreq

    def judge(self, stamps: Floats, final: bool = False) -> Floats:
        """Judge as many of the stamps as possible. Pass the remaining ones again with the next call.

        Args:
            stamps: The next time stamps, (samples,), in seconds.
            final: Whether to judge all of them, because no more will come.

        Returns:
            The number of samples lost before each judged sample, or CLOCK_JUMP where the stamps went backwards.
        """
        lost = np.zeros(len(stamps))
        return lost[: count_losses(stamps, self._sfreq, self._state, final, lost)]
