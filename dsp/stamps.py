"""Telling lost samples from jitter, by the time stamps alone."""

import numpy as np

from .arrays import Floats
from .compiled import kernel

CLOCK_JUMP = -1.0
_CONFIRM_SECONDS = 0.5
_LEARN_SECONDS = 0.25
_FORGET_SECONDS = 3.0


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
