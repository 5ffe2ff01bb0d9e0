"""Which electrodes are on the scalp, from how each resembles the others.

The head conducts, so every electrode on it shares signal with others. One that is off it fails one of three tests:

- As recorded, it shares nothing with the main group of electrodes.
- Against the channels' median it shares nothing, which shows noise that has the reference's signal in it.
- It has lost the pattern of resemblance that it had on this person so far, which shows noise that is shared.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel
from .spectra import LOCAL, PARTS, RECORDED

FRAMES = 8  # that each judgement rests on
FEWEST = 8  # electrodes; on a smaller headset, good ones need not resemble each other
FEWEST_TOGETHER = 4  # but among so many, some two do

# Of `min_correlation`: under the first an electrode fails, and over the second it is back. One in the middle of the
# head is much like the median, so little of it is left against that.
_RECORDED_NEEDED, _LOCAL_NEEDED = (0.6, 1.0), (0.4, 0.7)
_PATTERN_LOST, _PATTERN_BACK = 0.18, 0.5  # the share of its pattern that an electrode keeps
_PATTERN_MUCH, _WITH_PATTERN = 0.4, 0.5  # such a share, and what then takes the place of the first of _RECORDED_NEEDED
_CAP_PATTERN_LOST = 0.33  # the median electrode's share in one frame
_PATTERN_FRAMES, _PATTERN_MEMORY = 12, 120  # the least that a pattern is learnt from, and the most
_CLEAR_PATTERN = 0.5  # its length
_SLOW_PARTS, _SLOW_SHARED = 12, 0.3  # 3 to 8 Hz, and the correlation there that noise reaches once in a hundred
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
def _slow_share(frames: Floats, channel: int, others: Bools) -> float:
    """A channel's mean correlation with the sum of the others, in the slow waves."""
    total = 0.0
    for rows in frames:
        slow = rows[RECORDED, :, :_SLOW_PARTS]
        rest, own = slow[others].sum(axis=0), slow[channel]
        total += (own * rest).sum() / math.sqrt((own**2).sum() * (rest**2).sum() + 1e-30)
    return total / len(frames)


@kernel
def _mean_square(sums: Floats, chosen: Bools) -> float:
    total = pairs = 0.0
    for i in range(len(chosen)):
        for j in range(i if chosen[i] else 0):
            total += chosen[j] * sums[i, j] ** 2
            pairs += chosen[j]
    return total / pairs


@kernel
def _kept(now: Floats, pattern: Floats, learnt: Floats, partners: Bools) -> Floats:
    """The share of each electrode's pattern that its correlations `now` hold; NaN where it has no clear one."""
    kept = np.empty(len(partners))
    for i in range(len(kept)):
        along = length = 0.0
        for j in range(len(kept)):
            known = pattern[i, j] * (partners[j] & (j != i) & (learnt[i, j] >= _PATTERN_FRAMES))
            along, length = along + now[i, j] * known, length + known**2
        kept[i] = along / length if length >= _CLEAR_PATTERN**2 else np.nan
    return kept


@kernel
def _sharing(
    frames: Floats, sums: Floats, kept: Floats, was: Bools, live: Bools, reference: int, least: float
) -> Bools:
    """Which electrodes pass the two tests that need no pattern, given those that `was` true of.

    Muscle can drown most of what an electrode shares. So one that has `kept` much of its pattern needs a little less.
    """
    count, alive = len(frames), live.sum()
    if least <= 0 or alive < FEWEST_TOGETHER:
        return live.copy()
    recorded = np.where(was, np.where(kept > _PATTERN_MUCH, _WITH_PATTERN, _RECORDED_NEEDED[0]), _RECORDED_NEEDED[1])
    recorded *= least * count
    if len(live) < FEWEST:
        return live & _joined(sums[RECORDED], live, recorded, 1).any()

    # All together first, which takes fewer frames than judging one. The median itself relates them a little.
    measured = live & (np.arange(len(live)) != reference)
    together = min(_mean_square(sums[RECORDED], measured), _mean_square(sums[LOCAL], measured)) / count**2
    if together < (1.45 if was.any() else 1.7) * _CHANCE / count**0.8 + 0.6 / (measured.sum() - 1) ** 2:
        return np.zeros(len(live), np.bool_)

    # Loose leads in one bundle may resemble each other, so the main group begins with those that have more partners.
    main = _joined(sums[RECORDED], live, recorded, min(3, max(1, (len(live) - 2) // 4)))
    joined = main.copy()
    for c in range(len(live)):
        if live[c] and not main[c]:  # it can also drown all but the slow waves
            slow = was[c] and _slow_share(frames, c, main) > _SLOW_SHARED * math.sqrt(FRAMES / count)
            joined[c] = slow or c == reference
    return _joined(sums[LOCAL], joined, np.where(was, _LOCAL_NEEDED[0], _LOCAL_NEEDED[1]) * (least * count), 1)


class Contact(NamedTuple):
    """The state, which `advance` changes in place. Matrices are (channels, channels), and masks (channels,)."""

    frames: Floats  # the latest FRAMES frames' rows, in a ring
    was_sound: Bools  # at each of those
    sums: Floats  # of their inner products, for each weighting
    latest: Floats  # the inner products of the last one's LOCAL rows
    pattern: Floats
    learnt: Floats  # the frames in each entry of the pattern
    sharing: Bools  # passes the two tests that need no pattern
    touching: Bools  # passes all three
    returned: Floats  # (1,): frames since no electrode was sharing


def new_contact(count: int) -> Contact:
    sums, latest, pattern, learnt = (np.zeros((*depth, count, count)) for depth in ([3], [], [], []))
    frames, was_sound = np.zeros((FRAMES, 3, count, PARTS)), np.zeros((FRAMES, count), dtype=bool)
    return Contact(
        frames, was_sound, sums, latest, pattern, learnt, np.ones(count, bool), np.ones(count, bool), np.zeros(1)
    )


@kernel
def advance(
    frames: Floats,
    was_sound: Bools,
    sums: Floats,
    latest: Floats,
    pattern: Floats,
    learnt: Floats,
    sharing: Bools,
    touching: Bools,
    returned: Floats,
    rows: Floats,
    number: int,
    flat: Bools,
    sound: Bools,
    reference: int,
    min_correlation: float,
) -> tuple[int, bool]:
    """Take a `Contact`'s fields, and frame `number` from 0. `sound` channels had no fault a moment ago.

    `reference` is the place of a column of zeros, or −1. Gives how many electrodes do not touch, and whether in this
    frame the cap as a whole has lost its pattern.
    """
    channels, place, count = len(flat), number % FRAMES, min(number + 1, FRAMES)
    small = channels < FEWEST
    patterned = RECORDED if small else LOCAL
    for view in range(3):
        new, old = rows[view] @ rows[view].T, frames[place, view] @ frames[place, view].T
        for i in range(channels):
            for j in range(channels):
                sums[view, i, j] += new[i, j] - old[i, j]
        if view == LOCAL:
            latest[:] = new
        for i in range(
            channels if view == patterned else 0
        ):  # a frame teaches only once a failure in it would be known
            for j in range(channels if was_sound[place, i] and sound[i] else 0):
                teaches = was_sound[place, j] & sound[j]
                learnt[i, j] = min(learnt[i, j] + teaches, _PATTERN_MEMORY)
                pattern[i, j] += teaches * (old[i, j] - pattern[i, j]) / max(learnt[i, j], 1)
    ring, given = frames[place].ravel(), rows.ravel()
    for k in range(len(ring)):
        ring[k] = given[k]

    # A cap that has just been put on has the benefit of the doubt, as at the start.
    returned[0] = returned[0] + 1 if sharing.any() else 0
    was = sharing | (0 < returned[0] <= min(FRAMES, number - 1))
    # On a small headset a pattern may hang on one partner, so only the worst electrode is blamed, and then left out.
    kept = _kept(sums[patterned], pattern, learnt, touching if small else sharing) / count
    sharing[:] = _sharing(frames[:count], sums, kept, was, ~flat, reference, min_correlation)
    kept_now, off, lost, worst = _kept(latest, pattern, learnt, sound), 0, 0, np.inf
    for c in range(channels):
        worst = kept[c] if touching[c] and kept[c] < worst else worst
    for c in range(channels):
        failing = kept[c] < _PATTERN_LOST and (kept[c] <= worst or not small)
        unlike = min_correlation > 0 and (failing if touching[c] else kept[c] < _PATTERN_BACK)
        touching[c] = sharing[c] and not unlike
        off, lost = off + (not touching[c]), lost + (sound[c] and kept_now[c] < _CAP_PATTERN_LOST)
    disturbed = not small and min_correlation > 0 and lost > sound.sum() / 2
    for c in range(channels):
        was_sound[place, c] = sound[c] and not disturbed
    return off, disturbed
