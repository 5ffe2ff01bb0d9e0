"""Rebuilding a faulty electrode: from what calibration learnt of it on this person, or else by kriging."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import Position
from .bad_channels import regression_matrix

_SAMPLES_PER_WEIGHT = 20
_REACH, _NUGGET = (
    1.5,
    0.05,
)  # of the exponential covariance over the scalp, in head radii; and each electrode's own share
_DONORS = 8
_BORROWED = 0.9  # of the kriging error's size: a donor's remainder is too large, since it has lost a neighbour too


def flattened(signal: Floats, sfreq: float) -> Floats:
    """(samples − 1, channels) with the 1/f slope taken out, so that a regression serves the fast waves as well as the slow."""
    return signal[1:] - math.exp(-13.5 / sfreq) * signal[:-1]


class Repair:
    """The electrode's best linear prediction from the others, plus what that prediction missed during calibration.

    A prediction alone has no signal of its own, and so is more like its neighbours than any electrode is. Models read
    that as a trait of the person. With the remainder replayed, the channel keeps its spectrum and its correlations.
    """

    def __init__(self, quiet: Floats, sfreq: float, any_reference: bool) -> None:
        """`quiet` is the calibration's clean (samples, channels). With `any_reference`, only differences are read."""
        self._quiet, self._sfreq, self._any_reference = quiet, sfreq, any_reference
        self._failed = b""
        self._weights = self._remainders = np.empty((0, 0))

    def apply(self, data: Floats, before: Floats, failed: Bools, position: int) -> Floats:
        """The `failed` columns of (samples, channels), rebuilt. `before` is the sample before, and `position` its count."""
        if failed.all():
            return np.zeros_like(data)
        if failed.tobytes() != self._failed:
            self._fit(failed)
        inputs, mean = self._inputs(np.vstack([before, data]), failed)
        rebuilt: Floats = mean + inputs @ self._weights + looped(self._remainders, position, len(data))
        return rebuilt

    def _inputs(self, signal: Floats, failed: Bools) -> tuple[Floats, Floats]:
        """From the second sample on: the sound channels now and a sample ago, and the level that they are taken against."""
        sound = signal[:, ~failed]
        mean = sound.mean(axis=1, keepdims=True) * self._any_reference
        sound = sound - mean
        room = len(self._quiet) >= _SAMPLES_PER_WEIGHT * 2 * sound.shape[1]
        return np.hstack([sound[1:], sound[:-1]]) if room else sound[1:], mean[1:]

    def _fit(self, failed: Bools) -> None:
        inputs, mean = self._inputs(self._quiet, failed)
        targets = self._quiet[1:, failed] - mean
        level, count = flattened(np.hstack([inputs, targets]), self._sfreq), inputs.shape[1]
        covariance = level.T @ level + 1e-30 * np.eye(level.shape[1])
        self._failed = failed.tobytes()
        self._weights = regression_matrix(covariance, np.arange(len(covariance)) >= count)[:count, count:]
        # Half a turn on, so that in the calibration's own seconds it is no copy of the true signal.
        self._remainders = np.roll(targets - inputs @ self._weights, len(inputs) // 2, axis=0)


def looped(signal: Floats, position: int, length: int) -> Floats:
    """`length` rows of (samples, channels) from `position` on, starting again at its end."""
    return signal.take(position + np.arange(length), axis=0, mode="wrap")


class Kriging(NamedTuple):
    """How to rebuild the channels that calibration left out."""

    matrix: Floats  # (good channels, all channels)
    remainders: Floats  # (samples, rebuilt channels), to be added in a loop


def krige(quiet: Floats, positions: Sequence[Position | None], good: Bools, sfreq: float) -> Kriging:
    """From the good channels' clean signal, (samples, good channels).

    The prediction is by ordinary kriging, which unlike a spline also says how much it misses. That much is made up from
    what is the nearest electrodes' own, each taken from another moment: see `Repair` for why.
    """
    places = np.array([position or (np.nan,) * 3 for position in positions])
    field = np.exp(-np.nan_to_num(np.linalg.norm(places[:, None] - places, axis=2), nan=1.2) / _REACH)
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
            shift = round(len(quiet) * ((0.618 * (1 + place + _DONORS * k)) % 0.9 + 0.05))
            remainders[:, k] += np.sqrt(share * errors[k] / own_errors[donor]) * np.roll(own[:, donor], shift)
    return Kriging(matrix, _BORROWED * remainders)
