"""The quality gate for windows, and measures of each channel's size."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.settings import Settings
from ..channels.periods import MOMENT_SECONDS, Period
from ..intake.timeline import IntakeFacts


class QualityGate(Settings):
    """The limits beyond which a window is unusable."""

    max_deviation: float = 7.0  # standard deviations of the calibration's clean signal
    max_channel_share: float = 0.25  # that may exceed it in one window
    max_mended_share: float = 0.15
    annotations: bool = False  # honour rest and bad periods


def is_excluded(start: float, end: float, periods: Sequence[Period]) -> bool:
    """Whether a window touches a bad period or, if there are rest periods, lies in none of them."""
    rests = [period for period in periods if period.kind == "rest" and period.end - period.start > MOMENT_SECONDS]
    start, end = start + 1e-6, end - 1e-6
    if rests and not any(rest.start <= start and end <= rest.end for rest in rests):
        return True
    return any(period.kind == "bad" and period.start < end and start < period.end for period in periods)


def judge_window(
    window: Floats, spread: Floats, facts: IntakeFacts, too_many_bad: bool, gate: QualityGate
) -> str | None:
    """Why a cleaned (samples, channels) window cannot be used, or None if it can."""
    if not facts.rate_ok:
        return "rate_mismatch"
    if facts.mended > gate.max_mended_share:
        return "lost_samples"
    if too_many_bad:
        return "bad_channels"
    loud, quiet = _outliers(window, spread, gate.max_deviation, np.zeros(len(spread)))
    allowed = gate.max_channel_share * len(spread)
    return "artefact" if loud > allowed else "flat" if quiet > allowed else None


@kernel
def _outliers(window: Floats, spread: Floats, deviations: float, peak: Floats) -> tuple[int, int]:
    """How many channels peak beyond so many standard deviations, and how many stay under a tenth of one."""
    for t in range(len(window)):
        for c in range(len(spread)):
            size = abs(window[t, c])
            peak[c] = size if size > peak[c] else peak[c]
    loud = quiet = 0
    for c in range(len(spread)):
        loud += int(peak[c] > deviations * spread[c])
        quiet += int(peak[c] < 0.1 * spread[c])
    return loud, quiet
