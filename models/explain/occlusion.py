"""Why a bundle scored a person as it did: take one band or one channel away, and see how far the score moves.

Silence would be unlike anything that the model has seen, so each part is replaced by something unremarkable.
docs/report.md has the method's limits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.measures.markers import BANDS
from ...dsp.windowing.framer import BROAD
from ...dsp.windowing.window import Window
from ..bundle.load import Bundle
from ..modalities import ALL_BANDS
from ..modalities.eeg import EegSignal, as_eeg
from ..scoring.evidence import log_odds
from ..scoring.features import Extractor
from ..scoring.pooling import NO_OPINION, base_outputs, meta_output
from .replacements import AperiodicFit, ChannelResiduals

_FEWEST_WINDOWS, _MOST_WINDOWS = 2, 48
_MEMORY = 5e6  # numbers in the sample
_BUDGET = 1e8  # numbers that pass through the views, over all occlusions


@dataclass(frozen=True)
class Effect:
    """The calibrated log-odds with a part, less those without it: above zero, the part speaks for the positive label."""

    value: float
    error: float  # the standard error over the windows


@dataclass(frozen=True)
class Occlusion:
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

    def __call__(self, signals: Floats, muted: Sequence[str] = ()) -> float:
        features = self._extract(Window(signals, 0.0, 0.0, 0.0, None))
        if features is None:
            return np.nan
        base = base_outputs(self._bundle, self._stage, features)
        votes = [NO_OPINION if view in muted else vote for view, vote in base.items()]
        return self._stage.verdicts.slope * log_odds(meta_output(self._bundle, self._stage, votes))
