"""The quality gate, which decides whether a window is usable."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import loop_kernel
from ..base.lanes import WIDTH, filled, load, store, where
from ..base.settings import Settings
from ..channels.periods import MOMENT_SECONDS, Period
from ..intake.timeline import IntakeFacts


class QualityGate(Settings):
    """The limits beyond which a window is unusable.

    Args:
        max_deviation: The largest peak that a channel may have, in standard deviations of its clean signal at
            calibration.
        max_channel_share: The share of channels that may exceed that peak in one window, or that may be nearly flat.
        max_mended_share: The share of a window's samples that may have been filled in.
        annotations: Whether rest periods and bad periods are honoured.
    """

    max_deviation: float = 7.0
    max_channel_share: float = 0.25
    max_mended_share: float = 0.15
    annotations: bool = False


def is_excluded(start: float, end: float, periods: Sequence[Period]) -> bool:
    """Return whether a window touches a bad period, or lies in no rest period although there are some.

    Times are in seconds.
    """
    rests = [period for period in periods if period.kind == "rest" and period.end - period.start > MOMENT_SECONDS]
    start, end = start + 1e-6, end - 1e-6
    if rests and not any(rest.start <= start and end <= rest.end for rest in rests):
        return True
    return any(period.kind == "bad" and period.start < end and start < period.end for period in periods)


def judge_window(
    window: Floats, spread: Floats, facts: IntakeFacts, too_many_bad: bool, gate: QualityGate
) -> str | None:
    """Return the reason why a window is unusable, or None if it is usable.

    Args:
        window: The cleaned signal, (samples, channels).
        spread: Each channel's clean standard deviation at calibration, (channels,), on the same scale.
        facts: What the intake knew about the window's span.
        too_many_bad: Whether its faulty electrodes were beyond repair.
        gate: The limits.
    """
    if not facts.rate_ok:
        return "rate_mismatch"
    if facts.mended > gate.max_mended_share:
        return "lost_samples"
    if too_many_bad:
        return "bad_channels"
    loud, quiet = _outliers(np.ascontiguousarray(window, np.float64), spread, gate.max_deviation, np.empty(len(spread)))
    allowed = gate.max_channel_share * len(spread)
    return "artefact" if loud > allowed else "flat" if quiet > allowed else None


@loop_kernel
def _outliers(window: Floats, spread: Floats, deviations: float, peak: Floats) -> tuple[int, int]:
    """Count the channels that peak beyond so many standard deviations, and those that stay under a tenth of one."""
    for c in range(0, len(spread), WIDTH):
        largest = filled(0.0)
        for t in range(len(window)):
            size = abs(load(window, (t, c)))
            largest = where(size > largest, size, largest)
        store(peak, (c,), largest)
    loud = quiet = 0
    for c in range(len(spread)):
        loud += 1 if peak[c] > deviations * spread[c] else 0
        quiet += 1 if peak[c] < 0.1 * spread[c] else 0
    return loud, quiet
