"""Which electrodes are on the scalp, and which are joined by gel, from how each resembles the others.

The head conducts, so every electrode on it shares signal with others. One that is off it fails one of three tests:

- As recorded, it shares nothing with the main group of electrodes.
- Against the channels' median it shares nothing, which shows noise that has the reference's signal in it.
- It has lost the pattern of resemblance that it had on this person so far, which shows noise that is shared.
"""

from collections import deque

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel
from .spectra import DISTANCES, LOCAL, RECORDED

FRAMES = 8  # that each judgement rests on
FEWEST = 8  # electrodes; on a smaller headset, good ones need not resemble each other
FEWEST_TOGETHER = 4  # but among so many, some two do

# Of `min_correlation`: under the first an electrode fails, and over the second it is back. One in the middle of the
# head is much like the median, so little of it is left against that.
_NEEDED = {RECORDED: (0.63, 1.0), LOCAL: (0.4, 0.7)}
_PATTERN_LOST, _PATTERN_BACK = 0.18, 0.5  # the share of its pattern that an electrode keeps
_CAP_PATTERN_LOST = 0.33  # the median electrode's share in one frame
_PATTERN_FRAMES, _PATTERN_MEMORY = 12, 120  # the least that a pattern is learnt from, and the most
_CLEAR_PATTERN = 0.5  # its length
_SLOW_ROWS, _SLOW_SHARED = 12, 0.3  # 3 to 8 Hz, and the correlation there that noise reaches once in a hundred
_BRIDGED, _PARTED = 0.06, 0.1  # squared distance, over the typical electrode's to its nearest
_BRIDGED_OF_ALL = 0.01  # and over the typical pair's, for when most of the cap is wet
_CHANCE = 0.033  # the mean squared correlation of independent noise in one frame


@kernel
def _joined(sums: Floats, able: Bools, needed: Floats, partners: int) -> Bools:
    """The electrodes that resemble so many `partners`, and those that resemblance leads to from there."""
    count = len(able)
    joined = np.zeros(count, np.bool_)
    queue, size = np.empty(count, np.intp), 0
    for i in range(count):
        alike = 0
        for j in range(count):
            alike += int(able[j] and j != i and abs(sums[i, j]) >= needed[i])
        if able[i] and alike >= partners:
            joined[i], queue[size], size = True, i, size + 1
    done = 0
    while done < size < count:
        for i in range(count):
            if able[i] and not joined[i] and abs(sums[queue[done], i]) >= needed[i]:
                joined[i], queue[size], size = True, i, size + 1
        done += 1
    return joined


@kernel
def _with_the_rest(rows: Floats, live: Bools) -> Floats:
    """Each channel's correlation with the sum of the others."""
    along, own, others = np.zeros(len(live)), np.zeros(len(live)), np.zeros(len(live))
    for row in rows:
        total = 0.0
        for c in range(len(live)):
            total += live[c] * row[c]
        for c in range(len(live)):
            rest = total - live[c] * row[c]
            along[c], own[c], others[c] = along[c] + row[c] * rest, own[c] + row[c] ** 2, others[c] + rest**2
    correlations: Floats = along / np.sqrt(own * others + 1e-30)
    return correlations


@kernel
def _mean_square(sums: Floats, chosen: Bools) -> float:
    total = pairs = 0.0
    for i in range(len(chosen)):
        for j in range(i if chosen[i] else 0):
            total += chosen[j] * sums[i, j] ** 2
            pairs += chosen[j]
    return total / pairs


@kernel
def _kept(now: Floats, pattern: Floats, learnt: Floats, partners: Bools, kept: Floats) -> None:
    """The share of each electrode's pattern that its correlations `now` hold; NaN where it has no clear one."""
    for i in range(len(kept)):
        along = length = 0.0
        for j in range(len(kept)):
            if partners[j] and j != i and learnt[i, j] >= _PATTERN_FRAMES:
                along += now[i, j] * pattern[i, j]
                length += pattern[i, j] ** 2
        kept[i] = along / length if length >= _CLEAR_PATTERN**2 else np.nan


@kernel
def _learn(now: Floats, sound: Bools, pattern: Floats, learnt: Floats) -> None:
    for i in range(len(sound)):
        for j in range(len(sound) if sound[i] else 0):
            if sound[j]:
                learnt[i, j] = min(learnt[i, j] + 1, _PATTERN_MEMORY)
                pattern[i, j] += (now[i, j] - pattern[i, j]) / learnt[i, j]


class Contact:
    """Takes a frame every half second. All masks have an entry for each channel."""

    def __init__(self, n_channels: int, min_correlation: float) -> None:
        self.sharing = np.ones(n_channels, dtype=bool)  # passes the two tests that need no pattern
        self.touching = np.ones(n_channels, dtype=bool)  # passes all three
        self.disturbed = False  # in the latest frame, the cap as a whole had lost its pattern
        self.latest = np.zeros((3, n_channels, n_channels))  # the inner products of that frame's rows
        self._min_correlation, self._small = min_correlation, n_channels < FEWEST
        self._needed = min_correlation * np.array([_NEEDED[RECORDED], _NEEDED[LOCAL]]).T[:, :, None]
        self._view = RECORDED if self._small else LOCAL
        self._partners = min(3, max(1, (n_channels - 2) // 4))  # so that loose leads in one bundle vouch for none
        self._frames: deque[tuple[Floats, Bools]] = deque()  # rows, and which channels were sound
        self._sums = np.zeros_like(self.latest)
        self._pattern, self._learnt = np.zeros((2, n_channels, n_channels))
        self._bridged = np.zeros(n_channels, dtype=bool)

    def forget(self) -> None:
        """Another signal has begun."""
        self._pattern[:] = self._learnt[:] = 0

    def add(self, rows: Floats, live: Bools, sound: Bools, reference: int | None) -> None:
        """`live` channels are not flat, and `sound` ones had no fault a moment ago. The `reference` is a column of zeros."""
        self.latest = rows.mT @ rows
        self._sums += self.latest
        if len(self._frames) == FRAMES:  # a frame teaches only once a failure in it would have been found
            old, was_sound = self._frames.popleft()
            products = old.mT @ old
            self._sums -= products
            _learn(products[self._view], was_sound & sound, self._pattern, self._learnt)
        count = len(self._frames) + 1
        self.sharing = self._shares(rows, live, reference, count)

        kept = np.empty((2, len(live)))
        _kept(self._sums[self._view], self._pattern, self._learnt, self.sharing, kept[0])
        lost = kept[0] < np.where(self.touching, _PATTERN_LOST * count, _PATTERN_BACK * count)
        self.touching = self.sharing & ~lost if self._min_correlation > 0 else self.sharing
        if not self._small and self._min_correlation > 0:
            _kept(self.latest[LOCAL], self._pattern, self._learnt, sound, kept[1])
            known = kept[1][sound]
            self.disturbed = bool(np.count_nonzero(known < _CAP_PATTERN_LOST) > len(known) / 2)
        self._frames.append((rows, sound & (not self.disturbed)))

    def _shares(self, latest: Floats, live: Bools, reference: int | None, count: int) -> Bools:
        alive = np.count_nonzero(live)
        if self._min_correlation <= 0 or alive < FEWEST_TOGETHER:
            return live
        if not self._small and self._looks_like_noise(live, reference, count):
            return np.zeros_like(live)
        recorded, local = np.where(self.sharing, *self._needed) * count
        if self._small:
            return live & _joined(self._sums[RECORDED], live, recorded, 1).any()
        joined = _joined(self._sums[RECORDED], live, recorded, self._partners)
        if reference is not None:
            joined[reference] = True
        if np.count_nonzero(doubtful := live & self.sharing & ~joined):  # muscle can drown all but the slow waves
            slow = [_with_the_rest(rows[RECORDED, :_SLOW_ROWS], joined) for rows in (latest, *(r for r, _ in self._frames))]
            joined |= doubtful & (np.mean(slow, axis=0) > _SLOW_SHARED * (FRAMES / count) ** 0.5)
        return _joined(self._sums[LOCAL], joined, local, 1)

    def _looks_like_noise(self, live: Bools, reference: int | None, count: int) -> bool:
        """All electrodes together, which takes fewer frames than judging one. The median itself relates them a little."""
        chosen = live if reference is None else live & (np.arange(len(live)) != reference)
        least = min(_mean_square(self._sums[RECORDED], chosen), _mean_square(self._sums[LOCAL], chosen)) / count**2
        margin = 1.45 if self.sharing.any() else 1.7
        return least < margin * _CHANCE / count**0.8 + 0.6 / (int(np.count_nonzero(chosen)) - 1) ** 2

    def bridged(self, able: Bools) -> Bools:
        """Those of the `able` whose electrical distance to another (Tenke and Kayser 2001) is next to nothing."""
        chosen = np.flatnonzero(able)
        found = np.zeros_like(able)
        if len(chosen) >= FEWEST_TOGETHER:
            products = self._sums[DISTANCES].take(chosen, axis=0).take(chosen, axis=1)
            own = products.diagonal()
            distances = np.sort(own[:, None] + own - 2 * products, axis=1)
            nearest, middle = distances[:, 1], len(chosen) // 2
            typical = max(np.sort(nearest)[middle], _BRIDGED_OF_ALL / _BRIDGED * distances[:, middle].min())
            found[chosen] = nearest < np.where(self._bridged[chosen], _PARTED, _BRIDGED) * typical
        self._bridged = found
        return found
