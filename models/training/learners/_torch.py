"""Training and running a network in PyTorch. Nothing imports this module until a network is fitted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ..data.rows import Table, TrainingSet
from ..export.onnx_graph import Graph
from . import Fitted
from ._networks import Schedule, Weights

_ROWS_AT_ONCE = 256

Dropout = Callable[[Any], Any]


class Net(Protocol):
    """An architecture, without weights."""

    def modules(self) -> Any: ...

    def arrange(self, x: Table) -> Table:
        """Rows, with their axes as `scores` takes them."""
        ...

    def scores(self, modules: Any, x: Any, dropped: Dropout) -> Any:
        """(rows, 2), before the softmax."""
        ...

    def add_to(self, graph: Graph, value: str, weights: Weights) -> str: ...


@dataclass(frozen=True)
class Trained(Fitted):
    """Holds arrays and no tensors, so that it passes between processes like any other object."""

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
    """On the class-balanced cross-entropy. The weights are then rounded to float16, which halves a bundle."""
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
            for batch in torch.randperm(len(x), generator=generator).tensor_split(-(-len(x) // schedule.batch)):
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
    """Folds are what runs in parallel, and sums split over threads would depend on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
