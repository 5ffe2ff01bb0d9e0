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
        """Return the (rows,) probabilities of the positive class, from the trained estimator itself.

        Args:
            x: The prepared features, of shape (rows, ...) as in training.
        """

    @abstractmethod
    def add_to(self, graph: Graph, value: str) -> str:
        """Add the computation of `predict` to an ONNX graph, and return the name of its output.

        Args:
            graph: The graph that is being built.
            value: The name of the input, of shape (rows, ...) as in training. It may be float32 or float64.
        """

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        """Add the preparation and then this model, and return the name of the output. A subclass may merge the two.

        Args:
            affine: The fitted preparation.
            graph: The graph that is being built.
            value: The name of the unprepared view, of shape (rows, *the view's shape).
        """
        return self.add_to(graph, affine.add_to(graph, value))

    def importances(self) -> Floats | None:
        """Return the (features,) importance of each input on any scale, or None if the learner has no such measure."""
        return None


class Learner(Settings):
    """A learning algorithm. A subclass's fields are its options, as they stand in a recipe."""

    # True for a learner that compares features with each other, so that they must not be centred or scaled.
    reads_raw: ClassVar[bool] = False
    # True for a learner that keeps `TrainingSet.shifts` from changing its prediction.
    ignores_shifts: ClassVar[bool] = False

    @abstractmethod
    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        """Fit a model.

        Args:
            rows: The prepared training rows, with their labels, people and class-balancing weights.
            seed: The seed of any randomness. The same seed must give the same model.
        """


def load_learner(kind: str, options: Mapping[str, object]) -> Learner:
    """Return a learner with validated options.

    Args:
        kind: The name of one of ours, of another package's entry point (see docs/extending.md), or of a scikit-learn
            classifier such as `sklearn.ensemble.ExtraTreesClassifier`.
        options: Its options, as they stand in the recipe.

    Raises:
        InputError: There is no such learner, or an option is not valid.
    """
    if kind.startswith("sklearn."):
        from ..classifiers import NamedClassifier

        return parse(NamedClassifier, {"name": kind.rpartition(".")[2], "parameters": options}, f"The learner '{kind}'")
    learner: type[Learner] = extension(Learner, kind, "learner")
    return parse(learner, options, f"The learner '{kind}'")


def flat32(x: Table) -> Floats32:
    """Flatten rows to (rows, features) in float32, the type in which trees compare both in training and in ONNX."""
    return x.reshape(len(x), -1).astype(np.float32)


@dataclass(frozen=True)
class Converted(Fitted):
    """A fitted scikit-learn classifier that skl2onnx converts in float32."""

    estimator: Any

    def predict(self, x: Table) -> Floats:
        return np.asarray(self.estimator.predict_proba(flat32(x))[:, 1], dtype=np.float64)

    def convert(self) -> onnx.ModelProto:
        """Return the estimator as an ONNX model that reads float32 (rows, features)."""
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
    """A fitted linear classifier.

    Args:
        estimator: A scikit-learn classifier with `coef_` and `intercept_`.
        steepness: The factor that turns its decision function into log-odds.
    """

    estimator: Any
    steepness: float = 1.0

    def predict(self, x: Table) -> Floats:
        probability: Floats = expit(
            self.steepness * self.estimator.decision_function(x.reshape(len(x), -1).astype(float))
        )
        return probability

    def _weights_and_offset(self) -> tuple[Floats, Floats]:
        return self.steepness * self.estimator.coef_.reshape(-1, 1), self.steepness * self.estimator.intercept_

    def add_to(self, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *self._weights_and_offset()))

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        return graph.op("Sigmoid", graph.affine(graph.op("Flatten", value), *affine.then(*self._weights_and_offset())))

    def importances(self) -> Floats:
        return np.abs(self._weights_and_offset()[0].ravel())
