"""Spectral measures, which need no model: band powers, theta/beta, the alpha peak and frontal alpha asymmetry."""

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
_SMOOTHING_WINDOWS = 8  # the length of the running mean in which the alpha peak is found
_PROMINENCE = 1.3  # a peak must be this many times higher than both ends of the alpha range
_MIN_MEASURED_SHARE = 0.75  # an electrode gets values only if it was not rebuilt in this share of the windows

Key = tuple[str, ...]  # a measure's name, followed by its band and its electrode if it has them


@dataclass(frozen=True)
class SpectralValues:
    """One window's spectral measures. A measure is None if the montage or the signal cannot give it.

    Args:
        band_power: The mean power of the good channels in each of `BANDS`, in the signal's unit squared.
        relative_power: Each band's share of the sum of those powers.
        theta_beta: Theta power divided by beta power.
        alpha_peak: The frequency of the alpha peak, in Hz.
        frontal_alpha_asymmetry: ln(right / left) of the alpha power, at the first of `FRONTAL_PAIRS` that is good.
    """

    band_power: dict[str, float] | None = None
    relative_power: dict[str, float] | None = None
    theta_beta: float | None = None
    alpha_peak: float | None = None
    frontal_alpha_asymmetry: float | None = None


class SpectralMeter:
    """Computes the spectral measures of successive windows.

    Powers are those of one window. The alpha peak needs a steadier spectrum, and uses a running mean of several.

    Args:
        labels: The channels' labels.
        sfreq: The sampling rate, in Hz.
        size: The number of samples in a window.
    """

    def __init__(self, labels: Sequence[str], sfreq: float, size: int) -> None:
        self._sfreq = sfreq
        self._frequencies = frequencies = np.fft.rfftfreq(size, 1 / sfreq).astype(np.float64)
        self._band_weights = (
            np.array([(frequencies >= low) & (frequencies < high) for low, high in BANDS.values()]) * sfreq / size
        )
        self._pairs = [(labels.index(a), labels.index(b)) for a, b in FRONTAL_PAIRS if a in labels and b in labels]
        self._alpha = np.flatnonzero((frequencies >= ALPHA_RANGE[0]) & (frequencies <= ALPHA_RANGE[1]))
        self._shape = np.zeros(len(frequencies))
        self._count = 0

    def measure(self, window: Floats, good: Bools) -> SpectralValues:
        """Return the measures of the next window.

        Args:
            window: The cleaned signal, (samples, channels).
            good: The channels to average over, (channels,).
        """
        if not good.any():
            return SpectralValues()
        density = periodogram(window, self._sfreq)
        by_channel = self._band_weights @ density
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
    """Return the frequency of the alpha peak in Hz, or None if there is no clear peak inside the range.

    The 1/f slope is removed first, and the peak is refined by a parabola through three bins.

    Args:
        frequencies: The evenly spaced bins of the alpha range, (bins,), in Hz.
        shape: The power in those bins, (bins,), on any scale.
    """
    level = shape * frequencies
    top = int(level.argmax()) if len(level) else 0
    if top in (0, len(level) - 1) or level[top] < _PROMINENCE * max(level[0], level[-1]):
        return None
    before, at, after = level[top - 1 : top + 2].tolist()
    step = frequencies[1] - frequencies[0]
    return float(frequencies[top] + step * (before - after) / (2 * (before - 2 * at + after)))


class Sums(NamedTuple):
    """Sums over windows, from which the mean spectral measures follow. A rebuilt electrode adds nothing to them.

    Args:
        levels: The sum of the natural logarithm of the power, (bands, channels). Power is in the source's unit squared.
        counts: The number of windows in which each channel was measured, (channels,).
        alpha: The sum of the spectrum in the alpha range, (bins,), relative to each window's total power.
        windows: The number of windows.
    """

    levels: Floats
    counts: Floats
    alpha: Floats
    windows: int

    def plus(self, other: "Sums") -> "Sums":
        """Return the sums over these windows and some others.

        Args:
            other: The sums over the other windows.
        """
        return Sums._make(map(operator.add, self, other))


class MeanSpectralMeasures:
    """Computes each electrode's spectral measures, averaged over a person's windows.

    It reads a model's own windows, so that a screening has the same cleaning and reference as that model's norms.

    Args:
        cleaning: The model's cleaning. A band whose centre lies outside its pass band is left out.
        seconds: The length of a window.
        in_microvolts: Whether the source's unit is known. If it is not, absolute band powers are NaN.

    Attributes:
        keys: What each entry of `values` is.
    """

    def __init__(self, cleaning: CleaningSettings, seconds: float, in_microvolts: bool) -> None:
        self._sfreq, self._in_microvolts = cleaning.sfreq, in_microvolts
        size, labels = round(seconds * cleaning.sfreq), cleaning.channels
        hertz = np.fft.rfftfreq(size, 1 / cleaning.sfreq).astype(np.float64)
        masks = {name: (hertz >= low) & (hertz < high) for name, (low, high) in BANDS.items()}
        passed = [name for name, edges in BANDS.items() if cleaning.highpass < sum(edges) / 2 < cleaning.lowpass]
        self._bands = bands = [name for name in passed if masks[name].any()]
        self._band_weights = (
            np.array([masks[name] for name in bands]).reshape(len(bands), len(hertz)) * cleaning.sfreq / size
        )
        self._alpha = (hertz >= ALPHA_RANGE[0]) & (hertz <= ALPHA_RANGE[1])
        self._hertz = hertz[self._alpha]
        self._pair = next(([labels.index(a), labels.index(b)] for a, b in FRONTAL_PAIRS if {a, b} <= set(labels)), None)
        self.keys: list[Key] = [*product(("band_power", "relative_power"), bands, labels)]
        self.keys += [*product(["theta_beta"], labels), ("alpha_peak",), ("frontal_alpha_asymmetry",)]

    def measure(self, window: Window) -> Sums:
        """Return the sums for one window. Add those of several windows with `Sums.plus`.

        Args:
            window: One of the model's usable windows.
        """
        return self.measure_many([window])[0]

    def measure_many(self, windows: Sequence[Window]) -> list[Sums]:
        """Return the sums for each of many windows, as `measure` does.

        Args:
            windows: Usable windows of the model, of any people.
        """
        signals = (each.signals[0] if each.electrodes is None else each.electrodes for each in windows)
        density = np.array([periodogram(signal, self._sfreq) for signal in signals])
        power, measured = self._band_weights @ density + 1e-300, np.ones((len(windows), 1, density.shape[2]))
        for mask, window in zip(measured, windows, strict=True):
            if window.replaced:
                mask[0, list(window.replaced)] = 0
        totals = (power * measured).reshape(len(windows), -1).sum(axis=1, keepdims=True)
        shapes = (density.compress(self._alpha, axis=1) * measured).sum(axis=2) / (totals + 1e-300)
        levels = (np.log(power) + 2 * np.log([window.gain for window in windows])[:, None, None]) * measured
        return [Sums(*each, 1) for each in zip(levels, measured[:, 0], shapes, strict=True)]

    def levels(self, sums: Sums) -> Floats:
        """Return the mean log power in the source's own unit, (bands, electrodes). It is NaN for a rebuilt electrode.

        Args:
            sums: The sums over the windows to average.
        """
        return sums.levels / np.where(sums.counts >= _MIN_MEASURED_SHARE * sums.windows, sums.counts, np.nan)

    def values(self, sums: Sums) -> Floats:
        """Return a value for each of `keys`, or NaN where there is none.

        Powers are geometric means, which a few windows of high amplitude hardly move. Band powers (in µV²), theta/beta
        and the asymmetry are given as natural logarithms, relative powers as logits, and the alpha peak in Hz.

        Args:
            sums: The sums over the windows to average.
        """
        levels = self.levels(sums)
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
    """Return the one-sided power density under a Hann taper, (..., bins, channels), in the unit squared per Hz.

    Args:
        window: The signal, (..., samples, channels). Bin k of the result lies at k × sfreq / samples.
        sfreq: The sampling rate, in Hz.
    """
    size = window.shape[-2]
    spectrum = np.fft.rfft(window * _taper(size, sfreq), axis=-2)
    density: Floats = spectrum.real**2 + spectrum.imag**2
    density[..., 0, :] /= 2
    if size % 2 == 0:
        density[..., -1, :] /= 2
    return density
