"""One stage at work on one person, by either way of pooling windows. training/pooling.py does the same on arrays."""

import math
from abc import ABC, abstractmethod
from itertools import product

import numpy as np

from ..bundle.load import Bundle
from ..bundle.spec import StageSpec
from .evidence import Estimate, Evidence, calibrated, log_odds
from .features import Features

NO_OPINION = 0.5
_Z = 1.96


def base_outputs(bundle: Bundle, stage: StageSpec, features: Features) -> dict[str, float]:
    """The probabilities of those base models whose view the window has."""
    inputs = features | {name: part.of(features[part.view]) for name, part in stage.parts.items()}
    return {name: bundle.models[file].one(inputs[name]) for name, file in stage.base.items() if name in inputs}


def meta_output(bundle: Bundle, stage: StageSpec, inputs: list[float]) -> float:
    return min(max(bundle.models[stage.meta].one(np.array(inputs, dtype=np.float32)), 0.0), 1.0)


class Tally(ABC):
    complete = True  # every base model has had its say

    def __init__(self, bundle: Bundle, stage: StageSpec) -> None:
        self._bundle, self._stage = bundle, stage
        seconds, hop = bundle.spec.signal.timing or (1.0, 1.0)
        self._overlap = max(1.0, seconds / hop)

    @abstractmethod
    def add(self, features: Features) -> tuple[float, dict[str, float]]:
        """Take in a window. Gives its probability, and the base models'."""

    @abstractmethod
    def estimate(self) -> Estimate | None: ...

    @property
    def stateful(self) -> list[object]:
        """The objects whose attributes `add` rebinds. It changes nothing in place."""
        return [self]


class WindowTally(Tally):
    """The meta-classifier reads each window's base outputs, and its log-odds are averaged."""

    def __init__(self, bundle: Bundle, stage: StageSpec) -> None:
        super().__init__(bundle, stage)
        self._evidence = Evidence(stage.verdicts, self._overlap)

    def add(self, features: Features) -> tuple[float, dict[str, float]]:
        if joined := self._stage.joined:
            row = np.concatenate([features[view] for view in self._stage.base], axis=None)
            *votes, output = self._bundle.models[joined](row[None]).tolist()
            base, probability = dict(zip(self._stage.base, votes, strict=True)), min(max(output, 0.0), 1.0)
        else:
            base = base_outputs(self._bundle, self._stage, features)
            probability = meta_output(self._bundle, self._stage, list(base.values()))
        self._evidence.add(probability)
        return probability, base

    def estimate(self) -> Estimate | None:
        return self._evidence.estimate()

    @property
    def stateful(self) -> list[object]:
        return [self._evidence]


class ShareTally(Tally):
    """The meta-classifier reads each base model's share of positive windows.

    The interval spans its outputs at the corners of the shares' Wilson intervals, with overlapping windows counted once.
    """

    def __init__(self, bundle: Bundle, stage: StageSpec) -> None:
        super().__init__(bundle, stage)
        self._positive, self._all = dict.fromkeys(stage.base, 0), dict.fromkeys(stage.base, 0)
        self._estimate: Estimate | None = None
        self.complete = False

    def add(self, features: Features) -> tuple[float, dict[str, float]]:
        base = base_outputs(self._bundle, self._stage, features)
        self._positive = {name: count + (base.get(name, 0) > 0.5) for name, count in self._positive.items()}
        self._all = {name: count + (name in base) for name, count in self._all.items()}
        self.complete = all(self._all.values())
        shares = [self._positive[name] / count if count else NO_OPINION for name, count in self._all.items()]
        ends = [_wilson(share, count / self._overlap) for share, count in zip(shares, self._all.values(), strict=True)]
        values = [
            calibrated(log_odds(meta_output(self._bundle, self._stage, list(inputs))), self._stage.verdicts)
            for inputs in (shares, *product(*ends))
        ]
        self._estimate = Estimate(values[0], min(values), max(values))
        return sum(base.values()) / len(base), base

    def estimate(self) -> Estimate | None:
        return self._estimate


def _wilson(share: float, count: float) -> tuple[float, float]:
    centre, margin = share * count + _Z**2 / 2, _Z * math.sqrt(count * share * (1 - share) + _Z**2 / 4)
    return (centre - margin) / (count + _Z**2), (centre + margin) / (count + _Z**2)


def tally(bundle: Bundle, stage: StageSpec) -> Tally:
    kinds: dict[str, type[Tally]] = {"windows": WindowTally, "shares": ShareTally}
    return kinds[stage.pooling](bundle, stage)
