"""The cohort-average cross-spectra that the simulator draws from, and the file that holds them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.arrays import Floats

Complexes = NDArray[np.complex128]

MODEL_FILE = Path(__file__).with_name("spectral_model.json")
_STEP = 0.002  # The file holds whole multiples of this. Half a step in the logarithm is 0.1% in power.


@dataclass(frozen=True)
class SpectralModel:
    """The average cross-spectra of groups of people. The gain is normalised: a typical channel's variance is about 1.

    Args:
        channels: The electrodes' labels.
        frequencies: The centre of each band in Hz, as (frequencies,).
        profiles: For each group, the matrix logarithms of its cross-spectral density. They are Hermitian, and of shape
            (frequencies, channels, channels).
        credit: Whose data the model was fitted on.
    """

    channels: tuple[str, ...]
    frequencies: Floats
    profiles: dict[str, Complexes]
    credit: str

    def to_json(self) -> str:
        """Return the model as JSON.

        Each Hermitian matrix is stored as the sum of its real and imaginary parts. The first is symmetric and the
        second antisymmetric, so `from_json` can separate them.
        """
        profiles = {name: np.rint((m.real + m.imag) / _STEP).astype(int).tolist() for name, m in self.profiles.items()}
        content = {
            "credit": self.credit,
            "channels": self.channels,
            "frequencies": self.frequencies.tolist(),
            "step": _STEP,
            "profiles": profiles,
        }
        return json.dumps(content, separators=(",", ":")) + "\n"

    @classmethod
    def from_json(cls, text: str) -> "SpectralModel":
        """Read a model that `to_json` wrote."""
        content = json.loads(text)
        packed = {name: np.array(values) * content["step"] for name, values in content["profiles"].items()}
        profiles = {name: (m + m.mT) / 2 + 1j * (m - m.mT) / 2 for name, m in packed.items()}
        return cls(tuple(content["channels"]), np.array(content["frequencies"]), profiles, content["credit"])


@cache
def shipped() -> SpectralModel:
    """Return the spectral model that comes with eegscreen."""
    return SpectralModel.from_json(MODEL_FILE.read_text(encoding="utf-8"))


def matrix_log(matrices: Complexes) -> Complexes:
    """Return the logarithms of positive definite Hermitian matrices of shape (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return _compose(np.log(np.maximum(values, 1e-9 * values[..., -1:])), vectors)


def matrix_exp(matrices: Complexes) -> Complexes:
    """Return the exponentials of Hermitian matrices of shape (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return _compose(np.exp(values), vectors)


def _compose(values: Floats, vectors: Complexes) -> Complexes:
    return (vectors * values[..., None, :]) @ vectors.conj().mT
