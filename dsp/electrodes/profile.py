"""The profile of a signal: its spectrum and its electrodes' correlations, over the seconds in which it was sound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..channels.positions import POSITIONS, closeness
from .contact import FEWEST, FEWEST_TOGETHER
from .faults import VOIDS
from .spectra import DISTANCES, LOCAL, PARTS, RECORDED, Frame

EDGES = (1, 2, 4, 8, 13, 17, 21, 25, 30, 34, 38, 42, 46)  # the edges of the spectrum's bands, in Hz

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_MOST_ELECTRODES = 19
_ZERO_DB_BINS = slice(3, 24)  # levels are given relative to the mean from 4 to 24 Hz
_RECENT_WEIGHT = 0.5  # the weight of the latest batch in the recent spectrum
_BAND_STARTS, _BAND_WIDTHS = np.array(EDGES[:-1]) - 1, np.diff(EDGES)
# In frames: the first two batches, later batches, and the longest wait between two updates of the correlations.
_EARLY_BATCH, _BATCH, _LONGEST_WAIT = 12, 24, 120
# Divided by the square root of the number of frames, these are a little more than the correlation that noise reaches by
# chance.
_UNRELATED, _UNRELATED_OF_FOUR = 0.75, 0.6
_NO_HEAD = (
    "The electrodes share no signal, so they do not seem to be on a head. Put the headset on, and check its "
    "reference electrode."
)
_CURE = (
    "Check the order of the channels' labels, and that each lead is in the right socket. You can set the order with "
    "--channels."
)
# The fit is the correlation, over all pairs of electrodes, of their resemblance with their closeness on the scalp.
_IMPOSSIBLE_FIT = 0.3  # no head gives a lower fit
_GOOD_FIT = 0.75  # above this fit, no other order of the channels is tried
_MISFIT_LEFT = 0.75  # another order is better if it leaves at most this share of the unexplained variance,
_LEAST_GAIN = 0.1  # and raises the fit by at least this much


@dataclass(frozen=True)
class Profile:
    """What the guards know about the signal so far.

    Args:
        labels: Up to 19 sound electrodes that are spread over the scalp.
        correlations: The correlations between those electrodes with the channels' median subtracted, (labels, labels).
        spectrum: The level of each band between `EDGES`, in dB relative to the mean from 4 to 24 Hz. It is the lower of
            the overall level and the recent level.
        wrong_order: If the channels seem to be in the wrong order, a message that says so and gives the cure.
        not_eeg: If the signal so far is not a head's, a message with the cure. On a headset of under eight channels
            the electrodes then share no signal, and on a larger one they share only noise.
    """

    labels: tuple[str, ...]
    correlations: tuple[tuple[float, ...], ...]
    spectrum: tuple[float, ...]
    wrong_order: str | None = None
    not_eeg: str | None = None


def spread_over_scalp(labels: Sequence[str]) -> Ints:
    """Return the indices of at most 19 labels: first the 10-20 sites, then others with a position, then any others."""
    chosen = [i for i, label in enumerate(labels) if label in TEN_TWENTY.split()]
    placed = [i for i, label in enumerate(labels) if label in POSITIONS]
    others = [i for i in (placed if len(placed) >= FEWEST else range(len(labels))) if i not in chosen]
    spare = min(_MOST_ELECTRODES - len(chosen), len(others))
    return np.array(sorted(chosen + [others[k * len(others) // spare] for k in range(spare)]), dtype=np.intp)


class Profiler:
    """Builds a `Profile` from batches of frames.

    Args:
        labels: The electrodes, in the order of the frames' channels.
        columns: Each electrode's index in the source, from which a reversed or shifted order is recognised.

    Attributes:
        profile: None at first, and replaced every few seconds after that.
    """

    def __init__(self, labels: Sequence[str], columns: Sequence[int]) -> None:
        self.profile: Profile | None = None
        self._chosen = spread_over_scalp(labels)
        self._labels, self._columns = np.array(labels)[self._chosen], np.array(columns)[self._chosen]
        count = len(self._chosen)
        self._batch: list[tuple[Frame, Bools]] = []
        self._frames = self._due = 0
        self._noise = self._unrelated = False
        # Summed inner products at each frequency: LOCAL, and for a small headset DISTANCES and RECORDED too.
        self._products = np.zeros((3 if len(labels) < FEWEST else 1, PARTS // 2, count, count))
        self._pairs = np.zeros((count, count))  # the number of frames in each pair's sums
        self._overall = self._lately = np.zeros(len(EDGES) - 1)

    def add(self, frame: Frame, sound: Bools) -> None:
        """Take one frame, with the mask (channels,) of the electrodes that were sound in it."""
        self._batch.append((frame, sound))
        if len(self._batch) < (_EARLY_BATCH if self._frames < _BATCH else _BATCH):
            return
        frames, masks = zip(*self._batch, strict=True)
        self._batch, self._frames = [], self._frames + len(frames)
        # An electrode that failed late in the batch may have been failing since its start.
        sound = np.logical_and.reduce(masks)[self._chosen]
        for view, products in zip((LOCAL, DISTANCES, RECORDED), self._products, strict=False):
            rows = np.array([each.rows[view] for each in frames]).view(np.complex128).take(self._chosen, axis=1)
            by_frequency = np.ascontiguousarray(rows.T).view(np.float64)  # (frequencies, channels, frames and parts)
            products += by_frequency @ by_frequency.mT * (sound[:, None] & sound)
        self._pairs += len(frames) * (sound[:, None] & sound)

        levels = 20 * np.log10(np.array([each.magnitude for each in frames]) + 1e-30).mean(axis=0)
        bands = np.add.reduceat(levels - levels[_ZERO_DB_BINS].mean(), _BAND_STARTS) / _BAND_WIDTHS
        share = len(frames) / self._frames
        self._overall = self._overall + share * (bands - self._overall)
        self._lately = self._lately + max(share, _RECENT_WEIGHT * len(frames) / _BATCH) * (bands - self._lately)
        spectrum = tuple(np.minimum(self._overall, self._lately).tolist())
        if self.profile and self._frames < self._due:
            self.profile = replace(self.profile, spectrum=spectrum)
        else:  # the mean correlations change ever more slowly, so they are updated ever less often
            self.profile, self._due = self._profile(spectrum), min(2 * self._frames, self._frames + _LONGEST_WAIT)

    def note_noise(self, noise: bool) -> None:
        """Note whether the signal so far seems to be noise that is smooth over the scalp."""
        if noise != self._noise:
            self._noise = noise
            self.profile = self.profile and replace(self.profile, not_eeg=self._not_eeg())

    def _not_eeg(self) -> str | None:
        return _NO_HEAD if self._unrelated else VOIDS["not_eeg"] if self._noise else None

    def _profile(self, spectrum: tuple[float, ...]) -> Profile:
        seen = self._pairs.diagonal()
        known = np.flatnonzero(seen > seen.max() / 2)
        labels = self._labels[known].tolist()
        means = (self._products / np.maximum(self._pairs, 1)).take(known, axis=2).take(known, axis=3)
        placed = np.array([i for i, label in enumerate(labels) if label in POSITIONS], dtype=np.intp)
        by_frequency = _correlations(means[0].take(placed, axis=1).take(placed, axis=2))
        order = suspect_order([labels[i] for i in placed], by_frequency, self._columns[known][placed].tolist())
        local, *others = means.sum(axis=1)
        chance = (_UNRELATED_OF_FOUR if len(known) == FEWEST_TOGETHER else _UNRELATED) / np.sqrt(max(seen.max(), 1))
        self._unrelated = bool(others) and len(known) > 1 and self._frames >= _BATCH and _relatedness(*others) < chance
        return Profile(tuple(labels), tuple(map(tuple, local.tolist())), spectrum, order, self._not_eeg())


def _correlations(products: Floats) -> Floats:
    """Scale inner products, (..., channels, channels), to correlations."""
    sizes = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1)) + 1e-30
    unit: Floats = products / sizes[..., None] / sizes[..., None, :]
    return unit


def _relatedness(distances: Floats, recorded: Floats) -> float:
    """Return the largest correlation between two bipolar pairs that have no electrode in common.

    A shared reference cannot cause such a correlation. Two or three electrodes have no such pairs, so their
    correlations are taken as recorded.
    """
    count = len(recorded)
    if count < FEWEST_TOGETHER:
        return float(np.abs(recorded[np.triu_indices(count, 1)]).max())
    pairs = np.array([np.eye(count)[i] - np.eye(count)[j] for i, j in combinations(range(count), 2)])
    disjoint = np.abs(pairs) @ np.abs(pairs).T == 0
    return float(np.abs(_correlations(pairs @ distances @ pairs.T)[disjoint]).max())


def suspect_order(labels: Sequence[str], correlations: Floats, columns: Sequence[int]) -> str | None:
    """Test whether neighbouring electrodes resemble each other, as they do when the labels are in the right order.

    Only the half of the frequencies that fit best is used, because interference does not follow the layout of the
    scalp. A mirror image fits as well as the true order, and is not found here.

    Args:
        labels: The electrodes, all of which have a position.
        correlations: Their correlations with the channels' median subtracted, (frequencies, channels, channels).
        columns: Each electrode's index in the source.

    Returns:
        A message that says what is wrong with the order and gives the cure, or None if nothing is.
    """
    if len(labels) < FEWEST:
        return None
    count = len(labels)
    apart = ~np.eye(count, dtype=bool)
    near = _standardised(closeness(labels, labels), apart)
    fits = _standardised(correlations, apart).reshape(len(correlations), -1) @ near.ravel()
    alike = _standardised(correlations[fits >= np.median(fits)].mean(axis=0), apart)
    fit = float(np.vdot(alike, near))

    def is_better(other: float) -> bool:
        return other - fit > _LEAST_GAIN * 12 / min(count, 12) and 1 - other**2 < _MISFIT_LEFT * (1 - fit**2)

    if fit > _GOOD_FIT or not is_better(0.95):
        return None
    best, swaps = _swap_greedily(alike, near)
    by_column, places = np.argsort(columns), np.argsort(np.argsort(columns))
    others = [("in reverse order", by_column[::-1])]
    others += [(f"shifted by {abs(step)}", np.roll(by_column, step)) for step in (1, -1, 2, -2)]
    reordered = ((alike[np.ix_(order[places], order[places])], how) for how, order in others)
    reordered_fit, how = max((float(np.vdot(matrix, near)), how) for matrix, how in reordered)
    if is_better(reordered_fit) and reordered_fit >= best - 0.02:
        return f"Neighbouring electrodes do not resemble each other, but they would with the channels {how}. {_CURE}"
    if is_better(best) and len(swaps) == 1:
        first, second = sorted(labels[i] for i in swaps[0])
        return f"{first} and {second} resemble each other's neighbours, as if their order were swapped. {_CURE}"
    if is_better(best) or fit < _IMPOSSIBLE_FIT:
        return (
            "Neighbouring electrodes do not resemble each other, so either the channel order is wrong or this is not "
            f"EEG. {_CURE}"
        )
    return None


def _standardised(matrices: Floats, apart: Bools) -> Floats:
    """Give the entries off the diagonal a mean of 0 and a norm of 1, so that an inner product is a correlation."""
    centred = (matrices - (matrices * apart).sum(axis=(-2, -1), keepdims=True) / apart.sum()) * apart
    unit: Floats = centred / np.sqrt((centred**2).sum(axis=(-2, -1), keepdims=True) + 1e-30)
    return unit


def _swap_greedily(alike: Floats, near: Floats) -> tuple[float, list[tuple[int, int]]]:
    """Swap two channels at a time for as long as that clearly improves the fit. Return the final fit and the swaps."""
    alike, swaps = alike.copy(), []
    for _ in range(len(alike)):
        products = alike @ near
        own = products.diagonal()
        gains = 2 * (products + products.T - own[:, None] - own + 2 * alike * near)
        i, j = divmod(int(gains.argmax()), len(gains))
        if gains[i, j] < 0.015:
            break
        alike[[i, j]] = alike[[j, i]]
        alike[:, [i, j]] = alike[:, [j, i]]
        swaps.append((i, j))
    return float(np.vdot(alike, near)), swaps
