"""Power spectra, and markers that need no model: band powers, theta/beta, the alpha peak and frontal alpha asymmetry."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..cleaning.settings import CleaningSettings
from ..windowing.window import Window

BANDS = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 45.0)}
FRONTAL_PAIRS = (("F3", "F4"), ("F7", "F8"), ("AF3", "AF4"), ("AF7", "AF8"), ("Fp1", "Fp2"))
ALPHA_RANGE = (7.0, 13.0)
_SMOOTHING_WINDOWS = 8
_PROMINENCE = 1.3
_MEASURED = 0.75  # of the windows, for an electrode to have values

Key = tuple[str, ...]  # a marker, and then its band and its electrode, where it has them


@dataclass(frozen=True)
class SpectralValues:
    """One window's markers; None for those that the montage or the rate cannot give."""

    band_power: dict[str, float] | None = None
    relative_power: dict[str, float] | None = None
    theta_beta: float | None = None
    alpha_peak: float | None = None
    frontal_alpha_asymmetry: float | None = None


class SpectralMeter:
    """Powers are those of one window. The alpha peak needs a steadier spectrum, and uses a running mean of several."""

    def __init__(self, labels: Sequence[str], sfreq: float, size: int) -> None:
        self._sfreq = sfreq
        self._frequencies = frequencies = np.fft.rfftfreq(size, 1 / sfreq).astype(np.float64)
        self._sums = (
            np.array([(frequencies >= low) & (frequencies < high) for low, high in BANDS.values()]) * sfreq / size
        )
        self._pairs = [(labels.index(a), labels.index(b)) for a, b in FRONTAL_PAIRS if a in labels and b in labels]
        self._alpha = np.flatnonzero((frequencies >= ALPHA_RANGE[0]) & (frequencies <= ALPHA_RANGE[1]))
        self._shape = np.zeros(len(frequencies))
        self._count = 0

    def measure(self, window: Floats, good: Bools) -> SpectralValues:
        """From (samples, channels), averaging over the good channels."""
        if not good.any():
            return SpectralValues()
        density = periodogram(window, self._sfreq)
        by_channel = self._sums @ density
        weights = good / np.count_nonzero(good)
        power = dict(zip(BANDS, (by_channel @ weights).tolist(), strict=True))
        if not (total := sum(power.values())) > 0:
            return SpectralValues()
        self._count += 1
        self._shape += (density @ weights / total - self._shape) / min(self._count, _SMOOTHING_WINDOWS)
        alpha = by_channel[list(BANDS).index("alpha")] * good
        asymmetry = next((math.log(alpha[b] / alpha[a]) for a, b in self._pairs if alpha[a] > 0 and alpha[b] > 0), None)
        return SpectralValues(
            band_power=power,
            relative_power={band: value / total for band, value in power.items()},
            theta_beta=power["theta"] / power["beta"] if power["beta"] > 0 else None,
            alpha_peak=alpha_peak(self._frequencies[self._alpha], self._shape[self._alpha]),
            frontal_alpha_asymmetry=asymmetry,
        )


def alpha_peak(frequencies: Floats, shape: Floats) -> float | None:
    """The highest point of a spectrum in the alpha range, less its 1/f slope, if that is a peak inside the range."""
    level = shape * frequencies
    top = int(level.argmax()) if len(level) else 0
    if top in (0, len(level) - 1) or level[top] < _PROMINENCE * max(level[0], level[-1]):
        return None
    before, at, after = level[top - 1 : top + 2].tolist()
    step = frequencies[1] - frequencies[0]
    return float(frequencies[top] + step * (before - after) / (2 * (before - 2 * at + after)))


class Sums(NamedTuple):
    """Over windows. A rebuilt electrode adds nothing."""

    levels: Floats  # (bands, channels) log power
    counts: Floats  # (channels,)
    alpha: Floats  # the spectrum's shape in the alpha range
    windows: int

    def plus(self, other: "Sums") -> "Sums":
        return Sums._make(map(operator.add, self, other))


class MeanSpectralMeasures:
    """Reads a model's windows, so that its norms and a screening share the cleaning and the reference."""

    def __init__(self, cleaning: CleaningSettings, seconds: float, in_microvolts: bool) -> None:
        self._sfreq, self._in_microvolts = cleaning.sfreq, in_microvolts
        size, labels = round(seconds * cleaning.sfreq), cleaning.channels
        hertz = np.fft.rfftfreq(size, 1 / cleaning.sfreq).astype(np.float64)
        masks = {name: (hertz >= low) & (hertz < high) for name, (low, high) in BANDS.items()}
        passed = [name for name, edges in BANDS.items() if cleaning.highpass < sum(edges) / 2 < cleaning.lowpass]
        self._bands = bands = [name for name in passed if masks[name].any()]
        self._sums = np.array([masks[name] for name in bands]).reshape(len(bands), len(hertz)) * cleaning.sfreq / size
        self._alpha = (hertz >= ALPHA_RANGE[0]) & (hertz <= ALPHA_RANGE[1])
        self._hertz = hertz[self._alpha]
        self._pair = next(([labels.index(a), labels.index(b)] for a, b in FRONTAL_PAIRS if {a, b} <= set(labels)), None)
        self.keys: list[Key] = [*product(("band_power", "relative_power"), bands, labels)]
        self.keys += [*product(["theta_beta"], labels), ("alpha_peak",), ("frontal_alpha_asymmetry",)]

    def measure(self, window: Window) -> Sums:
        density = periodogram(window.signals[0] if window.electrodes is None else window.electrodes, self._sfreq)
        power, measured = self._sums @ density + 1e-300, np.ones(density.shape[1])
        measured[list(window.replaced)] = 0
        shape = density[self._alpha] @ measured / ((power @ measured).sum() + 1e-300)
        return Sums((np.log(power) + 2 * np.log(window.gain)) * measured, measured, shape, 1)

    def values(self, sums: Sums) -> Floats:
        """One for each of `keys`, or NaN. Powers are geometric means, which a few loud windows hardly move."""
        levels = sums.levels / np.where(sums.counts >= _MEASURED * sums.windows, sums.counts, np.nan)
        by_band, unknown = dict(zip(self._bands, levels, strict=True)), np.full(levels.shape[1], np.nan)
        power = np.exp(levels)
        others = (1 - np.eye(len(levels))) @ power
        alpha = by_band.get("alpha", unknown)
        parts: Sequence[Floats | list[float]] = (
            levels if self._in_microvolts else levels * np.nan,
            levels - np.log(np.where(others > 0, others, np.nan)),  # the logit of the band's share
            by_band.get("theta", unknown) - by_band.get("beta", unknown),
            [alpha_peak(self._hertz, sums.alpha) or np.nan],
            [alpha[self._pair[1]] - alpha[self._pair[0]] if self._pair else np.nan],
        )
        return np.concatenate(parts, axis=None)


@lru_cache(maxsize=32)
def _taper(size: int, sfreq: float) -> Floats:
    hann = np.hanning(size + 1)[:-1]
    taper: Floats = (hann * np.sqrt(2 / (sfreq * (hann**2).sum())))[:, None]
    return taper


def periodogram(window: Floats, sfreq: float) -> Floats:
    """One-sided Hann power density of (..., samples, channels), in unit²/Hz. Bin k lies at k × sfreq / samples."""
    size = window.shape[-2]
    spectrum = np.fft.rfft(window * _taper(size, sfreq), axis=-2)
    density: Floats = spectrum.real**2 + spectrum.imag**2
    density[..., 0, :] /= 2
    if size % 2 == 0:
        density[..., -1, :] /= 2
    return density
