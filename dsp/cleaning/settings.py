"""The settings of the cleaning chain, which every bundle carries."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..base.arrays import Floats
from ..base.settings import Settings
from ..channels.labels import canonical
from ..channels.positions import POSITIONS, Position
from ..electrodes.settings import BadChannelSettings
from ..filtering.iir import butterworth
from .asr.calibration import AsrSettings
from .ica import IcaSettings

_NOTCH_HALF_WIDTH = 2.0
_NOTCH_ORDER = 3


class CleaningSettings(Settings):
    """The channels that a model reads, and how they are cleaned.

    Args:
        channels: The model's channels. A recipe that gives none gets those that all the cohort's recordings have.
        sfreq: The rate that the signal is resampled to, in Hz.
        notch: Whether 50 Hz, 60 Hz and their harmonics are filtered out.
        highpass: The −3 dB frequency of the Butterworth high-pass filter, in Hz.
        highpass_order: That filter's order. A steep causal filter distorts slow waves.
        lowpass: The −3 dB frequency of the Butterworth low-pass filter, in Hz.
        lowpass_order: That filter's order.
        calibration_seconds: The seconds of EEG that the cleaning is learnt from.
        bad_channels: When a channel is bad, and how many may be.
        asr: The settings of Artifact Subspace Reconstruction, or False to turn it off.
        ica: The settings of independent component analysis, or False to turn it off.
        reference: `average`, the label of one of the channels, or `none` to keep the source's reference.
        normalise_gain: Whether the signal is divided by the median channel's clean standard deviation, so that the
            amplifier's gain and unit play no part.
    """

    channels: tuple[str, ...] = ()
    sfreq: float = Field(default=128.0, ge=32, le=2048)
    notch: bool = True
    highpass: float = Field(default=0.5, gt=0)
    highpass_order: int = Field(default=2, ge=1, le=12)
    lowpass: float = Field(default=45.0, gt=0)
    lowpass_order: int = Field(default=4, ge=1, le=12)
    calibration_seconds: float = Field(default=30.0, ge=10, le=60)
    bad_channels: BadChannelSettings = BadChannelSettings()
    asr: AsrSettings | Literal[False] = AsrSettings()
    ica: IcaSettings | Literal[False] = False
    reference: str = "average"
    normalise_gain: bool = True

    @field_validator("channels")
    @classmethod
    def _standard(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(map(canonical, labels))
        if len(set(names)) < len(names):
            raise ValueError("a channel is listed twice; list each once")
        return names

    @field_validator("asr", "ica", mode="before")
    @classmethod
    def _switched_on(cls, value: object) -> object:
        return {} if value is True else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.highpass < self.lowpass < self.sfreq / 2:
            raise ValueError("highpass must be below lowpass, and lowpass below half of sfreq")
        if self.channels and self.reference not in ("average", "none", *self.channels):
            raise ValueError(f"the reference {self.reference} is not among the channels; add it, or use average")
        return self

    def __hash__(self) -> int:
        # Every step uses these settings as a key, and hashing all the nested fields would take far longer.
        return hash((self.channels, self.sfreq))

    @property
    def positions(self) -> list[Position | None]:
        """Each channel's position on the unit sphere, or None if its label is not in the 10-10 system."""
        return [POSITIONS.get(label) for label in self.channels]

    def reference_matrix(self) -> Floats:
        """Return the matrix (channels, channels) that re-references samples when it multiplies them from the right."""
        count = len(self.channels)
        matrix = np.eye(count)
        if self.reference == "average":
            matrix -= 1 / count
        elif self.reference != "none":
            matrix[self.channels.index(self.reference)] -= 1
        return matrix


class BlockCleaning(CleaningSettings):
    """A model's cleaning in a sitting that has blocks. It is given only its own blocks, and calibrates on those.

    Args:
        condition: The condition of those blocks.
    """

    condition: str

    __hash__ = CleaningSettings.__hash__


@lru_cache(maxsize=32)
def front_filter(cleaning: CleaningSettings) -> Floats:
    """Return the notch filters followed by the band-pass, as second-order sections (sections, 6).

    Both 50 and 60 Hz are notched wherever the amplifier stands, so that a model meets the filter it was trained with.
    Harmonics are notched up to twice the low-pass edge, beyond which the low-pass deals with them.
    """
    top = min(cleaning.sfreq / 2 - _NOTCH_HALF_WIDTH, 2 * cleaning.lowpass)
    lines = sorted({line for mains in (50, 60) for line in range(mains, int(np.ceil(top)), mains)})
    notches = [
        butterworth(_NOTCH_ORDER, (line - _NOTCH_HALF_WIDTH, line + _NOTCH_HALF_WIDTH), "bandstop", cleaning.sfreq)
        for line in lines
        if cleaning.notch
    ]
    high = butterworth(cleaning.highpass_order, (cleaning.highpass,), "highpass", cleaning.sfreq)
    low = butterworth(cleaning.lowpass_order, (cleaning.lowpass,), "lowpass", cleaning.sfreq)
    return np.concatenate([*notches, high, low])
