"""Faults that show in the raw samples: a flat line, a held value, and clipping at a rail (the limit of the range)."""

import math

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.compiled import loop_kernel
from ..base.lanes import WIDTH, filled, load, store, where
from ..intake.intake import mark_repeats

FLAT, CLIPPED, HELD = 1, 2, 3

# The shortest run of one value that counts as held. A coarse converter needs longer, since it repeats values by chance.
_HELD_SECONDS = 0.08
_BY_CHANCE = 1e-8  # a run counts as held if its probability by chance is below this
_CLIPPED_SHARE = 0.04  # a channel is clipped if this share of a step's samples lies at the rails
_RAIL_HITS = 12  # how often an extreme value must be reached to count as a rail
_RAIL_STEPS = 20  # an extreme that is not reached again for so long is forgotten
_LASTING_STEPS = 4  # clipping and holding come in bouts, and are reported through the pauses


@loop_kernel
def _extremes(raw: Floats, out: Floats) -> None:
    """Fill `out`, (3, channels), with each channel's longest run of repeats, and its highest and lowest value."""
    for c in range(0, raw.shape[1], WIDTH):
        run = longest = filled(0.0)
        highest = lowest = before = load(raw, (0, c))
        for t in range(1, len(raw)):
            value = load(raw, (t, c))
            run, before = where(abs(value - before) > 0.0, 0.0, run + 1.0), value
            longest = where(run > longest, run, longest)
            highest, lowest = where(value > highest, value, highest), where(value < lowest, value, lowest)
        store(out, (0, c), longest)
        store(out, (1, c), highest)
        store(out, (2, c), lowest)


@loop_kernel
def _scan(raw: Floats, shortest: int, rails: Floats, extremes: Floats, found: Ints) -> int:
    """Fill `found` with FLAT, CLIPPED or HELD for each suspect channel, and return how many there are.

    HELD still has to be confirmed by `_is_held`. `rails` is kept between calls, and `extremes` is from `_extremes`.
    """
    samples, channels = raw.shape
    suspects = 0
    for c in range(channels):
        longest, at_rails = extremes[0, c], 0
        for side in range(2 if longest < samples - 1 else 0):
            # A rail is a highest value that is reached far more often than the next one below it.
            top = -extremes[2, c] if side else extremes[1, c]
            rail = rails[c, side]  # that value, its hits, the hits of the next value, and the steps since the last hit
            rail[3] += 1
            if top > rail[0] or rail[3] > _RAIL_STEPS:
                rail[0], rail[1], rail[2] = top, 0, 0
            if top == rail[0]:
                second, at_top, at_second = -np.inf, 0, 0
                for t in range(samples):
                    value = -raw[t, c] if side else raw[t, c]
                    if value == top:
                        at_top += 1
                    elif value >= second:
                        second, at_second = value, at_second + 1 if value == second else 1
                rail[1], rail[2], rail[3] = rail[1] + at_top, rail[2] + at_second, 0
                at_rails += at_top if rail[1] >= _RAIL_HITS and rail[1] >= 3 * rail[2] else 0
        if longest == samples - 1:
            found[c] = FLAT if samples == 1 or samples > shortest else 0
        elif at_rails >= _CLIPPED_SHARE * samples and at_rails > 1:
            found[c] = CLIPPED
        elif longest >= shortest:
            found[c] = HELD
        suspects += found[c] > 0
    return suspects


def _is_held(values: Floats, shortest: int) -> bool:
    """Return whether the longest run of repeats is beyond chance, going by how often the other samples repeat."""
    changes = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
    runs = np.diff(changes) - 1
    short = runs[runs < shortest]
    chance_of_repeat = (short.sum() + 2) / (short.sum() + len(short) + 10)
    return bool(chance_of_repeat ** runs.max() < _BY_CHANCE)


class Waveforms:
    """Inspects the raw samples of each half second for flat, held and clipped channels.

    Args:
        n_channels: The number of channels.
        sfreq: The sampling rate, in Hz.
    """

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self._shortest = math.ceil(_HELD_SECONDS * sfreq)
        self._rails = np.zeros((n_channels, 2, 4))
        self._rails[:, :, 0] = -np.inf
        # Each channel's latest finding of CLIPPED or HELD, and the step until which it is reported.
        self._last, self._lasting = np.zeros((2, n_channels), dtype=np.intp)
        self._steps = self._quiet_from = 0
        self._no_row, self._extremes = np.full(n_channels, np.nan), np.empty((3, n_channels))

    def inspect(self, raw: Floats) -> Ints | None:
        """Inspect the next step of unfiltered signal, (samples, channels).

        Returns:
            0, FLAT, CLIPPED or HELD for each channel, (channels,). It may be None if every channel is sound.
        """
        found = np.zeros(raw.shape[1], dtype=np.intp)
        repeated = np.empty(len(raw), dtype=bool)
        # Repeats on every channel are lost samples, not faulty electrodes.
        if mark_repeats(raw, self._no_row, repeated):
            raw = raw[~repeated]
        _extremes(raw := np.ascontiguousarray(raw), self._extremes)
        if any_found := _scan(raw, self._shortest, self._rails, self._extremes, found):
            for channel in np.flatnonzero(found == HELD):
                found[channel] *= _is_held(raw[:, channel], self._shortest)
        self._steps += 1
        if not any_found and self._steps >= self._quiet_from:
            return None
        bouts: Bools = found > FLAT
        self._last[bouts], self._lasting[bouts] = found[bouts], self._steps + _LASTING_STEPS
        self._quiet_from = int(self._lasting.max())
        return np.where((found == 0) & (self._lasting > self._steps), self._last, found)
