"""A small convolutional network for a view that is an image. Fitting needs PyTorch."""

from typing import Literal

from pydantic import Field, PositiveInt

from ....dsp.base.errors import InputError
from ..data.rows import TrainingSet
from . import Fitted, Learner
from ._networks import Schedule, require_torch


class Cnn(Learner):
    """A convolutional network for a (rows, columns) view. The default training schedule is that of Amado (2021)."""

    filters: tuple[PositiveInt, ...] = Field(default=(8, 16), min_length=1)  # the number of filters of each convolution
    kernel: Literal[1, 3, 5, 7] = 3
    pool: PositiveInt = 2
    dense: tuple[PositiveInt, ...] = ()  # the units of each hidden layer
    dropout: float = Field(default=0.3, ge=0, lt=1)
    optimiser: Literal["sgd", "adam"] = "sgd"
    learning_rate: float = Field(default=0.01, gt=0, le=1)
    momentum: float = Field(default=0.9, ge=0, lt=1)  # used by SGD only
    weight_decay: float = Field(default=1e-4, ge=0)
    batch: PositiveInt = 32
    epochs: PositiveInt = 75

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        if rows.x.ndim != 3:
            raise InputError(
                f"The learner 'cnn' reads an image, not a view of shape {rows.x.shape[1:]}. "
                "Use a view such as `spectrogram`, with no `select` or `pca`."
            )
        require_torch()
        from ._torch import PictureNet, fit_net

        momentum = self.momentum if self.optimiser == "sgd" else None
        schedule = Schedule(self.epochs, self.batch, self.learning_rate, self.dropout, momentum, self.weight_decay)
        return fit_net(
            PictureNet(rows.x.shape[1:], self.filters, self.kernel, self.pool, self.dense), schedule, rows, seed
        )


LEARNER = Cnn
