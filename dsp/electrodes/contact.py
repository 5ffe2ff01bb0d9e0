"""Finding which electrodes are on the scalp, from how each resembles the others.

The head conducts, so every electrode on it shares signal with others. One that is off it fails one of three tests:

- As recorded, it shares no signal with the main group of electrodes.
- With the channels' median subtracted it shares no signal. This finds noise that has the reference's signal in it.
- It has lost its pattern: the correlations with the other electrodes that it had on this person so far. This finds
  noise that several leads share.

Two electrodes that gel or sweat has bridged have almost no electrical distance (Tenke and Kayser 2001).
"""

from collections import deque

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.compiled import loop_kernel
from .spectra import DISTANCES, LOCAL, RECORDED

FRAMES = 8  # each judgement rests on so many frames
FEWEST = 8  # with fewer electrodes than this, sound ones need not resemble each other
FEWEST_TOGETHER = 4  # but among this many electrodes, at least two do

# The correlation that an electrode needs, as a multiple of `min_correlation`: to regain contact, to keep contact, and
# to keep contact if it retains much of its pattern, as it does under muscle activity. Less is needed against the
# median, because an electrode in the middle of the head is much like the median and little of it is left.
_NEEDED = {RECORDED: (1.0, 0.6, 0.5), LOCAL: (0.7, 0.4, 0.4)}
# The share of its pattern that an electrode retains: below which it loses contact, above which it needs less
# correlation, and above which it regains contact.
_PATTERN_LOST, _PATTERN_MUCH, _PATTERN_BACK = 0.18, 0.4, 0.5
_CAP_PATTERN_LOST = 0.33  # a frame is disturbed if most electrodes retain less of their pattern than this
_PATTERN_FRAMES, _PATTERN_MEMORY = 12, 120  # the fewest and the most frames that a pattern is learnt from
_CLEAR_PATTERN = 0.5  # a pattern whose Euclidean norm is smaller is too weak to test
# The Fourier parts from 3 to 8 Hz, and the correlation there that noise reaches once in a hundred times.
_SLOW_PARTS, _SLOW_SHARED = 12, 0.3
_CHANCE = 0.033  # the mean squared correlation of independent noise in one frame
_FEWEST_FOR_BRIDGES = 4  # it takes so many electrodes to say what distance is typical
# Two electrodes become bridged below the first squared distance, and part again above the second. Both are relative to
# the typical electrode's squared distance from its nearest.
_BRIDGED, _PARTED = 0.06, 0.1
_BRIDGED_OF_ALL_PAIRS = 0.01  # the same limit relative to the typical pair, for when most of the cap is wet


@loop_kernel
def _grow_group(
    sums: Floats, able: Bools, was: Bools, kept: Floats, needed: Floats, partners: int, joined: Bools
) -> int:
    """Mark in `joined` the group of electrodes that resemble each other, and return its size.

    The group begins with the `able` electrodes that resemble at least `partners` others, and takes in any that
    resembles a member. `needed` holds the three limits of `_NEEDED`. Which one applies depends on whether the electrode
    `was` in the group before, and on the share of its pattern that it has `kept`.
    """
    found, grown, first = 0, True, True
    while grown and found < len(able):
        grown = False
        for i in range(len(able)):
            least, alike = needed[int(was[i]) + int(was[i] and kept[i] > _PATTERN_MUCH)], 0
            for j in range(len(able) if able[i] and not joined[i] else 0):
                alike += (able[j] if first else joined[j]) & (j != i) & (abs(sums[i, j]) >= least)
            if alike >= (partners if first else 1):
                joined[i], found, grown = True, found + 1, True
        first = False
    return found


@loop_kernel
def _mean_square(sums: Floats, live: Bools, reference: int) -> float:
    """Return the mean square of the pairs' summed correlations, as recorded or against the median, whichever is less."""
    recorded = local = pairs = 0.0
    for i in range(len(live)):
        for j in range(i if live[i] and i != reference else 0):
            counts = live[j] & (j != reference)
            recorded += counts * sums[RECORDED, i, j] * sums[RECORDED, i, j]
            local += counts * sums[LOCAL, i, j] * sums[LOCAL, i, j]
            pairs += counts
    return (recorded if recorded < local else local) / pairs


@loop_kernel
def _pattern_kept(
    now: Floats, scale: float, pattern: Floats, learnt: Floats, partners: Bools, kept: Floats, low: float
) -> int:
    """Fill `kept` with the share of each electrode's pattern that is present in the correlations `now` × `scale`.

    An electrode without a clear pattern gets NaN. Returns how many of the `partners` have a share below `low`.
    """
    under = 0
    for i in range(len(kept)):
        along = length = 0.0
        for j in range(len(kept)):
            known = pattern[i, j] * (partners[j] & (j != i) & (learnt[i, j] >= _PATTERN_FRAMES))
            along, length = along + now[i, j] * known, length + known * known
        kept[i] = scale * along / length if length >= _CLEAR_PATTERN * _CLEAR_PATTERN else np.nan
        under += partners[i] & (kept[i] < low)
    return under


@loop_kernel
def _advance_sums(
    new: Floats,
    old: Floats,
    was_sound: Bools,
    sound: Bools,
    pattern_view: int,
    sums: Floats,
    pattern: Floats,
    learnt: Floats,
) -> None:
    """Add the `new` frame's inner products to the sums, remove the `old` frame's, and learn the pattern from those."""
    for view in range(3):
        entering, leaving = new[view], old[view]
        for i in range(len(sound)):
            for j in range(len(sound)):
                sums[view, i, j] += entering[i, j] - leaving[i, j]
            for j in range(len(sound) if view == pattern_view and was_sound[i] and sound[i] else 0):
                if was_sound[j] and sound[j]:
                    learnt[i, j] += learnt[i, j] < _PATTERN_MEMORY
                    pattern[i, j] += (leaving[i, j] - pattern[i, j]) / learnt[i, j]


def representatives(preferred: Bools, sound: Bools, live: Bools) -> Bools:
    """Choose the channels that represent the cap, since an amplifier may have more open inputs than electrodes.

    These are the `preferred` channels that are `sound`, if there are enough of them; otherwise all the sound channels;
    otherwise all the `live` ones. All masks are (channels,).
    """
    enough = min(FEWEST, len(live) - 2)
    return next((mask for mask in (preferred & sound, sound) if np.count_nonzero(mask) >= max(enough, 1)), live)


class Contact:
    """Tests each electrode's contact with the scalp, on a frame every half second.

    Its masks are (channels,). They are replaced and never changed, so a caller may keep them.

    Args:
        preferred: The channels that represent the cap.
        min_correlation: The correlation that an electrode needs to regain contact. With 0, every electrode passes.

    Attributes:
        sharing: The electrodes that pass the two tests which need no pattern.
        touching: The electrodes that pass all three tests.
        off: How many electrodes are not `touching`.
        disturbed: Whether the cap as a whole had lost its pattern in the latest frame.
        latest: That frame's correlations against the median, (channels, channels).
        learning: Whether the pattern is learnt. The owner clears it for as long as the signal is noise or a repeat.
    """

    def __init__(self, preferred: Bools, min_correlation: float) -> None:
        self._preferred, count = preferred, len(preferred)
        self._all, self._none = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
        self.sharing = self._all
        self.touching = self._all
        self.off = 0
        self.disturbed = False
        self.latest = np.zeros((count, count))
        self.learning = True
        self._enabled, self._small = min_correlation > 0, count < FEWEST
        # The limits on the summed correlations, by weighting and then by the number of frames in the sums.
        self._needed = {
            view: list(min_correlation * np.outer(range(FRAMES + 1), shares)) for view, shares in _NEEDED.items()
        }
        self._view = RECORDED if self._small else LOCAL  # the weighting that the pattern is learnt in
        # Loose leads in one bundle may resemble each other, so the main group begins with those that have more partners.
        self._partners = min(3, max(1, (count - 2) // 4))
        # The latest frames: their rows, their inner products, and the channels that were sound.
        self._frames: deque[tuple[Floats, Floats, Bools]] = deque()
        self._sums = np.zeros((3, count, count))  # of those inner products
        # Each pair's usual correlation on this person, and the number of frames that it was learnt from.
        self._pattern, self._learnt = np.zeros((2, count, count))
        # The share of its pattern that each electrode retains in the latest frames, and in the very latest.
        self._kept, self._kept_now = np.zeros((2, count))
        self._frames_on_head = FRAMES + 1  # since the last frame in which no electrode shared any signal

    @property
    def distances(self) -> Floats:
        """The inner products (channels, channels) that electrical distances follow from."""
        products: Floats = self._sums[DISTANCES]
        return products

    def forget(self) -> None:
        """Forget the learnt pattern, because the signal has changed to another source."""
        self._learnt[:] = 0

    def add(self, rows: Floats, live: Bools, sound: Bools, reference: int) -> None:
        """Take one frame, and update the attributes.

        Args:
            rows: The frame's weighted Fourier coefficients, (3, channels, PARTS).
            live: The channels that are not flat.
            sound: The channels that had no fault a moment ago.
            reference: The reference electrode's index, or −1 if there is none.
        """
        # The pattern is learnt from a frame only as it leaves the sums. By then any fault in it has been found.
        full, products = len(self._frames) == FRAMES, rows @ rows.mT
        _, old, was_sound = self._frames.popleft() if full else (rows, np.zeros_like(products), self._none)
        self.latest = products[LOCAL]
        _advance_sums(products, old, was_sound, sound, self._view, self._sums, self._pattern, self._learnt)
        if not self._enabled:
            self._frames.append((rows, products, sound))
            return
        pattern = self._pattern, self._learnt
        lost = 0 if self._small else _pattern_kept(self.latest, 1.0, *pattern, sound, self._kept_now, _CAP_PATTERN_LOST)
        self.disturbed = lost > 0 and lost > int(np.count_nonzero(sound)) / 2
        self._frames.append((rows, products, sound if self.learning and not self.disturbed else self._none))

        # On a small headset a pattern may depend on a single partner. So only the worst electrode fails, and it is then
        # no longer used as a partner.
        partners, kept = self.touching if self._small else self.sharing, self._kept
        failing = _pattern_kept(self._sums[self._view], 1 / len(self._frames), *pattern, partners, kept, _PATTERN_LOST)
        self.sharing = self._find_sharing(live, reference)
        if failing or self.off or self.sharing is not self._all:
            worst = np.fmin.reduce(kept[self.touching], initial=np.inf) if self._small else np.inf
            unlike = np.where(self.touching, (kept < _PATTERN_LOST) & (kept <= worst), kept < _PATTERN_BACK)
            self.touching = self.sharing & ~unlike
            self.off = len(kept) - int(np.count_nonzero(self.touching))

    def _find_sharing(self, live: Bools, reference: int) -> Bools:
        """Return the electrodes that share signal with the others, both as recorded and against the median."""
        count, alive = len(self._frames), int(np.count_nonzero(live))
        if alive < FEWEST_TOGETHER:
            return live
        self._frames_on_head = self._frames_on_head + 1 if self.sharing is not self._none else 0
        # For its first frames, a cap that has just been put on is held to the lower limits, as it is at the start.
        was = self._all if 0 < self._frames_on_head <= FRAMES and count == FRAMES else self.sharing
        if self._small:
            return live if self._group(RECORDED, live, was, 1)[1] else self._none

        joined, found = self._group(RECORDED, live, was, self._partners)
        # Test the cap as a whole, which takes fewer frames than testing one electrode. The last term allows for the
        # small correlation that subtracting the median brings about.
        group = representatives(self._preferred, joined, live) if found < len(live) else self._preferred
        chance = (1.45 if self._frames_on_head else 1.7) * _CHANCE / count**0.8 + 0.6 / (
            np.count_nonzero(group) - 1
        ) ** 2
        if _mean_square(self._sums, group, reference) < chance * count**2:
            return self._none
        if reference >= 0:
            found, joined[reference] = found + (not joined[reference]), True
        if found < alive and (doubtful := live & was & ~joined).any():
            joined |= doubtful & (self._slow_correlations(joined) > _SLOW_SHARED * (FRAMES / count) ** 0.5)
        joined, found = self._group(LOCAL, joined, was, 1)
        return self._all if found == len(live) else joined if found else self._none

    def _group(self, view: int, able: Bools, was: Bools, partners: int) -> tuple[Bools, int]:
        joined, needed = self._none.copy(), self._needed[view][len(self._frames)]
        return joined, _grow_group(self._sums[view], able, was, self._kept, needed, partners, joined)

    def _slow_correlations(self, others: Bools) -> Floats:
        """Return each channel's correlation with the sum of the `others` at 3 to 8 Hz, where muscle activity is weak."""
        slow = np.array([rows[RECORDED, :, :_SLOW_PARTS] for rows, _, _ in self._frames])
        rest = slow[:, others].sum(axis=1, keepdims=True)
        lengths = np.sqrt(np.vecdot(slow, slow) * np.vecdot(rest, rest) + 1e-30)
        shares: Floats = (np.vecdot(slow, rest) / lengths).mean(axis=0)
        return shares


@loop_kernel
def _any_close(products: Floats, able: Bools, usual: Bools) -> bool:
    """Rule out bridges quickly, with means in place of medians.

    None is missed, since a mean is at least half the median.
    """
    least, of_nearest, of_all, count = np.inf, 0.0, 0.0, 0
    for i in range(len(able)):
        nearest = np.inf
        for j in range(len(able) if able[i] else 0):
            if able[j] and j != i:
                distance = products[i, i] + products[j, j] - 2 * products[i, j]
                nearest, of_all = distance if distance < nearest else nearest, of_all + distance * (usual[i] & usual[j])
        least = nearest if nearest < least else least
        if able[i] and usual[i]:
            of_nearest, count = of_nearest + nearest, count + 1
    return (
        count >= _FEWEST_FOR_BRIDGES
        and least < 2 * _PARTED * max(of_nearest, _BRIDGED_OF_ALL_PAIRS / _BRIDGED * of_all / count) / count
    )


def find_bridges(products: Floats, able: Bools, usual: Bools, were: Bools) -> Bools:
    """Return which electrodes are bridged to another, (channels,).

    Args:
        products: The inner products of the channels' spectra, (channels, channels).
        able: The electrodes to test, (channels,).
        usual: The electrodes that determine what distance is typical, (channels,).
        were: The electrodes that were bridged before, (channels,). They need a larger distance to count as parted.
    """
    bridged = np.zeros(len(able), dtype=bool)
    if _any_close(products, able, usual):
        among, usual = products[np.ix_(able, able)], usual[able]
        distances = among.diagonal()[:, None] + among.diagonal() - 2 * among
        nearest = np.sort(distances)[:, 1]
        typical = max(
            np.median(nearest[usual]), _BRIDGED_OF_ALL_PAIRS / _BRIDGED * np.median(distances[np.ix_(usual, usual)])
        )
        bridged[able] = nearest < np.where(were[able], _PARTED, _BRIDGED) * typical
    return bridged
