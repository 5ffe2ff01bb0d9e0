"""The CNN-GRU of Bassani (2023), and the four networks that it was compared with. Fitting needs PyTorch."""

from typing import Literal

from pydantic import Field, PositiveInt

from ....dsp.base.errors import InputError
from ..data.rows import TrainingSet
from . import Fitted, Learner
from ._networks import Layers, Schedule, require_torch


class Network(Learner):
    """Reads a (steps, channels) view, such as `welch`, along its steps; a flat view is one channel.

    The defaults are the published ones.
    """

    architecture: Literal["cnn-gru", "cnn", "gru", "lstm", "cnn-lstm"] = "cnn-gru"
    filters: tuple[PositiveInt, ...] = Field(
        default=(128, 256), min_length=1
    )  # the number of filters of each convolution
    kernel: PositiveInt = 5
    pool: PositiveInt = 2
    dropout: float = Field(default=0.2, ge=0, lt=1)
    units: PositiveInt = 256  # the size of the GRU's or LSTM's state
    learning_rate: float = Field(default=0.005, gt=0, le=1)
    batch: PositiveInt = 256
    epochs: PositiveInt = 90

    def layers(self, shape: tuple[int, ...]) -> Layers:
        """Return the architecture for a view of this shape, or raise an InputError if the view does not suit it."""
        parts = self.architecture.split("-")
        layers = Layers(
            steps=shape[0],
            channels=shape[-1] if len(shape) > 1 else 1,
            filters=self.filters if "cnn" in parts else (),
            kernel=self.kernel,
            pool=self.pool,
            cell=None if parts[-1] == "cnn" else parts[-1].upper(),
            units=self.units,
        )
        if len(shape) > 2:
            raise InputError(
                f"The learner 'network' reads steps by channels, not a view of shape {shape}. Choose a view with at "
                "most two dimensions, or another learner."
            )
        if layers.steps_left < 1:
            raise InputError(
                f"A view of {shape[0]} steps is too short for the network's convolutions. "
                "Use fewer `filters`, or a smaller `kernel` or `pool`."
            )
        return layers

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        layers = self.layers(rows.x.shape[1:])
        require_torch()
        from ._torch import SequenceNet, fit_net

        schedule = Schedule(self.epochs, self.batch, self.learning_rate, self.dropout)
        return fit_net(SequenceNet(**vars(layers)), schedule, rows, seed)


LEARNER = Network
