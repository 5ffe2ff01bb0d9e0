"""The networks in PyTorch, and training them. Nothing imports this module until a network is fitted."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted
from ._networks import Layers, Schedule, Weights, head, reshaped, stored

_ROWS_AT_ONCE = 256

Dropout = Callable[[Any], Any]


class Net(Protocol):
    """An architecture, without weights."""

    def modules(self) -> Any:
        """Return a new, untrained `torch.nn.ModuleDict` of the layers."""

    def arrange(self, x: Table) -> Table:
        """Return the rows with their axes in the order that `scores` takes."""
        ...

    def scores(self, modules: Any, x: Any, dropped: Dropout) -> Any:
        """Run the forward pass, with `dropped` as the dropout. Return the (rows, 2) scores before the softmax."""
        ...

    def add_to(self, graph: Graph, value: str, weights: Weights) -> str:
        """Add the network with these trained weights to a graph, and return the name of its probability."""


@dataclass(frozen=True)
class Trained(Fitted):
    """A trained network. It holds NumPy arrays and no tensors, so it can pass between processes like any other object."""

    net: Net
    weights: Weights

    def predict(self, x: Table) -> Floats:
        modules = self.net.modules()
        modules.load_state_dict({name: torch.tensor(array) for name, array in self.weights.items()})
        with _one_thread(), torch.no_grad():
            scores = [self.net.scores(modules, part, lambda x: x) for part in _tensor(self.net, x).split(_ROWS_AT_ONCE)]
            probability: Floats = torch.cat(scores).double().softmax(dim=1)[:, 1].numpy()
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        return self.net.add_to(graph, value, self.weights)


def fit_net(net: Net, schedule: Schedule, rows: TrainingSet, seed: int) -> Trained:
    """Train on the class-balanced cross-entropy. The weights are then rounded to float16, which halves a bundle's size."""
    generator = torch.Generator().manual_seed(seed)  # not the global one, which a worker's threads would share
    x, y = _tensor(net, rows.x), torch.tensor(rows.y, dtype=torch.int64)
    balance = torch.tensor(rows.weights, dtype=torch.float32)

    def dropped(x: Any) -> Any:
        share = schedule.dropout
        return x * (torch.rand(x.shape, generator=generator) >= share) / (1 - share) if share else x

    with _one_thread():
        modules = net.modules()
        for name, parameter in modules.named_parameters():
            if "bias" in name:
                nn.init.zeros_(parameter)
            elif "weight_hh" in name:
                nn.init.orthogonal_(parameter, generator=generator)
            else:
                nn.init.xavier_uniform_(parameter, generator=generator)
        options = {"lr": schedule.learning_rate, "weight_decay": schedule.weight_decay}
        optimiser = (
            torch.optim.Adam(modules.parameters(), **options)
            if schedule.momentum is None
            else torch.optim.SGD(modules.parameters(), momentum=schedule.momentum, **options)
        )
        for _ in range(schedule.epochs):
            # Batches of equal size: a remainder of a few rows would take a full step on a noisy gradient.
            for batch in torch.randperm(len(x), generator=generator).tensor_split(math.ceil(len(x) / schedule.batch)):
                scores = net.scores(modules, x[batch], dropped)
                loss = (nn.functional.cross_entropy(scores, y[batch], reduction="none") * balance[batch]).mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    if not all(tensor.abs().max() < np.finfo(np.float16).max for tensor in modules.state_dict().values()):
        raise InputError("The network's training diverged. Lower its `learning_rate`.")
    return Trained(net, {name: tensor.numpy().astype(np.float16) for name, tensor in modules.state_dict().items()})


def _tensor(net: Net, x: Table) -> Any:
    return torch.tensor(net.arrange(x).astype(np.float32, "C"))


@contextmanager
def _one_thread() -> Iterator[None]:
    """Run PyTorch on one thread. The folds already run in parallel, and sums would depend on the number of threads."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass(frozen=True)
class PictureNet:
    """A network that reads an image of the given `shape`.

    Padded convolutions, each with max-pooling and ReLU, feed dense layers with ReLU and then a softmax over two
    classes. Pooling rounds up, so there is no lower limit on the image's size.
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


class SequenceNet(Layers):
    """The learner `network` in PyTorch."""

    def modules(self) -> Any:
        widths = (self.channels, *self.filters)
        modules = nn.ModuleDict({"convolutions": nn.ModuleList(nn.Conv1d(*p, self.kernel) for p in pairwise(widths))})
        if self.cell:
            modules["cell"] = getattr(nn, self.cell)(widths[-1], self.units)
        modules["head"] = nn.Linear(self.units if self.cell else widths[-1] * self.steps_left, 2)
        return modules

    def arrange(self, x: Table) -> Table:
        return x.reshape(len(x), self.steps, self.channels).transpose(0, 2, 1)

    def scores(self, modules: Any, x: Any, dropped: Dropout) -> Any:
        """Dropout follows the convolutions, or the cell if there are none."""
        for convolution in modules["convolutions"]:
            x = nn.functional.max_pool1d(convolution(x), self.pool).relu()
        if self.filters:
            x = dropped(x)
        if self.cell:
            x = modules["cell"](x.permute(2, 0, 1).contiguous())[0][-1]
        return modules["head"](x.flatten(1) if self.filters else dropped(x))
