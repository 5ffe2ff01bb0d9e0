"""Running one stage of a model, its base models and their meta-classifier, on one window at a time."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..bundle.load import Bundle
from ..bundle.spec import StageSpec
from .features import Features
from .pooling import Pool, empty_pool


class Classified(NamedTuple):
    """What a stage made of one window.

    Args:
        pool: The person's pool with this window in it.
        probability: The window's own probability.
        base: The probability of each base model whose view the window has, by the model's name.
    """

    pool: Pool
    probability: float
    base: dict[str, float]


class Stage(Protocol):
    """A classifier of windows: a bundle's ONNX graphs, or during cross-validation the estimators of one fold.

    Attributes:
        empty: The pool before a person's first window.
    """

    empty: Pool

    def classify(self, pool: Pool, features: Features) -> Classified:
        """Classify the person's next usable window.

        Args:
            pool: The person's pool before this window.
            features: The window's views, by name.
        """
        ...

    def meta(self, inputs: list[float]) -> float:
        """Return the meta-classifier's probability.

        Args:
            inputs: One input for each base model.
        """
        ...


class OnnxStage(Stage):
    """One stage of a bundle, run by ONNX Runtime.

    Args:
        bundle: The bundle that holds the graphs.
        spec: Which of its stages to run.
    """

    def __init__(self, bundle: Bundle, spec: StageSpec) -> None:
        self._bundle, self.spec = bundle, spec
        self.empty = empty_pool(spec.pooling, spec.verdicts, bundle.spec.signal.timing)

    def classify(self, pool: Pool, features: Features) -> Classified:
        spec = self.spec
        if spec.joined:  # one graph gives every output; only a stage that pools by window has one
            row = np.concatenate([features[view] for view in spec.base], axis=None)
            *votes, output = self._bundle.models[spec.joined](row[None]).tolist()
            base, output = dict(zip(spec.base, votes, strict=True)), min(max(output, 0.0), 1.0)
        else:
            base = base_outputs(self._bundle, spec, features)
            votes = [base.get(name, math.nan) for name in spec.base]
            pool, inputs = pool.with_votes(votes)
            output = self.meta(inputs)
        return Classified(pool.with_output(output), pool.window(votes, output), base)

    def meta(self, inputs: list[float]) -> float:
        return meta_output(self._bundle, self.spec, inputs)


def base_outputs(bundle: Bundle, stage: StageSpec, features: Features) -> dict[str, float]:
    """Return the probabilities of those base models whose view the window has, by the model's name."""
    inputs = features | {name: part.of(features[part.view]) for name, part in stage.parts.items()}
    return {name: bundle.models[file].one(inputs[name]) for name, file in stage.base.items() if name in inputs}


def meta_output(bundle: Bundle, stage: StageSpec, inputs: list[float]) -> float:
    """Return the meta-classifier's probability, from one input for each base model."""
    return min(max(bundle.models[stage.meta].one(np.array(inputs, dtype=np.float32)), 0.0), 1.0)
