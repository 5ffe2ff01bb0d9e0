"""Measuring each channel's amplitude, and comparing it with that of the other channels."""

from typing import Literal

import numpy as np

from ..base.arrays import Bools, Floats, middle

ChannelState = Literal["good", "flat", "noisy", "mains", "missing"]
_FLAT_RATIO = 1 / 16  # to the median channel's amplitude
_MAINS_RATIO = 25.0  # to the channel's own power in the pass band


def steady_amplitude(window: Floats) -> Floats:
    """Each channel's RMS in the quietest quarter of a window, which a blink does not move."""
    quarters = window[: len(window) // 4 * 4].reshape(4, -1, window.shape[1])
    amplitude: Floats = np.sqrt(np.einsum("qtc,qtc->qc", quarters, quarters).min(axis=0) / quarters.shape[1])
    return amplitude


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
