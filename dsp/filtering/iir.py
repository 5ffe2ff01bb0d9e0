"""Causal IIR filters that keep their state between chunks, and their Butterworth and Chebyshev II designs.

The designs equal SciPy's. Importing scipy.signal would double the daemon's start-up time.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints
from ..base.compiled import loop_kernel
from ..base.lanes import WIDTH, load, store

Roots = NDArray[np.complex128]
Kind = Literal["lowpass", "highpass", "bandpass", "bandstop"]


@loop_kernel
def _run(sos: Floats, bounds: Ints, state: Floats, signal: Floats, out: Floats) -> None:
    """Filter in transposed direct form II. `state` is (groups of channels, sections, 2, the channels of a group)."""
    for f in range(len(bounds) - 1):
        first, last = np.uint64(bounds[f]), np.uint64(bounds[f + 1])  # Unsigned indices need no check of their sign.
        for t in range(len(signal)):
            for group in range(len(state)):
                x = load(signal, (t, group * WIDTH))
                for s in range(first, last):
                    y = sos[s, 0] * x + load(state, (group, s, 0))
                    z0 = sos[s, 1] * x + load(state, (group, s, 1)) - sos[s, 4] * y
                    z1 = sos[s, 2] * x - sos[s, 5] * y
                    store(state, (group, s, 0), z0)
                    store(state, (group, s, 1), z1)
                    x = y
                store(out, (f, t, group * WIDTH), x)


class FilterBank:
    """Applies several IIR filters to one signal, side by side.

    Each starts in the steady state of the first sample, so that a DC offset causes no ringing.

    Args:
        cascades: Each filter's second-order sections, (sections, 6), in SciPy's layout. A filter with no sections
            passes the signal unchanged.
        n_channels: The number of channels.
    """

    def __init__(self, cascades: Sequence[Floats], n_channels: int) -> None:
        self._sos = np.concatenate([np.empty((0, 6)), *cascades])
        self._bounds = np.cumsum([0, *map(len, cascades)], dtype=np.intp)
        self._state = np.zeros((-(-n_channels // WIDTH), len(self._sos), 2, WIDTH))
        self._started = False

    def process(self, chunk: Floats) -> Floats:
        """Filter the next chunk, and return every filter's output, (cascades, samples, channels).

        Args:
            chunk: The next samples, (samples, channels).
        """
        chunk = np.ascontiguousarray(chunk, dtype=np.float64)
        if len(chunk) and not self._started:
            self._settle(chunk[0])
        out = np.empty((len(self._bounds) - 1, *chunk.shape))
        _run(self._sos, self._bounds, self._state, chunk, out)
        return out

    def _settle(self, first: Floats) -> None:
        """Set each section's state to what it would be if the input had always been `first`, (channels,)."""
        self._started = True
        for start, stop in zip(self._bounds[:-1], self._bounds[1:], strict=True):
            x = np.pad(first, (0, -len(first) % WIDTH)).reshape(-1, WIDTH)
            for s in range(start, stop):
                b0, b1, b2, _, a1, a2 = self._sos[s]
                y = x * ((b0 + b1 + b2) / (1 + a1 + a2))
                self._state[:, s, 0], self._state[:, s, 1] = y - b0 * x, b2 * x - a2 * y
                x = y


class SosFilter:
    """One IIR filter, which starts in the steady state of the first sample.

    Args:
        sos: Its second-order sections, (sections, 6), in SciPy's layout.
        n_channels: The number of channels.
    """

    def __init__(self, sos: Floats, n_channels: int) -> None:
        self._bank = FilterBank([sos], n_channels)

    def process(self, chunk: Floats) -> Floats:
        """Filter the next chunk, and return as many samples.

        Args:
            chunk: The next samples, (samples, channels).
        """
        out: Floats = self._bank.process(chunk)[0]
        return out


def butterworth(order: int, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """Design a Butterworth filter, and return its second-order sections, (sections, 6).

    Args:
        order: The order of the low-pass prototype. A band-pass or band-stop filter has twice this order.
        edges: The −3 dB frequencies in Hz: one for a low-pass or high-pass, and otherwise two.
        kind: Which frequencies pass.
        sfreq: The sampling rate, in Hz.
    """
    return _digital(np.empty(0, complex), -np.exp(1j * _angles(order)), edges, kind, sfreq)


def chebyshev2(order: int, attenuation: float, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """Design a Chebyshev II filter, and return its second-order sections, (sections, 6).

    The arguments are as for `butterworth`, except that the gain at the `edges` has fallen by `attenuation` dB.
    """
    angles = _angles(order)
    mu = np.arcsinh(np.sqrt(10 ** (attenuation / 10) - 1)) / order
    zeros = 1j / np.sin(angles[angles != 0])
    return _digital(zeros, -1 / np.sinh(mu + 1j * angles), edges, kind, sfreq)


def _angles(order: int) -> Floats:
    return np.pi * np.arange(1 - order, order, 2) / (2 * order)


def _digital(zeros: Roots, poles: Roots, edges: tuple[float, ...], kind: Kind, sfreq: float) -> Floats:
    """Transform an analogue low-pass prototype with unit gain at DC to the wanted band, and then to a digital filter."""
    warped = np.tan(np.pi * np.array(edges) / sfreq)
    centre, width = np.sqrt(warped[0] * warped[-1]), warped[-1] - warped[0]
    spare = len(poles) - len(zeros)

    def both_sides(roots: Roots) -> Roots:
        spread = np.sqrt(roots**2 - centre**2)
        return np.concatenate([roots + spread, roots - spread])

    passing: complex = 1  # the point of the z-plane at which the gain is set to 1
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
