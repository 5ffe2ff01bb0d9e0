"""Rebuilding an electrode that fails after calibration, from what was learnt of it on this person."""

import math

import numpy as np

from ..base.arrays import Bools, Floats
from .bad_channels import regression_matrix

_SAMPLES_PER_WEIGHT = 20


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
    return signal.take(position + np.arange(length), axis=0, mode="wrap")
