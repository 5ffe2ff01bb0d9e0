"""From a person's (windows, base models) outputs to one score, as models/tally.py does it live."""

from abc import ABC, abstractmethod

import numpy as np

from ....dsp.base.arrays import Floats, Floats32
from ...bundle.spec import Pooling
from ...scoring.pooling import NO_OPINION
from ..data.rows import spread_rows
from .calibration import window_scores

_ROWS_PER_SUBJECT = 64


class Pool(ABC):
    name: Pooling

    @abstractmethod
    def inputs(self, base: Floats32) -> Floats32:
        """What the meta-classifier reads after each window."""

    @abstractmethod
    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        """What it learns from, out of each person's inputs."""

    @abstractmethod
    def running(self, outputs: Floats) -> Floats:
        """A person's log-odds before calibration after each window, from its outputs."""

    def score(self, outputs: Floats) -> float:
        return float(self.running(outputs)[-1])

    @abstractmethod
    def windows(self, base: Floats32, outputs: Floats) -> Floats:
        """Each window's own probability."""


class ByWindow(Pool):
    name = "windows"

    def inputs(self, base: Floats32) -> Floats32:
        return base

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        count = min(_ROWS_PER_SUBJECT, max(map(len, inputs)))
        return [spread_rows(table, count) for table in inputs]

    def running(self, outputs: Floats) -> Floats:
        return np.cumsum(window_scores(outputs)) / np.arange(1, len(outputs) + 1)

    def windows(self, base: Floats32, outputs: Floats) -> Floats:
        return outputs


class ByShare(Pool):
    name = "shares"

    def inputs(self, base: Floats32) -> Floats32:
        positive, count = np.cumsum(base > 0.5, axis=0), np.cumsum(~np.isnan(base), axis=0)
        return np.where(count > 0, positive / np.maximum(count, 1), NO_OPINION).astype(np.float32)

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        return [table[-1:] for table in inputs]

    def running(self, outputs: Floats) -> Floats:
        return window_scores(outputs)

    def windows(self, base: Floats32, outputs: Floats) -> Floats:
        mean: Floats = np.nanmean(base, axis=1, dtype=np.float64)
        return mean


POOLS: dict[Pooling, Pool] = {pool.name: pool for pool in (ByWindow(), ByShare())}
