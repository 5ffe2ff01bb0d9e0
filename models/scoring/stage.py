"""Running one stage of a model, its base models and their meta-classifier, on windows."""

import math
from collections.abc import Sequence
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


class Outputs(NamedTuple):
    """What a stage's graphs give for one window, before it is pooled with the person's others.

    Args:
        base: The probability of each base model whose view the window has, by the model's name.
        meta: The meta-classifier's probability, or None if it has yet to be run.
    """

    base: dict[str, float]
    meta: float | None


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
        return self.pooled(pool, self.run([features])[0])

    def run(self, windows: Sequence[Features]) -> list[Outputs]:
        """Run the graphs that need nothing but a window, each once for all these windows. They may be of any people.

        Args:
            windows: Each window's views, by name.
        """
        spec = self.spec
        if not spec.joined:
            return [Outputs(base, None) for base in _base_outputs(self._bundle, spec, windows)]
        # One graph gives every output. Only a stage that pools by window has one.
        rows = np.concatenate([features[view] for features in windows for view in spec.base], axis=None)
        table = self._bundle.models[spec.joined](rows.reshape(len(windows), -1)).reshape(len(windows), -1).tolist()
        return [Outputs(dict(zip(spec.base, votes, strict=True)), min(max(meta, 0.0), 1.0)) for *votes, meta in table]

    def pooled(self, pool: Pool, outputs: Outputs) -> Classified:
        """Do the rest of `classify`, for a window that has been `run`.

        Args:
            pool: The person's pool before this window.
            outputs: The window's outputs.
        """
        base, output = outputs
        votes = [base.get(name, math.nan) for name in self.spec.base]
        if output is None:
            pool, inputs = pool.with_votes(votes)
            output = self.meta(inputs)
        return Classified(pool.with_output(output), pool.window(votes, output), base)

    def meta(self, inputs: list[float]) -> float:
        return meta_output(self._bundle, self.spec, inputs)


def base_outputs(bundle: Bundle, stage: StageSpec, features: Features) -> dict[str, float]:
    """Return the probabilities of those base models whose view the window has, by the model's name."""
    return _base_outputs(bundle, stage, [features])[0]


def _base_outputs(bundle: Bundle, stage: StageSpec, windows: Sequence[Features]) -> list[dict[str, float]]:
    inputs = [each | {name: part.of(each[part.view]) for name, part in stage.parts.items()} for each in windows]
    outputs: list[dict[str, float]] = [{} for _ in windows]
    for name, file in stage.base.items():
        if having := [index for index, each in enumerate(inputs) if name in each]:
            values = bundle.models[file](np.array([inputs[index][name] for index in having]))
            for index, value in zip(having, values.ravel().tolist(), strict=True):
                outputs[index][name] = value
    return outputs


def meta_output(bundle: Bundle, stage: StageSpec, inputs: list[float]) -> float:
    """Return the meta-classifier's probability, from one input for each base model."""
    return min(max(bundle.models[stage.meta].one(np.array(inputs, dtype=np.float32)), 0.0), 1.0)
