"""What the neural learners share, short of PyTorch itself."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from ....dsp.base.errors import InputError
from ..onnx_graph import Graph

Weights = dict[str, NDArray[np.float16]]  # with PyTorch's names and layout
# PyTorch stacks the gates as (r, z, n) and (i, f, g, o); ONNX wants (z, r, n) and (i, o, f, g).
_GATE_ORDER = {"GRU": [1, 0, 2], "LSTM": [0, 3, 1, 2]}


@dataclass(frozen=True)
class Schedule:
    """How a network is trained."""

    epochs: int
    batch: int
    learning_rate: float
    dropout: float
    momentum: float | None = None  # of SGD; with none, the optimiser is Adam
    weight_decay: float = 0.0


def require_torch() -> None:
    """Refuse with the cure if PyTorch is not installed."""
    if find_spec("torch") is None:
        raise InputError("Training a network needs PyTorch. Install eegscreen with its `torch` extra.")


def stored(graph: Graph, array: NDArray[np.float16]) -> str:
    """For use in float32, since ONNX Runtime has convolutions and cells in nothing wider."""
    return graph.single(graph.constant(array, np.float16))


def reshaped(graph: Graph, value: str, *shape: int) -> str:
    """Add a Reshape to a graph."""
    return graph.op("Reshape", value, graph.constant(shape, np.int64))


def head(graph: Graph, value: str, weights: Weights) -> str:
    """The positive class's share of a softmax over two."""
    scores = graph.affine(graph.op("Flatten", value), weights["head.weight"].T, weights["head.bias"])
    return graph.column(graph.op("Softmax", scores), 1)


@dataclass(frozen=True)
class Layers:
    """Unpadded convolutions, each with ReLU and max-pooling; a recurrent cell's last state; a softmax over two classes."""

    steps: int
    channels: int
    filters: tuple[int, ...]
    kernel: int
    pool: int
    cell: str | None  # GRU or LSTM; with neither, the convolutions' output is flattened
    units: int

    @property
    def steps_left(self) -> int:
        steps = self.steps
        for _ in self.filters:
            steps = (steps - self.kernel + 1) // self.pool
        return steps

    def add_to(self, graph: Graph, value: str, weights: Weights) -> str:
        value = graph.op(
            "Transpose", reshaped(graph, graph.single(value), -1, self.steps, self.channels), perm=[0, 2, 1]
        )
        for i in range(len(self.filters)):
            value = graph.op(
                "Conv", value, *(stored(graph, weights[f"convolutions.{i}.{p}"]) for p in ("weight", "bias"))
            )
            value = graph.op("MaxPool", graph.op("Relu", value), kernel_shape=[self.pool], strides=[self.pool])
        if self.cell:
            order = _GATE_ORDER[self.cell]
            w, r, w_bias, r_bias = (
                np.concatenate([np.split(weights[f"cell.{name}_l0"], len(order))[gate] for gate in order])[None]
                for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
            )
            states = graph.op(
                self.cell,
                graph.op("Transpose", value, perm=[2, 0, 1]),
                *(stored(graph, each) for each in (w, r, np.hstack([w_bias, r_bias]))),
                hidden_size=self.units,
                **({"linear_before_reset": 1} if self.cell == "GRU" else {}),
            )
            value = reshaped(
                graph, graph.op("Gather", states, graph.constant(self.steps_left - 1, np.int64)), -1, self.units
            )
        return head(graph, value, weights)
