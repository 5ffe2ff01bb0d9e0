"""A sitting's markers by electrode and band, on the logarithmic scales where healthy people are near normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..cleaning.settings import CleaningSettings
from ..windowing.window import Window
from .markers import ALPHA_RANGE, BANDS, FRONTAL_PAIRS, alpha_peak
from .spectrum import periodogram

_MEASURED = 0.75  # of the windows, for an electrode to have values

Key = tuple[str, ...]  # a marker, and then its band and its electrode, where it has them


class Sums(NamedTuple):
    """Over windows. A rebuilt electrode adds nothing."""

    levels: Floats  # (bands, channels) log power
    counts: Floats  # (channels,)
    alpha: Floats  # the spectrum's shape in the alpha range
    windows: int

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.levels + other.levels,
            self.counts + other.counts,
            self.alpha + other.alpha,
            self.windows + other.windows,
        )


class MeanMarkers:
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
        self.keys: list[Key] = [
            *(
                (marker, band, label)
                for marker in ("band_power", "relative_power")
                for band in bands
                for label in labels
            ),
            *(("theta_beta", label) for label in labels),
            ("alpha_peak",),
            ("frontal_alpha_asymmetry",),
        ]

    def measure(self, window: Window) -> Sums:
        density = periodogram(window.signals[0], self._sfreq)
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
