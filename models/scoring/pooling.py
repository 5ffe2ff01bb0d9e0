"""Pooling a person's windows into one score. The daemon, training and validation all run these rules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import product
from typing import ClassVar

import numpy as np

from ...dsp.base.arrays import Floats, Floats32
from ..bundle.load import Bundle
from ..bundle.spec import DecisionRule, Pooling, StageSpec
from .evidence import Estimate, Evidence, log_odds, person_probability
from .features import Features

NO_OPINION = 0.5
_Z = 1.96
_ROWS_PER_SUBJECT = 64
_UNCALIBRATED = DecisionRule(slope=1, intercept=0, negative_below=0.5, positive_above=0.5)

Meta = Callable[[list[float]], float]


class Pool(ABC):
    """One person's windows, one at a time: `read` the base models' outputs, and `add` the meta-classifier's.

    `overlap` is a window's length in hops. The methods on arrays run a new pool over all of a person's windows.
    """

    name: ClassVar[Pooling]
    complete = True  # every base model has had its say

    def __init__(self, rule: DecisionRule = _UNCALIBRATED, overlap: float = 1.0) -> None:
        self._rule, self._overlap = rule, overlap
        self.state: object = self  # whose attributes `read` and `add` rebind. They change nothing in place

    @abstractmethod
    def read(self, base: list[float]) -> list[float]:
        """The meta-classifier's inputs after a window, in which a base model that lacks its view has NaN."""

    @abstractmethod
    def add(self, output: float) -> float:
        """The person's log-odds so far, before calibration."""

    @abstractmethod
    def window(self, base: list[float], output: float) -> float:
        """The window's own probability."""

    @abstractmethod
    def estimate(self, meta: Meta) -> Estimate | None:
        """The person's probability so far, with its 95% interval."""

    @abstractmethod
    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        """What the meta-classifier learns from, out of each person's inputs."""

    def inputs(self, base: Floats32) -> Floats32:
        """`read`, for (windows, base models)."""
        return np.array(list(map(type(self)().read, base.tolist())), np.float32)

    def score(self, outputs: Floats) -> float:
        """`add`, after the last of (windows,) outputs."""
        return list(map(type(self)().add, map(float, outputs)))[-1]

    def windows(self, base: Floats32, outputs: Floats) -> Floats:
        """`window`, for each."""
        return np.array(list(map(self.window, base.tolist(), map(float, outputs))))


class ByWindow(Pool):
    """The meta-classifier reads each window's base outputs, and its log-odds are averaged."""

    name = "windows"

    def __init__(self, rule: DecisionRule = _UNCALIBRATED, overlap: float = 1.0) -> None:
        self.state = self._evidence = Evidence(rule, overlap)

    def read(self, base: list[float]) -> list[float]:
        return base

    def add(self, output: float) -> float:
        return self._evidence.add(output)

    def window(self, base: list[float], output: float) -> float:
        return output

    def estimate(self, meta: Meta) -> Estimate | None:
        return self._evidence.estimate()

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        count = min(_ROWS_PER_SUBJECT, max(map(len, inputs)))
        return [spread_rows(table, count) for table in inputs]


class ByShare(Pool):
    """The meta-classifier reads each base model's share of positive windows.

    The interval spans its outputs at the corners of the shares' Wilson intervals, with overlapping windows counted once.
    """

    name, complete = "shares", False

    def __init__(self, rule: DecisionRule = _UNCALIBRATED, overlap: float = 1.0) -> None:
        super().__init__(rule, overlap)
        self._counts: list[tuple[int, int]] = []  # for each base model: its positive windows, and all
        self._shares, self._score, self.complete = list[float](), 0.0, False

    def read(self, base: list[float]) -> list[float]:
        pairs = zip(self._counts or [(0, 0)] * len(base), base, strict=True)
        self._counts = [(positive + (p > 0.5), count + (not math.isnan(p))) for (positive, count), p in pairs]
        self._shares = [positive / count if count else NO_OPINION for positive, count in self._counts]
        self.complete = all(count for _, count in self._counts)
        return self._shares

    def add(self, output: float) -> float:
        self._score = log_odds(output)
        return self._score

    def window(self, base: list[float], output: float) -> float:
        return float(np.nanmean(base))

    def estimate(self, meta: Meta) -> Estimate | None:
        if not self._counts:
            return None
        ends = [_wilson(share, n / self._overlap) for share, (_, n) in zip(self._shares, self._counts, strict=True)]
        scores = self._score, *(log_odds(meta(list(corner))) for corner in product(*ends))
        return Estimate(*(person_probability(score, self._rule) for score in (self._score, min(scores), max(scores))))

    def rows(self, inputs: list[Floats32]) -> list[Floats32]:
        return [table[-1:] for table in inputs]


POOLS: dict[Pooling, Pool] = {pool.name: pool for pool in (ByWindow(), ByShare())}


class LivePool:
    """A pool that one stage's ONNX models feed, a window at a time."""

    def __init__(self, bundle: Bundle, stage: StageSpec) -> None:
        self._bundle, self._stage = bundle, stage
        seconds, hop = bundle.spec.signal.timing or (1.0, 1.0)
        self.pool = type(POOLS[stage.pooling])(stage.verdicts, max(1.0, seconds / hop))
        self.score = 0.0  # the person's log-odds at the latest window, before calibration

    @property
    def complete(self) -> bool:
        """Whether every base model has had its say."""
        return self.pool.complete

    def add(self, features: Features) -> tuple[float, dict[str, float]]:
        """Take in a window. Gives its probability, and the base models'."""
        stage = self._stage
        if stage.joined:
            row = np.concatenate([features[view] for view in stage.base], axis=None)
            *votes, output = self._bundle.models[stage.joined](row[None]).tolist()
            base, output = dict(zip(stage.base, votes, strict=True)), min(max(output, 0.0), 1.0)
        else:
            base = base_outputs(self._bundle, stage, features)
            votes = [base.get(name, math.nan) for name in stage.base]
            output = self._meta(self.pool.read(votes))
        self.score = self.pool.add(output)
        return self.pool.window(votes, output), base

    def estimate(self) -> Estimate | None:
        """The person's probability so far, with its 95% interval."""
        return self.pool.estimate(self._meta)

    def _meta(self, inputs: list[float]) -> float:
        return meta_output(self._bundle, self._stage, inputs)


def base_outputs(bundle: Bundle, stage: StageSpec, features: Features) -> dict[str, float]:
    """The probabilities of those base models whose view the window has."""
    inputs = features | {name: part.of(features[part.view]) for name, part in stage.parts.items()}
    return {name: bundle.models[file].one(inputs[name]) for name, file in stage.base.items() if name in inputs}


def meta_output(bundle: Bundle, stage: StageSpec, inputs: list[float]) -> float:
    """The meta-classifier's probability, from one input for each base model."""
    return min(max(bundle.models[stage.meta].one(np.array(inputs, dtype=np.float32)), 0.0), 1.0)


def person_score(probabilities: Floats) -> float:
    """The mean log-odds of a person's (windows,) probabilities."""
    return ByWindow().score(probabilities)


def spread_rows(windows: Floats32, count: int, average: bool = False) -> Floats32:
    """Exactly `count` rows from one person's windows, spread evenly, so that everyone weighs the same."""
    if average and len(windows) >= count:
        return np.array([part.mean(axis=0, dtype=np.float64) for part in np.array_split(windows, count)], np.float32)
    return np.asarray(windows[((np.arange(count) + 0.5) * len(windows) / count).astype(int)])


def _wilson(share: float, count: float) -> tuple[float, float]:
    centre, margin = share * count + _Z**2 / 2, _Z * math.sqrt(count * share * (1 - share) + _Z**2 / 4)
    return (centre - margin) / (count + _Z**2), (centre + margin) / (count + _Z**2)
