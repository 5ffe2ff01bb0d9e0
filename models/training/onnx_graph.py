"""Building the ONNX graph of one model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import TensorProto, compose, helper, numpy_helper

from ..bundle.onnx_model import INPUT, OUTPUT

OPSET, ML_OPSET = 17, 3
_IR_VERSION = 8


class Graph:
    """Operations are added in order, and each returns the name of its output.

    Arithmetic is done in float64, as the estimators do it: float32 rounding would cross the thresholds of a tree.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def constant(self, value: ArrayLike, dtype: DTypeLike = np.float64) -> str:
        """Add an array, and give its name."""
        name = f"c{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(value, dtype=dtype), name))
        return name

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        """Add an ONNX operator on named inputs, and give its output's name."""
        name = f"v{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, inputs, [name], **attributes))
        return name

    def double(self, value: str) -> str:
        return self.op("Cast", value, to=TensorProto.DOUBLE)

    def single(self, value: str) -> str:
        return self.op("Cast", value, to=TensorProto.FLOAT)

    def affine(self, value: str, weights: ArrayLike, offset: ArrayLike) -> str:
        """(rows, inputs) `value` @ `weights` + `offset`, in float64. ONNX Runtime is twice as fast on them transposed."""
        return self.op(
            "Gemm", self.double(value), self.constant(np.transpose(weights)), self.constant(offset), transB=1
        )

    def embed(self, model: onnx.ModelProto, value: str, output: int = -1) -> str:
        """Feed `value` to a model that another library converted."""
        inner = compose.add_prefix(model, f"m{len(self._nodes)}_").graph
        self._nodes += [helper.make_node("Identity", [value], [inner.input[0].name]), *inner.node]
        self._constants += inner.initializer
        return str(inner.output[output].name)

    def column(self, value: str, index: int) -> str:
        return self.op("Gather", value, self.constant(index, np.int64), axis=1)

    def finish(self, value: str) -> bytes:
        """The serialised model, whose output is `value` as one float32 for each row."""
        last = helper.make_node("Reshape", [self.single(value), self.constant([-1], np.int64)], [OUTPUT])
        graph = helper.make_graph(
            [*self._nodes, last],
            "eegscreen",
            [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["rows", *self._shape])],
            [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["rows"])],
            self._constants,
        )
        opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid("ai.onnx.ml", ML_OPSET)]
        return bytes(helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION).SerializeToString())


def join(bases: Sequence[tuple[bytes, tuple[int, ...]]], meta: bytes) -> bytes:
    """Base graphs with their input shapes, and their meta-classifier, as one graph.

    It reads their inputs flattened and joined. For each row it gives their outputs, and then the meta-classifier's.
    """
    graph, start, outputs = Graph((sum(math.prod(shape) for _, shape in bases),)), 0, []

    def reshaped(value: str, *shape: int) -> str:
        return graph.op("Reshape", value, graph.constant((-1, *shape), np.int64))

    for base, shape in bases:
        ends = [graph.constant([number], np.int64) for number in (start, start + math.prod(shape), 1)]
        start += math.prod(shape)
        output = graph.embed(onnx.load_from_string(base), reshaped(graph.op("Slice", INPUT, *ends), *shape))
        outputs.append(reshaped(output, 1))
    votes = graph.op("Concat", *outputs, axis=1)
    return graph.finish(graph.op("Concat", votes, reshaped(graph.embed(onnx.load_from_string(meta), votes), 1), axis=1))
