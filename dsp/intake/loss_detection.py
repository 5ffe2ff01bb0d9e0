"""Telling lost samples from jitter, by the time stamps alone; and the unit of those stamps."""

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel

CLOCK_JUMP = -1.0
_CONFIRM_SECONDS = 0.5
_LEARN_SECONDS = 0.25
_FORGET_SECONDS = 3.0
UNITS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


def stamp_unit(stamps: Floats, sfreq: float, final: bool = True) -> float | None:
    """Seconds for each unit of a source's first stamps, which should be 1. None if it takes more of them to tell.

    A sender may stamp only each packet, and liblsl then spaces the rest in seconds. So it goes by the whole advance,
    which has to come in several steps: a single one is a gap.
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


@kernel
def _judge(stamps: Floats, sfreq: float, state: Floats, final: bool, lost: Floats) -> int:
    last, jitter, seen = state[0], state[1], state[2]
    ahead, fade = int(_CONFIRM_SECONDS * sfreq) + 1, 1 - 1 / (1 + _FORGET_SECONDS * sfreq)
    most = max(sfreq, 0.5)  # no jitter excuses a second
    done = 0
    for i in range(len(stamps)):
        stamp = stamps[i] if np.isfinite(stamps[i]) else last + 1 / sfreq
        excess = (stamp - last) * sfreq - 1 if seen else 0.0
        tolerance = min(max(0.5, 3 * jitter), most) if seen > _LEARN_SECONDS * sfreq else most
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
    """Counts the samples lost before each one.

    A late stamp is a loss only if it stands out from the recent jitter and the following half second does not catch up,
    as it does after a burst. Only such a stamp makes the detector wait.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = float(sfreq)
        self._state = np.zeros(3)

    @property
    def jitter(self) -> float:
        """The largest recent irregularity, in seconds."""
        return float(self._state[1]) / self._sfreq

    def judge(self, stamps: Floats, final: bool = False) -> Floats:
        """Losses before as many leading samples as can be judged; offer the others again. CLOCK_JUMP means backwards."""
        lost = np.zeros(len(stamps))
        return lost[: _judge(stamps, self._sfreq, self._state, final, lost)]
