"""The quality gate for windows, and measures of each channel's size."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.compiled import kernel
from ..base.settings import Settings
from ..channels.periods import MOMENT_SECONDS, Period
from ..intake.timeline import IntakeFacts

ChannelState = Literal["good", "flat", "noisy", "mains", "missing"]

_FLAT_RATIO = 1 / 16  # to the median channel's amplitude
_MAINS_RATIO = 25.0  # to the channel's own power in the pass band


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


def steady_amplitude(window: Floats) -> Floats:
    """Each channel's RMS in the quietest quarter of a window, which a blink does not move."""
    quarters = window[: len(window) // 4 * 4].reshape(4, -1, window.shape[1])
    amplitude: Floats = np.sqrt(np.einsum("qtc,qtc->qc", quarters, quarters).min(axis=0) / quarters.shape[1])
    return amplitude


def middle(values: Floats) -> float:
    """The median of a short array, without np.median's overhead."""
    ordered: list[float] = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2 if len(ordered) else 0.0


def channel_states(
    amplitude: Floats, mains_power: Floats, flat: Bools, max_deviation: float = 5.0, usual: Bools | None = None
) -> list[ChannelState]:
    """The judge's test of size: each channel against the median of the `usual` ones, so that gain plays no part."""
    typical = middle(amplitude[~flat if usual is None else usual])
    flat = flat | (amplitude <= _FLAT_RATIO * typical)
    noisy = amplitude > max_deviation * typical
    humming = mains_power > _MAINS_RATIO * max(typical**2, middle(mains_power if usual is None else mains_power[usual]))
    return [
        "flat" if is_flat else "noisy" if is_noisy else "mains" if hums else "good"
        for is_flat, is_noisy, hums in zip(flat.tolist(), noisy.tolist(), humming.tolist(), strict=True)
    ]
