"""Measuring each channel's amplitude, and comparing it with that of the other channels."""

from typing import Literal

import numpy as np

from ..base.arrays import Bools, Floats, middle

ChannelState = Literal["good", "flat", "noisy", "mains", "missing"]
_FLAT_RATIO = 1 / 16  # a channel is flat below this share of the median channel's amplitude
# A channel hums above this multiple of the typical channel's power, and of the typical channel's mains power.
_MAINS_RATIO = 25.0


def steady_amplitude(window: Floats) -> Floats:
    """Return each channel's RMS in the quietest quarter of a (samples, channels) window. A blink does not change it."""
    quarters = window[: len(window) // 4 * 4].reshape(4, -1, window.shape[1])
    length = quarters.shape[1]
    amplitude: Floats = np.sqrt(np.minimum.reduce(np.ones(length) @ (quarters * quarters)) / length)
    return amplitude


def channel_states(
    amplitude: Floats, mains_power: Floats, flat: Bools, max_deviation: float = 5.0, usual: Bools | None = None
) -> list[ChannelState]:
    """Classify each channel by its amplitude relative to the median channel's, so that the gain plays no part.

    Args:
        amplitude: Each channel's RMS, (channels,), in any unit.
        mains_power: Each channel's power at the mains frequency, (channels,), in that unit squared.
        flat: The channels that are already known to be flat, (channels,).
        max_deviation: How many times the median amplitude a channel may have before it is noisy.
        usual: The channels that the median is taken over, (channels,). By default these are all that are not flat.
    """
    typical = middle(amplitude[~flat if usual is None else usual])
    flat = flat | (amplitude <= _FLAT_RATIO * typical)
    noisy = amplitude > max_deviation * typical
    humming = mains_power > _MAINS_RATIO * max(typical**2, middle(mains_power if usual is None else mains_power[usual]))
    return [
        "flat" if is_flat else "noisy" if is_noisy else "mains" if hums else "good"
        for is_flat, is_noisy, hums in zip(flat.tolist(), noisy.tolist(), humming.tolist(), strict=True)
    ]
