"""Measuring the signs of a person's state in each second of the unfiltered signal, before blinks are cleaned away.

No sign depends on the amplifier's gain or reference. docs/background/person.md gives their sources.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.ahead import computed_ahead
from ..base.arrays import Floats
from ..base.sliding import Slider
from ..channels.source import Source
from ..electrodes.history import STEP
from ..intake.intake import Block
from .sites import REGIONS, Weights, stand_ins, weights

_TOP_HZ = 38  # under mains, and under the interference that is common near 40 Hz
# The bands' first and last frequencies, in Hz.
_BANDS = {"delta": (1, 2), "slow": (3, 6), "theta": (3, 7), "alpha": (8, 12), "beta": (14, 20), "fast": (26, _TOP_HZ)}
_IN_BAND = np.array([[low <= hertz <= high for hertz in range(1, _TOP_HZ + 1)] for low, high in _BANDS.values()])
_BAND_MEANS = (_IN_BAND / _IN_BAND.sum(axis=1, keepdims=True)).T
_THETA_BINS = slice(_BANDS["theta"][0] - 1, _BANDS["theta"][1])
_ALPHA_BINS = int(_IN_BAND[list(_BANDS).index("alpha")].sum())
_DELTA, _SLOW, _THETA, _ALPHA, _BETA, _FAST = range(len(_BANDS))
_OCCIPITAL, _BACK, _FRONT, _CENTRAL, _BEHIND, _VERTEX, _JAW, _FOREHEAD = range(len(REGIONS))

_BLINK_WIDTH = 0.07  # the standard deviation in seconds of the bell that a blink resembles
_BLINK_PLACES = 16  # at which one is looked for, in the middle half of each second
_BLINK_HEIGHT = 6.5  # the multiple of the forehead's usual size from which a wave is a blink
_FEWEST_SIZES, _MOST_SIZES = 4, 60  # the half seconds from which that usual size is learnt


class Signs(NamedTuple):
    """The signs in one second. Logarithms are natural, and a sign is NaN if the cap has no sound electrodes for it.

    Args:
        end: The second's end, in seconds since the first sample.
        blink: 1 if its middle half has a blink, and otherwise 0.
        alpha: The logarithm of how much stronger alpha is at the back of the head than further forward.
        roving: The logarithm of slow sideways eye movements, against the slow activity on top of the head.
        slowing: The logarithm of theta over alpha power, away from the eyes.
        theta: The logarithm of that theta against delta and beta, which a lack of alpha does not change.
        muscle: The logarithm of the fast activity at the jaw, forehead or neck, whichever has the most, against the
            fast and the slow activity on top of the head.
        posterior_alpha: The alpha power at the back of the head, in the source's unit squared.
    """

    end: float
    blink: float
    alpha: float
    roving: float
    slowing: float
    theta: float
    muscle: float
    posterior_alpha: float


class _Measured(NamedTuple):
    """What is measured of one second by itself.

    Args:
        levels: The logarithm of each band's level, by region, and last in the sideways derivation.
        posterior_alpha: As in `Signs`.
        size: The mean size of the waves over the eyes.
        height: That of the highest wave over both eyes, or 0 if it does not fall off behind them as a blink does.
    """

    levels: list[list[float]]
    posterior_alpha: float
    size: float
    height: float


@lru_cache(maxsize=16)
def _basis(size: int) -> Floats:
    """Return (samples, columns): tapered cosines and then sines from 1 Hz, and then a blink's shape at each place."""
    seconds, hann = np.arange(size)[:, None] / size, np.hanning(size + 1)[:-1, None]
    hertz = np.arange(1, _TOP_HZ + 1)
    waves = np.hstack([wave(2 * np.pi * seconds * hertz) * (hertz < size / 2) for wave in (np.cos, np.sin)])
    waves = (waves - (hann * waves).sum(axis=0) / hann.sum()) * hann * math.sqrt(2 / (size * (hann**2).sum()))
    apart = (seconds - 0.25 - (np.arange(_BLINK_PLACES) + 0.5) * STEP / _BLINK_PLACES) / _BLINK_WIDTH
    bells = np.exp(-(apart**2) / 2)
    hats = (1 - apart**2) * bells
    # Neither part responds to a constant, so an electrode's offset has no effect.
    return np.hstack([waves, (hats - bells * hats.sum(axis=0) / bells.sum(axis=0)) / size])


class SignMeter:
    """Measures the latest second every half second, on the same grid as the judge of the electrodes.

    Args:
        source: The source whose blocks it is given.
    """

    def __init__(self, source: Source) -> None:
        self._sites = stand_ins(source.electrodes)
        self._labels = sorted(set(self._sites.values()), key=lambda label: (label not in source.labels, label))
        self._columns = np.array([source.labels.index(each) for each in self._labels if each in source.labels], np.intp)
        self._sfreq, self._size = source.sfreq, round(source.sfreq)
        self._slider, self._origin = Slider(self._size, STEP * source.sfreq), 0.0
        self._unfit: Collection[str] = frozenset()
        self._weights = weights(self._sites, self._labels, self._unfit)
        self._sizes: deque[float] = deque(maxlen=_MOST_SIZES)

    def forget(self) -> None:
        """Forget the usual size of the forehead's signal, because another person's follows."""
        self._sizes.clear()

    def measure(self, block: Block, unfit: frozenset[str]) -> Iterator[Signs]:
        """Yield the signs of each second that a block completes.

        Args:
            block: The source's next block of unfiltered signal.
            unfit: The labels of the electrodes that are faulty at present.
        """
        yield from next(self.measure_in_turn([block], lambda: unfit))

    def measure_in_turn(self, blocks: Sequence[Block], unfit: Callable[[], frozenset[str]]) -> Iterator[list[Signs]]:
        """Yield what `measure` gives for each of many blocks. Their seconds are computed together.

        Args:
            blocks: The source's next blocks of unfiltered signal.
            unfit: Returns the electrodes that are faulty at the moment when a block's signs are asked for.
        """
        cut = [list(self._cut(block)) for block in blocks]
        measured = computed_ahead([second for each in cut for _, second in each], self._measure, lambda: self._weights)
        for seconds in cut:
            if (now := unfit()) != self._unfit:
                self._unfit, self._weights = now, weights(self._sites, self._labels, now)
            yield [self._signs(end, next(measured)) for end, _ in seconds]

    def _cut(self, block: Block) -> Iterator[tuple[float, Floats]]:
        """Yield each second that a block completes, after the time of its end."""
        if not len(self._columns):
            return
        if block.first:
            self._slider, self._origin = Slider(self._size, STEP * self._sfreq), block.start
        for index, second in self._slider.process(block.data.take(self._columns, axis=1)):
            yield self._origin + (index + self._size) / self._sfreq, second

    def _measure(self, seconds: Sequence[Floats], weights: Weights) -> Iterator[_Measured]:
        reference, regions, derivations = weights
        basis = _basis(self._size)
        # A reference that has no column comes last among the labels, and its signal is zero.
        parts = reference[:, : len(self._columns)] @ np.array([second.T @ basis for second in seconds])
        eyes, bins = derivations @ parts, slice(2 * _TOP_HZ)
        squares = np.concatenate([regions @ parts[..., bins] ** 2, eyes[:, -1:, bins] ** 2], axis=1)
        power = squares[..., :_TOP_HZ] + squares[..., _TOP_HZ:] + 1e-30
        # A band's level is the mean of its logarithms, which a narrow line of interference hardly moves. Theta is so
        # narrow that only its two weakest frequencies are safe from one. Alpha is itself a line, so its power is summed.
        logs, alpha = np.log(power), power @ _BAND_MEANS[:, _ALPHA]
        levels, theta = logs @ _BAND_MEANS, np.sort(logs[..., _THETA_BINS])
        levels[..., _THETA] = (theta[..., 0] + theta[..., 1]) / 2
        levels[..., _ALPHA] = np.log(alpha)
        waves = eyes[:, :-1, bins.stop :].tolist()
        for level, back, (left, right, frontal, posterior) in zip(
            levels.tolist(), alpha[:, _BACK].tolist(), waves, strict=True
        ):
            both = list(map(min, left, right))
            at = both.index(height := max(both))
            unlike = (
                max(left[at], right[at]) > 2 * height or frontal[at] > 0.6 * height or abs(posterior[at]) > height / 2
            )
            yield _Measured(
                level, back * _ALPHA_BINS, sum(map(abs, left + right)) / (2 * _BLINK_PLACES), 0.0 if unlike else height
            )

    def _signs(self, end: float, measured: _Measured) -> Signs:
        level = measured.levels
        occipital, central, vertex, behind = level[_OCCIPITAL], level[_CENTRAL], level[_VERTEX], level[_BEHIND]
        gradients = (
            level[_BACK][_ALPHA] - level[_FRONT][_ALPHA],
            occipital[_ALPHA] - central[_ALPHA] - (occipital[_SLOW] - central[_SLOW]),
        )
        rim = [fast for region in (_JAW, _FOREHEAD, _BACK) if not math.isnan(fast := level[region][_FAST])]
        return Signs(
            end=end,
            blink=self._blink(measured.size, measured.height),
            alpha=sum(gradients) / 2,
            roving=level[-1][_DELTA] - vertex[_DELTA],
            slowing=behind[_THETA] - behind[_ALPHA],
            theta=behind[_THETA] - (behind[_DELTA] + behind[_BETA]) / 2,
            muscle=max(rim, default=math.nan) - vertex[_FAST] / 2 - (vertex[_THETA] + vertex[_BETA]) / 4,
            posterior_alpha=measured.posterior_alpha,
        )

    def _blink(self, size: float, height: float) -> float:
        """Return whether a wave over the eyes stands out from the forehead's usual size, or NaN if none could be seen."""
        if math.isnan(size):
            return math.nan
        self._sizes.append(size)
        usual = sorted(self._sizes)[len(self._sizes) * 2 // 5]
        return float(len(self._sizes) >= _FEWEST_SIZES and height > _BLINK_HEIGHT * usual)
