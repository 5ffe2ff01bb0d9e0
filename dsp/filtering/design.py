"""Butterworth and Chebyshev II designs, as second-order sections.

They equal SciPy's, and the tests hold them to that. Importing scipy.signal would double the daemon's start-up time.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats

Roots = NDArray[np.complex128]
Kind = Literal["lowpass", "highpass", "bandpass", "bandstop"]


def butterworth(order: int, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """`edges` are the −3 dB points in Hz."""
    return _digital(np.empty(0, complex), -np.exp(1j * _angles(order)), edges, kind, sfreq)


def chebyshev2(order: int, attenuation: float, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """`edges` are where the gain has fallen by `attenuation` dB, in Hz."""
    angles = _angles(order)
    mu = np.arcsinh(np.sqrt(10 ** (attenuation / 10) - 1)) / order
    zeros = 1j / np.sin(angles[angles != 0])
    return _digital(zeros, -1 / np.sinh(mu + 1j * angles), edges, kind, sfreq)


def _angles(order: int) -> Floats:
    return np.pi * np.arange(1 - order, order, 2) / (2 * order)


def _digital(zeros: Roots, poles: Roots, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """Move a low-pass prototype with unit gain at DC to its place, then through the bilinear transform."""
    warped = np.tan(np.pi * np.array(edges) / sfreq)
    centre, width = np.sqrt(warped[0] * warped[-1]), warped[-1] - warped[0]
    spare = len(poles) - len(zeros)

    def both_sides(roots: Roots) -> Roots:
        spread = np.sqrt(roots**2 - centre**2)
        return np.concatenate([roots + spread, roots - spread])

    passing: complex = 1
    if kind == "lowpass":
        zeros, poles = zeros * centre, poles * centre
    elif kind == "highpass":
        zeros, poles, passing = np.append(centre / zeros, np.zeros(spare)), centre / poles, -1
    elif kind == "bandpass":
        zeros, poles = np.append(both_sides(zeros * width / 2), np.zeros(spare)), both_sides(poles * width / 2)
        passing = (1 + 1j * centre) / (1 - 1j * centre)
    else:
        zeros = np.append(both_sides(width / 2 / zeros), np.tile([1j * centre, -1j * centre], spare))
        poles = both_sides(width / 2 / poles)
    zeros = np.append((1 + zeros) / (1 - zeros), -np.ones(len(poles) - len(zeros)))
    sos = np.hstack([_quadratics(zeros), _quadratics((1 + poles) / (1 - poles))])
    powers = passing ** -np.arange(3.0)
    sos[0, :3] /= np.prod((sos[:, :3] @ powers) / (sos[:, 3:] @ powers)).real
    return sos


def _quadratics(roots: Roots) -> Floats:
    """Pair roots into real polynomials of the second order, sorted by frequency."""
    real = np.sort(roots[np.abs(roots.imag) < 1e-10].real)
    upper = roots[roots.imag >= 1e-10]
    rows = [(1.0, -(real[i] + real[-1 - i]), real[i] * real[-1 - i]) for i in range(len(real) // 2)]
    if len(real) % 2:
        rows.append((1.0, -real[len(real) // 2], 0.0))
    rows += [(1.0, -2 * root.real, abs(root) ** 2) for root in upper[np.argsort(np.angle(upper))]]
    return np.array(rows)
