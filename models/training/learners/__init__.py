"""Learners, for base models and meta-classifiers alike. Each is a module with a subclass of `Learner` named `LEARNER`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import onnx
from scipy.special import expit

from ....dsp.base.arrays import Floats, Floats32
from ....dsp.base.plugins import extension
from ....dsp.base.settings import Settings, parse
from ..data.rows import Table, TrainingSet
from ..fit.preprocessing import Affine
from ..onnx_graph import ML_OPSET, OPSET, Graph


class Fitted(ABC):
    """A trained model, in Python and as an ONNX graph."""

    @abstractmethod
    def predict(self, x: Table) -> Floats:
        """Each row's probability of the positive class, from the trained estimator itself."""

    @abstractmethod
    def add_to(self, graph: Graph, value: str) -> str:
        """Add the same computation to a graph."""

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        """Add the preparation and then this model. A learner that can fold the two together does so."""
        return self.add_to(graph, affine.add_to(graph, value))

    def importances(self) -> Floats | None:
        """How much each input counts, where the learner can say."""
        return None


class Learner(Settings):
    """A learner's options, as they stand in a recipe."""

    reads_raw: ClassVar[bool] = False  # it compares features with each other, so they must not be centred or scaled

    @abstractmethod
    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        """Learn from (rows, the view's shape) `rows.x`. The same seed gives the same model."""


def load_learner(kind: str, options: Mapping[str, object]) -> Learner:
    """One of ours, an entry point (docs/extending.md), or a classifier such as `sklearn.ensemble.ExtraTreesClassifier`."""
    if kind.startswith("sklearn."):
        from ..classifiers import NamedClassifier

        return parse(NamedClassifier, {"name": kind.rpartition(".")[2], "parameters": options}, f"The learner '{kind}'")
    learner: type[Learner] = extension(Learner, kind, "learner")
    return parse(learner, options, f"The learner '{kind}'")


def flat32(x: Table) -> Floats32:
    """Trees compare in float32, in training as in ONNX."""
    return x.reshape(len(x), -1).astype(np.float32)


@dataclass(frozen=True)
class Converted(Fitted):
    """A fitted scikit-learn classifier that skl2onnx converts in float32."""

    estimator: Any

    def predict(self, x: Table) -> Floats:
        return np.asarray(self.estimator.predict_proba(flat32(x))[:, 1], dtype=np.float64)

    def convert(self) -> onnx.ModelProto:
        from skl2onnx import to_onnx

        example = np.zeros((1, self.estimator.n_features_in_), np.float32)
        opsets = {"": OPSET, "ai.onnx.ml": ML_OPSET}
        model: onnx.ModelProto = to_onnx(self.estimator, example, options={"zipmap": False}, target_opset=opsets)
        return model

    def add_to(self, graph: Graph, value: str) -> str:
        return graph.column(graph.embed(self.convert(), graph.single(graph.op("Flatten", value))), 1)

    def importances(self) -> Floats | None:
        return getattr(self.estimator, "feature_importances_", None)


@dataclass(frozen=True)
class Linear(Fitted):
    """`estimator` is a scikit-learn linear classifier; `steepness` turns its decision function into log-odds."""

    estimator: Any
    steepness: float = 1.0

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(
            self.steepness * self.estimator.decision_function(x.reshape(len(x), -1).astype(float))
        )
        return probability

    def _terms(self) -> tuple[Floats, Floats]:
        return self.steepness * self.estimator.coef_.reshape(-1, 1), self.steepness * self.estimator.intercept_

    def add_to(self, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *self._terms()))

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *affine.then(*self._terms())))

    def importances(self) -> Floats:
        return np.abs(self._terms()[0].ravel())
