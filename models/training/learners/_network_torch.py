"""Training and running a network in PyTorch. Nothing imports this module until a network is fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from ....dsp.arrays import Floats
from ..graph import Graph
from ..rows import Rows, Table
from . import Fitted
from ._network_layers import Layers, Weights

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch: int
    learning_rate: float
    dropout: float


@dataclass(frozen=True)
class Trained(Fitted):
    """Holds arrays and no tensors, so that it passes between processes like any other object."""

    layers: Layers
    weights: Weights

    def predict(self, x: Table) -> Floats:
        modules = _modules(self.layers)
        modules.load_state_dict({name: torch.tensor(array) for name, array in self.weights.items()})
        with _one_thread(), torch.no_grad():
            scores = [_scores(self.layers, modules, part) for part in _tensor(self.layers, x).split(_ROWS_AT_ONCE)]
            probability: Floats = torch.cat(scores).double().softmax(dim=1)[:, 1].numpy()
        return probability

    def add_to(self, graph: Graph, value: str) -> str:
        return self.layers.add_to(graph, value, self.weights)


def fit_network(layers: Layers, schedule: Schedule, rows: Rows, seed: int) -> Trained:
    """Adam on the class-balanced cross-entropy. The weights are then rounded to float16, which halves a bundle."""
    generator = torch.Generator().manual_seed(seed)  # not the global one, which a worker's threads would share
    x, y = _tensor(layers, rows.x), torch.tensor(rows.y, dtype=torch.int64)
    balance = torch.tensor(rows.weights, dtype=torch.float32)
    with _one_thread():
        modules = _modules(layers)
        for name, parameter in modules.named_parameters():
            if "bias" in name:
                nn.init.zeros_(parameter)
            elif "weight_hh" in name:
                nn.init.orthogonal_(parameter, generator=generator)
            else:
                nn.init.xavier_uniform_(parameter, generator=generator)
        optimiser = torch.optim.Adam(modules.parameters(), lr=schedule.learning_rate)
        for _ in range(schedule.epochs):
            # Batches of equal size: a remainder of a few rows would take a full step on a noisy gradient.
            for batch in torch.randperm(len(x), generator=generator).tensor_split(-(-len(x) // schedule.batch)):
                scores = _scores(layers, modules, x[batch], schedule.dropout, generator)
                loss = (nn.functional.cross_entropy(scores, y[batch], reduction="none") * balance[batch]).mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    return Trained(layers, {name: tensor.numpy().astype(np.float16) for name, tensor in modules.state_dict().items()})


def _modules(layers: Layers) -> Any:
    widths = (layers.channels, *layers.filters)
    modules = nn.ModuleDict({"convolutions": nn.ModuleList(nn.Conv1d(*p, layers.kernel) for p in pairwise(widths))})
    if layers.cell:
        modules["cell"] = getattr(nn, layers.cell)(widths[-1], layers.units)
    modules["head"] = nn.Linear(layers.units if layers.cell else widths[-1] * layers.steps_left, 2)
    return modules


def _scores(layers: Layers, modules: Any, x: Any, dropout: float = 0.0, generator: Any = None) -> Any:
    """From (rows, channels, steps). Dropout follows the convolutions, or the cell if there are none."""

    def dropped(x: Any) -> Any:
        return x * (torch.rand(x.shape, generator=generator) >= dropout) / (1 - dropout) if dropout else x

    for convolution in modules["convolutions"]:
        x = nn.functional.max_pool1d(convolution(x), layers.pool).relu()
    if layers.filters:
        x = dropped(x)
    if layers.cell:
        x = modules["cell"](x.permute(2, 0, 1).contiguous())[0][-1]
    return modules["head"](x.flatten(1) if layers.filters else dropped(x))


def _tensor(layers: Layers, x: Table) -> Any:
    return torch.tensor(x.reshape(len(x), layers.steps, layers.channels).transpose(0, 2, 1).astype(np.float32, "C"))


@contextmanager
def _one_thread() -> Iterator[None]:
    """Folds are what runs in parallel, and sums split over threads would depend on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
