"""Any scikit-learn classifier that converts to ONNX, as a learner."""

import math
import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import onnx
from pydantic import model_validator
from scipy.special import expit
from sklearn.utils import all_estimators
from sklearn.utils.validation import has_fit_parameter

from ...dsp.base.arrays import Floats, Floats32
from ...dsp.base.errors import InputError, listing
from ..bundle.load import TOLERANCE
from ..bundle.onnx_model import INPUT, OnnxModel
from .data.rows import Table, TrainingSet
from .learners import Fitted, Learner, flat32
from .onnx_graph import ML_OPSET, OPSET, Graph

_SAMPLE_ROWS = 200
_CONVERTER_OPTIONS = {"zipmap": False}, {"zipmap": False, "raw_scores": True}, None
_CONVERTED: set[str] = set()  # the learners whose conversion to ONNX has been checked in this process


class ClassifierLearner(Learner):
    """A base class for a learner that only supplies a classifier. This class fits it and converts it to ONNX."""

    @abstractmethod
    def classifier(self, seed: int) -> Any:
        """A new scikit-learn classifier or pipeline, which will be fitted on (rows, features)."""

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        estimator, x = self.classifier(seed), flat32(rows.x)
        weights = {"sample_weight": rows.weights} if has_fit_parameter(estimator, "sample_weight") else {}
        try:
            estimator.fit(x.astype(np.float64), rows.y.astype(int), **weights)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise InputError(f"{type(estimator).__name__} cannot be fitted ({error}). Change its options.") from error
        step = math.ceil(len(x) / _SAMPLE_ROWS)
        fitted = _Classifier(estimator, x[::step].copy())
        if repr(self) not in _CONVERTED:  # if it cannot be exported, fail now and not after all the folds
            fitted.convert()
            _CONVERTED.add(repr(self))
        return fitted


class NamedClassifier(ClassifierLearner):
    """One of scikit-learn's own classifiers, chosen by name.

    No import path is followed, because a recipe may come inside someone else's bundle.

    Args:
        name: The name of the class, such as "ExtraTreesClassifier".
        parameters: The arguments of its constructor. Unless `random_state` is among them, the training's seed is used.
    """

    name: str
    parameters: dict[str, Any]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.name not in _classifiers():
            raise ValueError(f"scikit-learn has no such classifier. Use one of {listing(_classifiers(), most=60)}")
        try:
            self.classifier(0)._validate_params()
        except TypeError as error:
            raise ValueError(f"{error}. Give it the options in scikit-learn's manual") from None
        return self

    def classifier(self, seed: int) -> Any:
        estimator = _classifiers()[self.name](**self.parameters)
        seeded = "random_state" in estimator.get_params() and "random_state" not in self.parameters
        return estimator.set_params(random_state=seed) if seeded else estimator


@cache
def _classifiers() -> dict[str, Any]:
    return dict(all_estimators(type_filter="classifier"))


class _Conversion(NamedTuple):
    """A classifier as skl2onnx converted it, and how to get the positive class's probability from that model."""

    model: onnx.ModelProto
    double: bool  # whether the model reads float64
    column: int  # the output column of the positive class
    scores: bool  # whether the outputs are log-odds, which still need a sigmoid

    def add_to(self, graph: Graph, value: str) -> str:
        rows = graph.single(graph.op("Flatten", value))
        output = graph.column(graph.embed(self.model, graph.double(rows) if self.double else rows), self.column)
        return graph.op("Sigmoid", graph.double(output)) if self.scores else output


@dataclass(frozen=True)
class _Classifier(Fitted):
    """A fitted scikit-learn classifier. If it has no `predict_proba`, it gives the sigmoid of its decision function."""

    estimator: Any
    sample: Floats32  # some of its training rows, on which a conversion is checked

    def predict(self, x: Table) -> Floats:
        rows = flat32(x).astype(np.float64)
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(rows)[:, 1], np.float64)
        return np.asarray(expit(self.estimator.decision_function(rows)), np.float64)

    def add_to(self, graph: Graph, value: str) -> str:
        return self.convert().add_to(graph, value)

    def importances(self) -> Floats | None:
        return getattr(self.estimator, "feature_importances_", None)

    def convert(self) -> _Conversion:
        """Return the first conversion that reproduces the estimator. Converters differ in their types, options and outputs."""
        from skl2onnx import to_onnx

        expected = self.predict(self.sample)
        opsets = {"": OPSET, "ai.onnx.ml": ML_OPSET}
        causes: list[str] = []
        for options, double in product(_CONVERTER_OPTIONS, (True, False)):
            example = self.sample[:1].astype(np.float64 if double else np.float32)
            try:
                with warnings.catch_warnings(action="ignore"):
                    model = to_onnx(self.estimator, example, options=options, target_opset=opsets)
                for column, scores in product((-1, 0), (False, True)):
                    conversion, graph = _Conversion(model, double, column, scores), Graph(self.sample.shape[1:])
                    outputs = OnnxModel(graph.finish(conversion.add_to(graph, INPUT)))(self.sample)
                    if np.abs(outputs - expected).max() <= TOLERANCE:
                        return conversion
                causes.insert(0, "its graph gives other outputs")
            except (RuntimeError, ValueError, TypeError, NameError, AttributeError) as error:  # all come from skl2onnx
                causes.append(str(error).partition("\n")[0][:120].rstrip("."))
        name = type(self.estimator).__name__
        raise InputError(f"{name} does not convert to ONNX ({causes[0]}). Choose another learner.")
