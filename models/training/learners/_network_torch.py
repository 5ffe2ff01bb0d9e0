"""The learner `network` in PyTorch."""

from itertools import pairwise
from typing import Any

from torch import nn

from ..data.rows import Table
from ._network_layers import Layers
from ._torch import Dropout


class SequenceNet(Layers):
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
