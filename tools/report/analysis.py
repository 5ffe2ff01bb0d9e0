"""One pass over EEG, for its spectra and occlusion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...daemon.monitor import monitor_cleaning
from ...daemon.slicing import Seconds
from ...dsp.arrays import Floats
from ...dsp.markers import BANDS
from ...dsp.pipeline import Pipeline
from ...dsp.spectrum import periodogram
from ...models.bundle import Bundle
from ...models.modalities.eeg import as_eeg
from ...models.occlusion import Occlusion, occlude, sample_size
from ..readers import Recording
from .bounded import Spread

_SEGMENT_SECONDS, _SEGMENTS = 2, 150


@dataclass(frozen=True)
class Spectra:
    """Densities are (frequencies, channels), over the channels that were measured and not rebuilt."""

    labels: tuple[str, ...]
    hertz: Floats
    filtered: Floats
    cleaned: Floats | None  # None if calibration never succeeded
    unit: str

    @property
    def best(self) -> Floats:
        return self.filtered if self.cleaned is None else self.cleaned

    def shares(self) -> dict[str, Floats]:
        """Each band's share of each channel's power."""
        masks = {name: (self.hertz >= low) & (self.hertz < high) for name, (low, high) in BANDS.items()}
        power = {name: self.best[mask].sum(axis=0) for name, mask in masks.items() if mask.any()}
        return {name: values / sum(power.values()) for name, values in power.items()}


def analyse(recording: Recording, bundles: Sequence[Bundle]) -> tuple[Spectra | None, dict[str, Occlusion]]:
    """One pass along the daemon's own path. Occlusions are by model name."""
    source = recording.source
    signals = [as_eeg(bundle.spec.signal) for bundle in bundles]
    paths = [(signal.cleaning, signal.framing) for signal in signals]
    watched = monitor_cleaning(source, [cleaning for cleaning, _ in paths])
    pipeline = Pipeline(source, paths, [watched])
    cleaner, sfreq = pipeline.cleaners[watched], watched.sfreq
    samples: list[Spread[Floats]] = [Spread(sample_size(signal)) for signal in signals]
    before: Spread[Floats] = Spread(_SEGMENTS)
    after: Spread[Floats] = Spread(_SEGMENTS)
    cut_before, cut_after = Seconds(_SEGMENT_SECONDS, sfreq), Seconds(_SEGMENT_SECONDS, sfreq)
    for block in pipeline.run(recording.chunks()):
        for path, framer in pipeline.framers.items():
            for window in framer.windows():
                for own, sample in zip(paths, samples, strict=True):
                    if own == path and not window.reason:
                        sample.offer(window.signals.copy)
        if block and (piece := cleaner.filtered):
            for _, segment in cut_before.cut(piece.data, piece.start, piece.first):
                before.offer(periodogram, segment, sfreq)
        for cleaned in cleaner.cleaned:
            for _, segment in cut_after.cut(cleaner.rebuilt(cleaned), cleaned.start, cleaned.first):
                after.offer(periodogram, segment[:, cleaner.present], sfreq)

    occlusions = {
        bundle.name: occlusion
        for bundle, path, sample in zip(bundles, paths, samples, strict=True)
        if not bundle.spec.groups  # without the age or sex it is unknown which of them gave the verdict
        and (occlusion := occlude(bundle, sample.items(), pipeline.cleaners[path[0]].interpolated))
    }
    if not before.items():
        return None, occlusions
    filtered, repaired = _mean(before.items()), _mean(after.items()) if after.items() else None
    hertz = np.arange(len(filtered), dtype=np.float64) * sfreq / round(_SEGMENT_SECONDS * sfreq)
    shown = (hertz >= 1) & (hertz <= watched.lowpass)
    labels = [source.labels[column] for column in cleaner.columns]
    power = filtered[shown].sum(axis=0)
    keep = ~np.isin(labels, list(cleaner.interpolated)) & (power > max(1e-6 * float(np.median(power)), 1e-20))
    if not keep.any():
        return None, occlusions
    spectra = Spectra(
        labels=tuple(label for label, kept in zip(labels, keep, strict=True) if kept),
        hertz=hertz[shown],
        filtered=filtered[shown][:, keep],
        cleaned=None if repaired is None else repaired[shown][:, keep],
        unit="µV²/Hz" if source.in_microvolts else "arbitrary unit",
    )
    return spectra, occlusions


def _mean(densities: list[Floats]) -> Floats:
    """Without the loudest tenth, which a few movements would otherwise turn into the whole picture."""
    quiet = sorted(densities, key=lambda density: float(density.sum()))[: len(densities) - len(densities) // 10]
    mean: Floats = np.maximum(np.mean(quiet, axis=0), 1e-300)
    return mean
