"""Pooling a person's windows into one score. The daemon, training and validation all run these rules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from ...dsp.base.arrays import Floats, Floats32
from ..bundle.spec import DecisionRule, Pooling
from .evidence import BatchMeans, Estimate, log_odds, person_probability

NO_OPINION = 0.5  # the output that stands in for a base model that has seen no window
_Z = 1.96
_ROWS_PER_SUBJECT = 64
_UNSCALED = DecisionRule(slope=1, intercept=0, negative_below=0.5, positive_above=0.5)

Meta = Callable[[list[float]], float]  # the meta-classifier: one input for each base model, to a probability


class Pool(ABC):
    """One person's windows so far, pooled. A pool never changes: each window gives a new one.

    A window is added in two steps, because the meta-classifier runs between them: `with_votes`, and then `with_output`.
    The methods that take arrays run all of one person's windows through an empty pool.

    Args:
        rule: The Platt scaling and the thresholds. By default scores are not scaled.
        overlap: A window's length in hops.
    """

    name: ClassVar[Pooling]

    def __init__(self, rule: DecisionRule = _UNSCALED, overlap: float = 1.0) -> None:
        self.rule, self._overlap = rule, overlap

    @property
    def complete(self) -> bool:
        """Whether every base model has seen a window, as a verdict requires."""
        return True

    @property
    @abstractmethod
    def log_odds(self) -> float:
        """The person's score so far, before Platt scaling."""

    @abstractmethod
    def with_votes(self, base: list[float]) -> tuple["Pool", list[float]]:
        """Take in the base models' outputs for a window.

        Args:
            base: A probability for each base model, or NaN for one whose view the window lacks.

        Returns:
            The new pool, and the meta-classifier's inputs.
        """

    @abstractmethod
    def with_output(self, output: float) -> "Pool":
        """Return the pool after the meta-classifier has run on the window.

        Args:
            output: The meta-classifier's probability.
        """

    @abstractmethod
    def window(self, base: list[float], output: float) -> float:
        """Return one window's own probability.

        Args:
            base: The base models' probabilities for the window.
            output: The meta-classifier's probability after the window.
        """

    @abstractmethod
    def estimate(self, meta: Meta) -> Estimate | None:
        """Return the person's probability with its 95% interval, or None before the first window.

        Args:
            meta: The meta-classifier, which some pools run on other inputs to find the interval.
        """

    @abstractmethod
    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        """Choose the rows that the meta-classifier is trained on.

        Args:
            inputs: For each person, the meta-classifier's inputs, (windows, base models).

        Returns:
            For each person, (rows, base models).
        """

    def halves(self) -> tuple[float, float] | None:
        """Return the probabilities of the first and the second half of the windows, if this kind of pool keeps them."""
        return None

    def inputs(self, base: Floats32) -> Floats32:
        """Return the meta-classifier's inputs after each of a person's windows, (windows, base models).

        Args:
            base: The base models' probabilities, (windows, base models).
        """
        pool: Pool = type(self)()
        rows = []
        for votes in base.tolist():
            pool, row = pool.with_votes(votes)
            rows.append(row)
        return np.array(rows, np.float32)

    def score(self, outputs: Floats) -> float:
        """Return a person's log-odds after all their windows, before Platt scaling.

        Args:
            outputs: The meta-classifier's probabilities, (windows,).
        """
        pool: Pool = type(self)()
        for output in map(float, outputs):
            pool = pool.with_output(output)
        return pool.log_odds

    def windows(self, base: Floats32, outputs: Floats) -> Floats:
        """Return each window's own probability, (windows,).

        Args:
            base: The base models' probabilities, (windows, base models).
            outputs: The meta-classifier's probabilities, (windows,).
        """
        return np.array(list(map(self.window, base.tolist(), map(float, outputs))))


class ByWindow(Pool):
    """The meta-classifier reads each window's base outputs, and its log-odds are averaged."""

    name = "windows"

    def __init__(self, rule: DecisionRule = _UNSCALED, overlap: float = 1.0, state: BatchMeans | None = None) -> None:
        super().__init__(rule, overlap)
        self.state = state or BatchMeans.empty(overlap)

    @property
    def log_odds(self) -> float:
        return self.state.mean

    def with_votes(self, base: list[float]) -> tuple[Pool, list[float]]:
        return self, base

    def with_output(self, output: float) -> Pool:
        return ByWindow(self.rule, self._overlap, self.state.plus(log_odds(output)))

    def window(self, base: list[float], output: float) -> float:
        return output

    def estimate(self, meta: Meta) -> Estimate | None:
        return self.state.estimate(self.rule)

    def halves(self) -> tuple[float, float] | None:
        if not (scores := self.state.halves()):
            return None
        return person_probability(scores[0], self.rule), person_probability(scores[1], self.rule)

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        count = min(_ROWS_PER_SUBJECT, max(map(len, inputs)))
        return [spread_rows(table, count) for table in inputs]


class _Shares(NamedTuple):
    counts: tuple[tuple[int, int], ...] = ()  # for each base model: its positive windows, and all its windows
    score: float = 0.0  # the log-odds of the meta-classifier's latest output

    @property
    def shares(self) -> list[float]:
        return [positive / count if count else NO_OPINION for positive, count in self.counts]


class ByShare(Pool):
    """The meta-classifier reads each base model's share of positive windows.

    The interval spans its outputs at the corners of the shares' Wilson intervals, with overlapping windows counted once.
    """

    name = "shares"

    def __init__(self, rule: DecisionRule = _UNSCALED, overlap: float = 1.0, state: _Shares | None = None) -> None:
        super().__init__(rule, overlap)
        self.state = state or _Shares()

    @property
    def complete(self) -> bool:
        return bool(self.state.counts) and all(count for _, count in self.state.counts)

    @property
    def log_odds(self) -> float:
        return self.state.score

    def with_votes(self, base: list[float]) -> tuple[Pool, list[float]]:
        pairs = zip(self.state.counts or [(0, 0)] * len(base), base, strict=True)
        counts = tuple((positive + (vote > 0.5), count + (not math.isnan(vote))) for (positive, count), vote in pairs)
        state = _Shares(counts, self.state.score)
        return ByShare(self.rule, self._overlap, state), state.shares

    def with_output(self, output: float) -> Pool:
        return ByShare(self.rule, self._overlap, _Shares(self.state.counts, log_odds(output)))

    def window(self, base: list[float], output: float) -> float:
        return float(np.nanmean(base))

    def estimate(self, meta: Meta) -> Estimate | None:
        counts, score = self.state
        if not counts:
            return None
        ends = [_wilson(share, n / self._overlap) for share, (_, n) in zip(self.state.shares, counts, strict=True)]
        scores = score, *(log_odds(meta(list(corner))) for corner in product(*ends))
        return Estimate(*(person_probability(each, self.rule) for each in (score, min(scores), max(scores))))

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        return [table[-1:] for table in inputs]


POOLS: dict[Pooling, Pool] = {pool.name: pool for pool in (ByWindow(), ByShare())}


def empty_pool(pooling: Pooling, rule: DecisionRule, timing: tuple[float, float] | None) -> Pool:
    """Return a person's pool before their first window. `timing` is a window's length and hop in seconds, if any."""
    seconds, hop = timing or (1.0, 1.0)
    return type(POOLS[pooling])(rule, max(1.0, seconds / hop))


def person_score(probabilities: Floats) -> float:
    """Return the mean log-odds of a person's (windows,) probabilities."""
    return ByWindow().score(probabilities)


def spread_rows(windows: Floats32, count: int, average: bool = False) -> Floats32:
    """Take exactly `count` rows from one person's (windows, ...), spread evenly, so that everyone weighs the same.

    With `average`, each row is the mean of a run of windows, if there are enough of them.
    """
    if average and len(windows) >= count:
        return np.array([part.mean(axis=0, dtype=np.float64) for part in np.array_split(windows, count)], np.float32)
    return np.asarray(windows[((np.arange(count) + 0.5) * len(windows) / count).astype(int)])


def _wilson(share: float, count: float) -> tuple[float, float]:
    centre, margin = share * count + _Z**2 / 2, _Z * math.sqrt(count * share * (1 - share) + _Z**2 / 4)
    return (centre - margin) / (count + _Z**2), (centre + margin) / (count + _Z**2)
