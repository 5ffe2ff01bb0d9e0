"""The learner `cnn` in PyTorch, and its ONNX form."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import torch
from torch import nn

from ..data.rows import Table
from ..export.onnx_graph import Graph
from ._networks import Weights, head, reshaped, stored
from ._torch import Dropout


@dataclass(frozen=True)
class PictureNet:
    """Padded convolutions, each with max-pooling and ReLU; dense layers with ReLU; a softmax over two classes.

    Pooling rounds up, so an image may be as small as it likes.
    """

    shape: tuple[int, ...]
    filters: tuple[int, ...]
    kernel: int
    pool: int
    dense: tuple[int, ...]

    def modules(self) -> Any:
        left = math.prod(math.ceil(side / self.pool ** len(self.filters)) for side in self.shape)
        widths = (self.filters[-1] * left, *self.dense)
        convolutions = (
            nn.Conv2d(*pair, self.kernel, padding=self.kernel // 2) for pair in pairwise((1, *self.filters))
        )
        return nn.ModuleDict(
            {
                "convolutions": nn.ModuleList(convolutions),
                "dense": nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths)),
                "head": nn.Linear(widths[-1], 2),
            }
        )

    def arrange(self, x: Table) -> Table:
        return x[:, None]

    def scores(self, modules: Any, x: Any, dropped: Dropout) -> Any:
        for convolution in modules["convolutions"]:
            x = convolution(x).contiguous(memory_format=torch.channels_last)  # which pools several times faster
            x = nn.functional.max_pool2d(x, self.pool, ceil_mode=True).relu()
        x = dropped(x.flatten(1))
        for layer in modules["dense"]:
            x = dropped(layer(x).relu())
        return modules["head"](x)

    def add_to(self, graph: Graph, value: str, weights: Weights) -> str:
        value, pool = reshaped(graph, graph.single(value), -1, 1, *self.shape), [self.pool] * 2
        for i in range(len(self.filters)):
            terms = (stored(graph, weights[f"convolutions.{i}.{name}"]) for name in ("weight", "bias"))
            value = graph.op("Relu", graph.op("Conv", value, *terms, pads=[self.kernel // 2] * 4))
            value = graph.op("MaxPool", value, kernel_shape=pool, strides=pool, ceil_mode=1)
        for i in range(len(self.dense)):
            terms = (stored(graph, weights[f"dense.{i}.{name}"]) for name in ("weight", "bias"))
            value = graph.op("Relu", graph.op("Gemm", graph.op("Flatten", value), *terms, transB=1))
        return head(graph, value, weights)
