"""Occlusion of EEG: how far a person's score moves when one band or one channel is replaced.

Replacing a part by zeros or by a plain interpolation lowers the signal's rank, and a model of covariances responds to
that far more strongly than to the EEG. So each replacement keeps the rest of the person's spatial pattern.
docs/background/validation.md describes the method's limits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...dsp.base.arrays import Bools, Floats
from ...dsp.cleaning.bad_channels import interpolation_matrix
from ...dsp.cleaning.settings import CleaningSettings
from ...dsp.measures.spectral import BANDS, periodogram
from ...dsp.windowing.framer import BROAD
from ...dsp.windowing.window import Window
from ..bundle.load import Bundle
from ..modalities import ALL_BANDS
from ..modalities.eeg import EegSignal, as_eeg
from ..scoring.evidence import log_odds
from ..scoring.features import Extractor
from ..scoring.pooling import NO_OPINION
from ..scoring.stage import base_outputs, meta_output

_FEWEST_WINDOWS, _MOST_WINDOWS = 2, 48
_MAX_SAMPLE_VALUES = 5e6  # array elements in all the sampled windows
_MAX_SCORED_VALUES = 1e8  # array elements that pass through the views, over all occlusions
_TINY = 1e-150  # keeps logarithms and divisions finite
# The candidates for the frequency in Hz below which the 1/f background levels off.
_KNEES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)
_MAX_GAIN = 2.0  # so that a notch or a filter's edge is not filled with amplified noise
# A channel's amplitude may differ from the median channel's by this factor through its position and contact alone.
_NORMAL_AMPLITUDE_RATIO = 2.0
_RIDGE = 1e-3


@dataclass(frozen=True)
class Effect:
    """The effect of one band or channel on the score.

    Args:
        value: The log-odds after Platt scaling with the part, minus those without it, averaged over the windows. Above
            zero, the part is evidence for the positive label.
        error: The standard error of that mean.
    """

    value: float
    error: float


@dataclass(frozen=True)
class Occlusion:
    """How far the score moved without each band and without each channel.

    Args:
        bands: The effect of each band, by name.
        channels: The effect of each channel that was not rebuilt, by label. Empty if there are under two.
        edges: The (low, high) edges of each band, in Hz.
        windows: How many windows the effects are averaged over.
    """

    bands: dict[str, Effect]
    channels: dict[str, Effect]
    edges: dict[str, tuple[float, float]]
    windows: int


def sample_size(signal: EegSignal) -> int:
    """Return how many windows to give `occlude`. Larger windows mean fewer of them, which bounds the memory."""
    return int(np.clip(_MAX_SAMPLE_VALUES / _values_per_window(signal), _FEWEST_WINDOWS, _MOST_WINDOWS))


def scored_size(signal: EegSignal) -> int:
    """Return how many of the sampled windows are scored, which bounds the time. The replacements are fitted on all."""
    channels = len(signal.cleaning.channels)
    cost_per_window = _values_per_window(signal) + len(signal.framing.band_names) * channels**3 / 4
    occlusions = channels + len(band_edges(signal))
    return int(np.clip(_MAX_SCORED_VALUES / (cost_per_window * occlusions), _FEWEST_WINDOWS, _MOST_WINDOWS))


def _values_per_window(signal: EegSignal) -> float:
    samples = signal.framing.seconds * signal.cleaning.sfreq
    return len(signal.framing.band_names) * samples * len(signal.cleaning.channels)


def band_edges(signal: EegSignal) -> dict[str, tuple[float, float]]:
    """The bundle's bands, and the classical ones wherever a broadband view reads frequencies that those leave out."""
    edges = {band.name: (band.low, band.high) for band in signal.framing.bands}
    if any(view.band == BROAD for view in signal.views):
        for name, (low, high) in BANDS.items():
            low, high = max(low, signal.cleaning.highpass), min(high, signal.cleaning.lowpass)
            if low < high and name not in edges and not any(a < high and low < b for a, b in edges.values()):
                edges[name] = low, high
    return dict(sorted(edges.items(), key=lambda item: item[1]))


def occlude(bundle: Bundle, windows: Sequence[Floats], rebuilt: Iterable[str] = ()) -> Occlusion | None:
    """Measure the effect of each band and each channel on a person's score.

    Args:
        bundle: An EEG model.
        windows: The cleaned signals of usable windows, each of shape (bands, samples, channels). They hold every
            electrode, even if the bundle reads regions.
        rebuilt: The labels of channels that were interpolated from others. They have no signal of their own, so they
            are left out.

    Returns:
        The effects, or None if no window can be scored.
    """
    signal, score = as_eeg(bundle.spec.signal), _WindowScorer(bundle)
    positions = np.linspace(0, len(windows) - 1, min(len(windows), scored_size(signal))).round().astype(int)
    intact = {position: value for position in positions if np.isfinite(value := score(windows[position]))}
    if not intact:
        return None

    def effect(altered: Iterable[Floats], muted: Sequence[str] = ()) -> Effect:
        changes = np.array([value - score(other, muted) for value, other in zip(intact.values(), altered, strict=True)])
        changes = changes[np.isfinite(changes)]
        error = float(changes.std(ddof=1) / np.sqrt(len(changes))) if len(changes) > 1 else 0.0
        return Effect(float(changes.mean()) if len(changes) else 0.0, error)

    edges, names, background = band_edges(signal), signal.framing.band_names, AperiodicFit(signal.cleaning, windows)
    bands = {}
    for name, (low, high) in edges.items():
        # The range is flattened in the broadband signal, which is row 0, and in the band's own row if it has one.
        rows = [0, names.index(name)] if name in names[1:] else [0]
        # A base model that reads nothing but this band is given a neutral output.
        only_this_band = (name, ALL_BANDS) if names[1:] == (name,) else (name,)
        muted = [view.name for view in signal.views if view.band in only_this_band]
        bands[name] = effect((background.flatten(windows[position], rows, low, high) for position in intact), muted)

    measured, channels = ~np.isin(signal.cleaning.channels, list(rebuilt)), {}
    if measured.sum() > 1:
        residuals = ChannelResiduals(signal.cleaning, windows, measured)
        donor_offset = len(windows) // 2
        for index, label in enumerate(compress(signal.cleaning.channels, measured)):
            channels[label] = effect(
                residuals.replace(windows[position], windows[position - donor_offset], index) for position in intact
            )
    return Occlusion(bands, channels, edges, len(intact))


class _WindowScorer:
    """Gives a window's log-odds after Platt scaling, without the intercept; or NaN if a view is not finite."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._stage, self._extract = bundle, bundle.spec.stage, Extractor(bundle.spec.signal)
        self._regions = as_eeg(bundle.spec.signal).regions

    def __call__(self, signals: Floats, muted: Sequence[str] = ()) -> float:
        features = self._extract(
            Window(signals @ self._regions.matrix if self._regions else signals, 0.0, 0.0, 0.0, None)
        )
        if features is None:
            return np.nan
        base = base_outputs(self._bundle, self._stage, features)
        votes = [NO_OPINION if view in muted else vote for view, vote in base.items()]
        return self._stage.verdicts.slope * log_odds(meta_output(self._bundle, self._stage, votes))


def _frequencies(cleaning: CleaningSettings, size: int) -> tuple[Floats, Bools]:
    """Return the frequencies in Hz of a window of `size` samples, and a mask of those well inside the pass band."""
    hertz = np.arange(size // 2 + 1, dtype=np.float64) * cleaning.sfreq / size
    return hertz, (hertz >= max(1.0, 2 * cleaning.highpass)) & (hertz <= 0.85 * cleaning.lowpass)


def _filtered(signals: Floats, gain: Floats) -> Floats:
    """Multiply the spectrum of (bands, samples, channels) signals by `gain`."""
    return np.fft.irfft(np.fft.rfft(signals, axis=1) * gain, signals.shape[1], axis=1)


class AperiodicFit:
    """Removes a band's oscillations, by scaling each channel's mean spectrum there to that channel's own 1/f line.

    The line is a Theil–Sen fit in log-log space, which is robust to peaks. All channels share its knee.

    Args:
        cleaning: The model's cleaning, for the sampling rate and the pass band.
        windows: The person's windows, each of shape (bands, samples, channels).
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
        self._gain = np.exp(np.minimum((best - power) / 2, np.log(_MAX_GAIN)))

    def flatten(self, signals: Floats, rows: list[int], low: float, high: float) -> Floats:
        """Return a copy of a window in which one range of frequencies follows the 1/f line.

        Args:
            signals: The window, of shape (bands, samples, channels).
            rows: The indices of the bands to change.
            low: The start of the range, in Hz.
            high: The end of the range, in Hz. It is not included.
        """
        inside = (self._hertz >= low) & (self._hertz < high)
        altered = signals.copy()
        altered[rows] = _filtered(signals[rows], np.where(inside[:, None], self._gain, 1.0))
        return altered


class ChannelResiduals:
    """Replaces a channel's residual: what a regression on the other channels, in this person and band, does not predict.

    Args:
        cleaning: The model's cleaning, for the electrodes' positions and the reference.
        windows: The person's windows, each of shape (bands, samples, channels).
        measured: A (channels,) mask of the channels that were not rebuilt.
    """

    def __init__(self, cleaning: CleaningSettings, windows: Sequence[Floats], measured: Bools) -> None:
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
        self._gain = np.clip(level, 1 / _NORMAL_AMPLITUDE_RATIO, _NORMAL_AMPLITUDE_RATIO) / excess

    def replace(self, signals: Floats, donor: Floats, channel: int) -> Floats:
        """Return a copy of a window with one channel's residual taken from another, in the median channel's spectral shape.

        Args:
            signals: The window, of shape (bands, samples, channels).
            donor: Another window of the same person, of the same shape.
            channel: The channel's index, counted among the measured channels only.
        """
        weights, gain = self._filters[..., [channel]], self._gain[..., [channel]]
        altered: Floats = signals + (_filtered(donor @ weights, gain) - signals @ weights) * self._patterns[channel]
        return altered
