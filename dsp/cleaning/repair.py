"""Rebuilding a faulty electrode, by regression if calibration saw it sound on this person, and otherwise by kriging."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import Position
from .bad_channels import regression_matrix

_SAMPLES_PER_WEIGHT = 20  # with fewer, the regression does without the previous sample
_RANGE = 1.5  # of kriging's exponential covariance over the scalp, in head radii
_NUGGET = 0.05  # the variance that each electrode shares with no other
_DONORS = 8  # the nearest electrodes, which supply the remainder of a kriged one
# A donor's remainder is too large, because the donor has lost a neighbour too. It is scaled down by this factor.
_REMAINDER_SCALE = 0.9


def flattened(signal: Floats, sfreq: float) -> Floats:
    """Remove the 1/f slope, so that a regression fits fast waves as well as slow ones.

    Returns (samples − 1, channels).
    """
    return signal[1:] - math.exp(-13.5 / sfreq) * signal[:-1]


class Repair:
    """Rebuilds an electrode as its best linear prediction from the others, plus a remainder.

    The remainder is what that prediction missed during calibration, played in a loop. A prediction alone has no signal
    of its own, so it is more like its neighbours than any real electrode is, and models read that as a trait of the
    person. With the remainder, the channel keeps its spectrum and its correlations.

    Args:
        quiet: The calibration's clean signal, (samples, channels).
        sfreq: The sampling rate, in Hz.
        any_reference: Whether to read only the differences between channels, so that the reference plays no part.
    """

    def __init__(self, quiet: Floats, sfreq: float, any_reference: bool) -> None:
        self._quiet, self._sfreq, self._any_reference = quiet, sfreq, any_reference
        self._failed = b""  # the mask that the weights were fitted for
        self._weights = self._remainders = np.empty((0, 0))

    def apply(self, data: Floats, before: Floats, failed: Bools, position: int) -> Floats:
        """Return the rebuilt signal of the failed channels, (samples, failed channels).

        Args:
            data: The filtered signal, (samples, channels).
            before: The sample before it, (channels,).
            failed: The channels to rebuild, (channels,).
            position: The index of the first sample in the screening. It sets the place in the loop of the remainder.
        """
        if failed.all():
            return np.zeros_like(data)
        if failed.tobytes() != self._failed:
            self._fit(failed)
        inputs, mean = self._inputs(np.vstack([before, data]), failed)
        rebuilt: Floats = mean + inputs @ self._weights + looped(self._remainders, position, len(data))
        return rebuilt

    def _inputs(self, signal: Floats, failed: Bools) -> tuple[Floats, Floats]:
        """Return the regression's inputs from the second sample on, and the mean that was subtracted from them.

        The inputs are the sound channels at each sample and, if calibration was long enough, at the sample before.
        """
        sound = signal[:, ~failed]
        mean = sound.mean(axis=1, keepdims=True) * self._any_reference
        sound = sound - mean
        enough_samples = len(self._quiet) >= _SAMPLES_PER_WEIGHT * 2 * sound.shape[1]
        return np.hstack([sound[1:], sound[:-1]]) if enough_samples else sound[1:], mean[1:]

    def _fit(self, failed: Bools) -> None:
        inputs, mean = self._inputs(self._quiet, failed)
        targets = self._quiet[1:, failed] - mean
        level, count = flattened(np.hstack([inputs, targets]), self._sfreq), inputs.shape[1]
        covariance = level.T @ level + 1e-30 * np.eye(level.shape[1])
        self._failed = failed.tobytes()
        self._weights = regression_matrix(covariance, np.arange(len(covariance)) >= count)[:count, count:]
        # The loop is shifted by half its length, so that it does not copy the true signal during the calibration's own
        # seconds.
        self._remainders = np.roll(targets - inputs @ self._weights, len(inputs) // 2, axis=0)


def looped(signal: Floats, position: int, length: int) -> Floats:
    """Return `length` samples of a (samples, channels) signal from `position` on, wrapping around at its end."""
    return signal.take(position + np.arange(length), axis=0, mode="wrap")


class Kriging(NamedTuple):
    """How to rebuild the channels that calibration left out.

    Args:
        matrix: The weights, (good channels, all channels).
        remainders: The signal to add to the estimates in a loop, (samples, rebuilt channels).
    """

    matrix: Floats
    remainders: Floats


def krige(quiet: Floats, positions: Sequence[Position | None], good: Bools, sfreq: float) -> Kriging:
    """Work out how to estimate channels that were never seen sound, from their positions.

    Ordinary kriging is used because, unlike a spline, it also gives the size of its error. A remainder of that size is
    made from the nearest electrodes' own remainders, each taken from another moment. `Repair` says why one is needed.

    Args:
        quiet: The calibration's clean signal, (samples, good channels).
        positions: Each channel's position on the unit sphere, or None if it is unknown.
        good: The channels that the signal has, (channels,).
        sfreq: The sampling rate, in Hz.
    """
    places = np.array([position or (np.nan,) * 3 for position in positions])
    distances = np.nan_to_num(np.linalg.norm(places[:, None] - places, axis=2), nan=1.2)  # a typical one, if unknown
    field = np.exp(-distances / _RANGE)
    np.fill_diagonal(field, 1 + _NUGGET)
    count = int(good.sum())
    system = np.ones((count + 1, count + 1))
    system[:-1, :-1], system[-1, -1] = field[np.ix_(good, good)], 0
    inverse, targets = np.linalg.inv(system), np.vstack([field[np.ix_(good, ~good)], np.ones((~good).sum())])
    weights = inverse @ targets
    matrix = np.eye(len(good))[good]
    matrix[:, ~good] = weights[:-1]
    remainders = np.zeros((len(quiet), len(good) - count))
    if count < 3 or good.all():
        return Kriging(matrix, remainders)

    rest = quiet - quiet.mean(axis=1, keepdims=True)
    covariance = (level := flattened(rest, sfreq)).T @ level
    precision = np.linalg.inv(covariance + covariance.diagonal().mean() * (1 / count + 1e-6 * np.eye(count)))
    precision -= precision.mean(axis=0)
    own = rest @ precision / precision.diagonal()  # each channel less its prediction from the others
    errors, own_errors = 1 + _NUGGET - (weights * targets).sum(axis=0), 1 / inverse.diagonal()[:-1]
    for k, nearness in enumerate(targets[:-1].T):
        donors = np.argsort(-nearness.round(9), kind="stable")[:_DONORS]
        shares = nearness[donors] ** 4 / (nearness[donors] ** 4).sum()
        for place, (donor, share) in enumerate(zip(donors, shares, strict=True)):
            # Multiples of the golden ratio give each donor a different shift.
            shift = round(len(quiet) * ((0.618 * (1 + place + _DONORS * k)) % 0.9 + 0.05))
            remainders[:, k] += np.sqrt(share * errors[k] / own_errors[donor]) * np.roll(own[:, donor], shift)
    return Kriging(matrix, _REMAINDER_SCALE * remainders)
