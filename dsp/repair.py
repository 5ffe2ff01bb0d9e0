"""Rebuilding an electrode that fails after calibration, from what was learnt of it on this person."""

import numpy as np

from .arrays import Bools, Floats
from .bad_channels import regression_matrix
from .calibration import Calibration
from .cleaning import Cleaning


class Repair:
    """The electrode's best linear prediction from the others, plus what that prediction missed during calibration.

    A prediction alone has no signal of its own, and so is more like its neighbours than any electrode is. Models read
    that as a trait of the person. With the replayed remainder, the channel keeps its spectrum and its correlations.
    """

    def __init__(self, calibration: Calibration, cleaning: Cleaning) -> None:
        self.calibration = calibration
        self._any_reference = cleaning.reference != "none"
        self._failed = b""
        self._matrix = self._remainder = np.empty((0, 0))

    def apply(self, data: Floats, failed: Bools, position: int) -> Floats:
        """(samples, good channels) with the `failed` ones replaced. `position` counts the samples before these."""
        if not failed.any():
            return data
        if failed.tobytes() != self._failed:
            self._fit(failed)
        rebuilt = data @ self._matrix
        rebuilt[:, failed] += self._remainder.take(position + np.arange(len(data)), axis=0, mode="wrap")
        return rebuilt

    def _fit(self, failed: Bools) -> None:
        quiet = self.calibration.quiet
        assert quiet is not None
        mean = np.outer(~failed, np.ones(len(failed))) / max(1, (~failed).sum()) * self._any_reference
        against = np.eye(len(failed)) - mean
        covariance = against.T @ self.calibration.covariance @ against
        self._failed = failed.tobytes()
        self._matrix = against @ regression_matrix(covariance, failed) + mean if (~failed).sum() > 1 else 0 * mean
        self._remainder = np.roll((quiet - quiet @ self._matrix)[:, failed], len(quiet) // 2, axis=0)
