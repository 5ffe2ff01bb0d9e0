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
    """Builds an ONNX graph. Values are referred to by name, and each method that adds one returns its name.

    The input is the float32 value "x". Arithmetic is done in float64, as the estimators do it, because float32 rounding
    could move a value across the threshold of a tree.

    Args:
        shape: The shape of one row of the input.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def constant(self, value: ArrayLike, dtype: DTypeLike = np.float64) -> str:
        """Add a constant.

        Args:
            value: A number or an array.
            dtype: The type that it is stored as.
        """
        name = f"c{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(value, dtype=dtype), name))
        return name

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        """Add an operator that has one output.

        Args:
            kind: The ONNX operator, such as "MatMul".
            *inputs: The names of its inputs.
            **attributes: Its ONNX attributes.
        """
        name = f"v{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, inputs, [name], **attributes))
        return name

    def double(self, value: str) -> str:
        """Add a cast to float64.

        Args:
            value: The name of the value to cast.
        """
        return self.op("Cast", value, to=TensorProto.DOUBLE)

    def single(self, value: str) -> str:
        """Add a cast to float32.

        Args:
            value: The name of the value to cast.
        """
        return self.op("Cast", value, to=TensorProto.FLOAT)

    def affine(self, value: str, weights: ArrayLike, offset: ArrayLike) -> str:
        """Add `value @ weights + offset` in float64. The weights are stored transposed, which runs twice as fast.

        Args:
            value: The name of a value of shape (rows, inputs).
            weights: An array of shape (inputs, outputs).
            offset: A number, or an array of shape (outputs,).
        """
        return self.op(
            "Gemm", self.double(value), self.constant(np.transpose(weights)), self.constant(offset), transB=1
        )

    def embed(self, model: onnx.ModelProto, value: str, output: int = -1) -> str:
        """Add a whole ONNX model, such as one that another library has converted.

        Args:
            model: The model. Its names are given a prefix, so that they do not collide with this graph's.
            value: The name of the value to feed to its first input.
            output: The index of the model's output whose name is returned.
        """
        inner = compose.add_prefix(model, f"m{len(self._nodes)}_").graph
        self._nodes += [helper.make_node("Identity", [value], [inner.input[0].name]), *inner.node]
        self._constants += inner.initializer
        return str(inner.output[output].name)

    def column(self, value: str, index: int) -> str:
        """Add the selection of one index along the second axis, which removes that axis.

        Args:
            value: The name of a value of shape (rows, columns, ...).
            index: The column. A negative one counts from the end.
        """
        return self.op("Gather", value, self.constant(index, np.int64), axis=1)

    def finish(self, value: str) -> bytes:
        """Return the serialised model.

        Args:
            value: The name of the result. It is cast to float32 and flattened, and becomes the output "y".
        """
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
    """Combine base models and their meta-classifier into one graph.

    Args:
        bases: Each base model's serialised graph, with the shape of one row of its input.
        meta: The meta-classifier's serialised graph.

    Returns:
        A serialised graph that reads the base models' inputs, flattened and concatenated. For each row it gives their
        outputs, and then the meta-classifier's.
    """
    graph = Graph((sum(math.prod(shape) for _, shape in bases),))
    start, outputs = 0, []

    def reshaped(value: str, *shape: int) -> str:
        return graph.op("Reshape", value, graph.constant((-1, *shape), np.int64))

    for base, shape in bases:
        start_end_axis = [graph.constant([number], np.int64) for number in (start, start + math.prod(shape), 1)]
        start += math.prod(shape)
        output = graph.embed(onnx.load_from_string(base), reshaped(graph.op("Slice", INPUT, *start_end_axis), *shape))
        outputs.append(reshaped(output, 1))
    votes = graph.op("Concat", *outputs, axis=1)
    meta_output = reshaped(graph.embed(onnx.load_from_string(meta), votes), 1)
    return graph.finish(graph.op("Concat", votes, meta_output, axis=1))
