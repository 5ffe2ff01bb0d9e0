"""What the neural learners share, short of PyTorch itself."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from ....dsp.base.errors import InputError
from ..export.onnx_graph import Graph

Weights = dict[str, NDArray[np.float16]]  # with PyTorch's names and layout


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch: int
    learning_rate: float
    dropout: float
    momentum: float | None = None  # of SGD; with none, the optimiser is Adam
    weight_decay: float = 0.0


def require_torch() -> None:
    if find_spec("torch") is None:
        raise InputError("Training a network needs PyTorch. Install eegscreen with its `torch` extra.")


def stored(graph: Graph, array: NDArray[np.float16]) -> str:
    """For use in float32, since ONNX Runtime has convolutions and cells in nothing wider."""
    return graph.single(graph.constant(array, np.float16))


def reshaped(graph: Graph, value: str, *shape: int) -> str:
    return graph.op("Reshape", value, graph.constant(shape, np.int64))


def head(graph: Graph, value: str, weights: Weights) -> str:
    """The positive class's share of a softmax over two."""
    scores = graph.affine(graph.op("Flatten", value), weights["head.weight"].T, weights["head.bias"])
    return graph.column(graph.op("Softmax", scores), 1)
