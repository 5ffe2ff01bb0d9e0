"""A fitted scikit-learn classifier that skl2onnx converts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx

from ....dsp.base.arrays import Floats, Floats32
from ..data.rows import Table
from ..export.onnx_graph import ML_OPSET, OPSET, Graph
from . import Fitted


def flat32(x: Table) -> Floats32:
    """Trees compare in float32, in training as in ONNX."""
    return x.reshape(len(x), -1).astype(np.float32)


@dataclass(frozen=True)
class Converted(Fitted):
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
