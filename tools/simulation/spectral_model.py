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
_STEP = 0.002  # The file holds whole multiples of this; half a step in a logarithm is 0.1% in power.


@dataclass(frozen=True)
class SpectralModel:
    """For each profile, matrix logarithms of cross-spectral density: (frequencies, channels, channels), Hermitian.

    The gain is normalised: a typical channel has a variance of about 1.
    """

    channels: tuple[str, ...]
    frequencies: Floats
    profiles: dict[str, Complexes]
    credit: str

    def to_json(self) -> str:
        """Each Hermitian matrix is stored as its real plus its imaginary part, which symmetry tells apart again."""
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
        content = json.loads(text)
        packed = {name: np.array(values) * content["step"] for name, values in content["profiles"].items()}
        profiles = {name: (m + m.mT) / 2 + 1j * (m - m.mT) / 2 for name, m in packed.items()}
        return cls(tuple(content["channels"]), np.array(content["frequencies"]), profiles, content["credit"])


@cache
def shipped() -> SpectralModel:
    """The model that comes with eegscreen."""
    return SpectralModel.from_json(MODEL_FILE.read_text(encoding="utf-8"))


def matrix_log(matrices: Complexes) -> Complexes:
    """The logarithms of positive definite Hermitian matrices (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return _compose(np.log(np.maximum(values, 1e-9 * values[..., -1:])), vectors)


def matrix_exp(matrices: Complexes) -> Complexes:
    """The exponentials of Hermitian matrices (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return _compose(np.exp(values), vectors)


def _compose(values: Floats, vectors: Complexes) -> Complexes:
    return (vectors * values[..., None, :]) @ vectors.conj().mT
