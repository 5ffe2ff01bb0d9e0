"""Running a graph with ONNX Runtime, on one thread and without busy-waiting."""

from typing import Any

import numpy as np
import onnxruntime

from ...dsp.base.arrays import Floats32

INPUT, OUTPUT = "x", "y"

# ONNX Runtime's exceptions share no base class of their own.
_RUNTIME_ERRORS = tuple(
    kind
    for kind in vars(onnxruntime.capi.onnxruntime_pybind11_state).values()
    if isinstance(kind, type) and issubclass(kind, Exception)
)


class ModelError(RuntimeError):
    """ONNX Runtime cannot load or run a graph."""


class OnnxModel:
    """A loaded graph from float32 `x` (rows, ...) to float32 `y` (rows,). Threads may share one.

    Args:
        graph: The serialised ONNX model.

    Attributes:
        shape: The shape of one row of the input.

    Raises:
        ModelError: ONNX Runtime cannot load the graph.
    """

    def __init__(self, graph: bytes) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.add_session_config_entry("session.inter_op.allow_spinning", "0")
        options.enable_cpu_mem_arena = False  # it would keep a megabyte for each of these small graphs
        options.log_severity_level = 4
        try:
            self._session: Any = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        except _RUNTIME_ERRORS as error:
            raise ModelError(str(error)) from None
        self.shape: tuple[int, ...] = tuple(self._session.get_inputs()[0].shape[1:])

    def __call__(self, rows: Floats32) -> Floats32:
        """Return the (rows,) outputs for float32 inputs of shape (rows, *shape), or raise `ModelError`."""
        try:
            result: Floats32 = self._session.run([OUTPUT], {INPUT: rows})[0]
        except _RUNTIME_ERRORS as error:
            raise ModelError(str(error)) from None
        return result

    def one(self, row: Floats32) -> float:
        """Return the output for a single input.

        Args:
            row: A float32 array of the model's `shape`.
        """
        return float(self(row[np.newaxis]).item())
