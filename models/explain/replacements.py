"""Unremarkable stand-ins for one band or one channel of a person's windows, each (band names, samples, channels).

Silence, or a plain interpolation, lowers the signal's rank. A model of covariances answers that far more strongly than
it answers the EEG, so both stand-ins keep the rest of the person's spatial pattern as it is.
"""

from collections.abc import Sequence

import numpy as np

from ...dsp.base.arrays import Bools, Floats
from ...dsp.cleaning.bad_channels import interpolation_matrix
from ...dsp.cleaning.settings import CleaningSettings
from ...dsp.measures.spectrum import periodogram

_TINY = 1e-150
_KNEES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # Hz, below which the 1/f background levels off
_MOST_GAIN = 2.0  # so that a notch or a filter's edge is not filled with amplified noise
_ORDINARY = 2.0  # times the median channel's amplitude, up or down, is put down to place and contact
_RIDGE = 1e-3


def _frequencies(cleaning: CleaningSettings, size: int) -> tuple[Floats, Bools]:
    """Those of a window's spectrum, and which lie well inside the pass band."""
    hertz = np.arange(size // 2 + 1, dtype=np.float64) * cleaning.sfreq / size
    return hertz, (hertz >= max(1.0, 2 * cleaning.highpass)) & (hertz <= 0.85 * cleaning.lowpass)


def _filtered(signals: Floats, gain: Floats) -> Floats:
    return np.fft.irfft(np.fft.rfft(signals, axis=1) * gain, signals.shape[1], axis=1)


class AperiodicFit:
    """Lays a range of each channel's mean spectrum on that channel's own 1/f line.

    The line is Theil and Sen's, in log-log space, which a peak does not pull. All channels share its knee.
    """

    def __init__(self, cleaning: CleaningSettings, windows: Sequence[Floats]) -> None:
        self._hertz, passed = _frequencies(cleaning, windows[0].shape[1])
        power = np.log(np.mean([periodogram(window[0], cleaning.sfreq) for window in windows], axis=0) + _TINY)
        self._gain = np.ones_like(power)
        if passed.sum() < 2:
            return
        ends = np.flatnonzero(passed)[[0, -1]]
        fitted = np.unique(np.geomspace(ends[0], ends[1], 60).round().astype(int))
        first, second = (fitted[pick] for pick in np.triu_indices(len(fitted), 1))

        def line(knee: float) -> Floats:
            x = np.log(np.hypot(self._hertz, knee))[:, None]
            slope = np.median((power[second] - power[first]) / (x[second] - x[first]), axis=0)
            fit: Floats = slope * x + np.median((power - slope * x)[fitted], axis=0)
            return fit

        best = min(map(line, _KNEES), key=lambda fit: float(np.median(np.abs(fit - power)[fitted])))
        self._gain = np.exp(np.minimum((best - power) / 2, np.log(_MOST_GAIN)))

    def flatten(self, signals: Floats, rows: list[int], low: float, high: float) -> Floats:
        inside = (self._hertz >= low) & (self._hertz < high)
        altered = signals.copy()
        altered[rows] = _filtered(signals[rows], np.where(inside[:, None], self._gain, 1.0))
        return altered


class ChannelResiduals:
    """A channel's own part is what a regression on the other channels, in this person and band, does not predict."""

    def __init__(self, cleaning: CleaningSettings, windows: Sequence[Floats], measured: Bools) -> None:
        """Channels are numbered among those that were `measured`, and not rebuilt."""
        covariance = np.add.reduce([window.transpose(0, 2, 1) @ window for window in windows])
        # How a voltage at each electrode shows in the windows, after interpolation, the reference and any ICA.
        span = covariance[0] @ np.linalg.pinv(covariance[0], 1e-10, hermitian=True)
        self._patterns = interpolation_matrix(cleaning.positions, measured) @ cleaning.reference_matrix() @ span
        ridge = _RIDGE * np.einsum("bcc->b", covariance) / len(measured) + _TINY
        filters = np.linalg.solve(covariance + ridge[:, None, None] * np.eye(len(measured)), self._patterns.T[None])
        self._filters = filters / np.maximum(np.einsum("ic,bci->bi", self._patterns, filters), _TINY)[:, None]
        power = sum(np.abs(np.fft.rfft(window @ self._filters, axis=1)) ** 2 for window in windows)
        amplitude = np.sqrt(power + _TINY)
        excess = amplitude / np.median(amplitude, axis=2, keepdims=True)
        passed = _frequencies(cleaning, windows[0].shape[1])[1]
        level = np.median(excess[0, passed] if passed.any() else excess[0], axis=0)
        self._gain = np.clip(level, 1 / _ORDINARY, _ORDINARY) / excess

    def replace(self, signals: Floats, donor: Floats, channel: int) -> Floats:
        """Take the channel's own part from another window, and give it the median channel's spectral shape."""
        weights, gain = self._filters[..., [channel]], self._gain[..., [channel]]
        altered: Floats = signals + (_filtered(donor @ weights, gain) - signals @ weights) * self._patterns[channel]
        return altered
