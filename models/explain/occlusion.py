"""Why a bundle scored a person as it did: take one band or one channel away, and see how far the score moves.

Silence, or a plain interpolation, lowers the signal's rank, which a model of covariances answers far more strongly than
the EEG. So a part's replacement keeps the rest of the person's spatial pattern. docs/guide/report.md has the method's limits.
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
_MEMORY = 5e6  # numbers in the sample
_BUDGET = 1e8  # numbers that pass through the views, over all occlusions
_TINY = 1e-150
_KNEES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # Hz, below which the 1/f background levels off
_MOST_GAIN = 2.0  # so that a notch or a filter's edge is not filled with amplified noise
_ORDINARY = 2.0  # times the median channel's amplitude, up or down, is put down to place and contact
_RIDGE = 1e-3


@dataclass(frozen=True)
class Effect:
    """The calibrated log-odds with a part, less those without it: above zero, the part speaks for the positive label."""

    value: float
    error: float  # the standard error over the windows


@dataclass(frozen=True)
class Occlusion:
    """How far the score moved without each band and each channel, over so many windows."""

    bands: dict[str, Effect]
    channels: dict[str, Effect]
    edges: dict[str, tuple[float, float]]  # of each band, in Hz
    windows: int


def sample_size(signal: EegSignal) -> int:
    """How many windows to give `occlude`: fewer where each is larger, which bounds memory."""
    return int(np.clip(_MEMORY / _numbers(signal), _FEWEST_WINDOWS, _MOST_WINDOWS))


def scored_size(signal: EegSignal) -> int:
    """How many of them are scored, which bounds time. The stand-ins are fitted on all."""
    channels = len(signal.cleaning.channels)
    each = _numbers(signal) + len(signal.framing.band_names) * channels**3 / 4
    return int(np.clip(_BUDGET / (each * (channels + len(band_edges(signal)))), _FEWEST_WINDOWS, _MOST_WINDOWS))


def _numbers(signal: EegSignal) -> float:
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
    """From usable windows' signals, each (band names, samples, channels). None if there are none.

    They hold every electrode, also where the bundle reads regions.
    Channels that were `rebuilt` from others hold nothing of their own, and are left out.
    """
    signal, score = as_eeg(bundle.spec.signal), _Score(bundle)
    places = np.linspace(0, len(windows) - 1, min(len(windows), scored_size(signal))).round().astype(int)
    whole = {place: value for place in places if np.isfinite(value := score(windows[place]))}
    if not whole:
        return None

    def effect(altered: Iterable[Floats], muted: Sequence[str] = ()) -> Effect:
        changes = np.array([value - score(other, muted) for value, other in zip(whole.values(), altered, strict=True)])
        changes = changes[np.isfinite(changes)]
        error = float(changes.std(ddof=1) / np.sqrt(len(changes))) if len(changes) > 1 else 0.0
        return Effect(float(changes.mean()) if len(changes) else 0.0, error)

    edges, names, background = band_edges(signal), signal.framing.band_names, AperiodicFit(signal.cleaning, windows)
    bands = {}
    for name, (low, high) in edges.items():
        rows = [0, names.index(name)] if name in names[1:] else [0]
        alone = (name, ALL_BANDS) if names[1:] == (name,) else (name,)
        own = [view.name for view in signal.views if view.band in alone]
        bands[name] = effect((background.flatten(windows[place], rows, low, high) for place in whole), own)

    measured, channels = ~np.isin(signal.cleaning.channels, list(rebuilt)), {}
    if measured.sum() > 1:
        parts, away = ChannelResiduals(signal.cleaning, windows, measured), len(windows) // 2
        for index, label in enumerate(compress(signal.cleaning.channels, measured)):
            channels[label] = effect(parts.replace(windows[place], windows[place - away], index) for place in whole)
    return Occlusion(bands, channels, edges, len(whole))


class _Score:
    """A window's calibrated log-odds, less the intercept; NaN if a view is not finite."""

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
