"""Faults that show in the raw samples: a flat line, a value that is held, and clipping at a rail."""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import kernel

FLAT, CLIPPED, HELD = 1, 2, 3

_HELD_SECONDS = 0.08  # at least; a coarse converter needs longer, since it repeats values by chance
_BY_CHANCE = 1e-8
_CLIPPED_SHARE = 0.04  # of a step's samples, at the rails
_RAIL_HITS = 12  # before an extreme value counts as a rail
_RAIL_STEPS = 20  # an extreme that is not reached again for so long is forgotten
_LASTING_STEPS = 4  # clipping and holding come in bouts, and are reported through the pauses


@kernel
def _at_rail(values: Floats, sign: float, rail: Floats) -> int:
    """How many values lie at a rail: a highest value that is reached far more often than the next one below it.

    `rail` holds that value, its hits, the hits of the next value, and the steps since the last hit.
    """
    top, second, at_top, at_second = -np.inf, -np.inf, 0, 0
    for t in range(len(values)):
        value = sign * values[t]
        if value < second:
            continue
        if value > top:
            top, second, at_top, at_second = value, top, 1, at_top
        elif value == top:
            at_top += 1
        else:
            second, at_second = value, at_second + 1 if value == second else 1
    rail[3] += 1
    if top > rail[0] or rail[3] > _RAIL_STEPS:
        rail[0], rail[1], rail[2] = top, 0, 0
    if top < rail[0]:
        return 0
    rail[1], rail[2], rail[3] = rail[1] + at_top, rail[2] + at_second, 0
    return at_top if rail[1] >= _RAIL_HITS and rail[1] >= 3 * rail[2] else 0


@kernel
def _is_held(values: Floats, shortest: int) -> bool:
    run = longest = ties = others = 0
    for t in range(1, len(values) + 1):
        if t < len(values) and values[t] == values[t - 1]:
            run += 1
            continue
        if run < shortest:
            ties, others = ties + run, others + run + 1
        longest, run = max(longest, run), 0
    return longest >= shortest and ((ties + 2) / (others + 10)) ** longest < _BY_CHANCE


@kernel
def _inspect(raw: Floats, shortest: int, rails: Floats, found: Ints) -> bool:
    """Rows that repeat on every channel are left out: they are lost samples, and no electrode's fault."""
    rows, count = np.zeros(len(raw), np.intp), 1
    for t in range(1, len(raw)):
        for c in range(raw.shape[1]):
            if raw[t, c] != raw[t - 1, c]:
                rows[count], count = t, count + 1
                break
    values = np.empty(count)
    for c in range(raw.shape[1]):
        ties = 0
        for k in range(count):
            values[k] = raw[rows[k], c]
            ties += int(k > 0 and values[k] == values[k - 1])
        if ties == count - 1:
            found[c] = FLAT if count == 1 or count > shortest else 0
        elif _at_rail(values, 1.0, rails[c, 0]) + _at_rail(values, -1.0, rails[c, 1]) >= _CLIPPED_SHARE * len(raw):
            found[c] = CLIPPED
        elif ties >= shortest and _is_held(values, shortest):
            found[c] = HELD
    return bool(found.any())


class Waveforms:
    def __init__(self, n_channels: int, sfreq: float) -> None:
        self._shortest = math.ceil(_HELD_SECONDS * sfreq)
        self._rails = np.zeros((n_channels, 2, 4))
        self._rails[:, :, 0] = -np.inf
        self._last, self._lasting = np.zeros((2, n_channels), dtype=np.intp)
        self._steps = self._quiet_from = 0

    def inspect(self, raw: Floats) -> Ints | None:
        """0, FLAT, CLIPPED or HELD for each channel of the next step of unfiltered (samples, channels); None for all 0."""
        found = np.zeros(raw.shape[1], dtype=np.intp)
        any_found = _inspect(raw, self._shortest, self._rails, found)
        self._steps += 1
        if not any_found and self._steps >= self._quiet_from:
            return None
        bouts: Bools = found > FLAT
        self._last[bouts], self._lasting[bouts] = found[bouts], self._steps + _LASTING_STEPS
        self._quiet_from = int(self._lasting.max())
        return np.where((found == 0) & (self._lasting > self._steps), self._last, found)
