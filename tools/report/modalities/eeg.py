"""Spectra, and occlusion by band and by channel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....daemon.screening.monitor import Seconds, monitor_cleaning
from ....dsp.base.arrays import Bools, Floats
from ....dsp.base.errors import listing
from ....dsp.channels.periods import Period
from ....dsp.cleaning.cleaner import Cleaner
from ....dsp.electrodes.history import Interval
from ....dsp.measures.spectral import BANDS, periodogram
from ....dsp.pipeline import Pipeline
from ....dsp.windowing.quality import is_excluded
from ....dsp.windowing.window import Window
from ....models.bundle.load import Bundle
from ....models.explain.occlusion import Occlusion, occlude, sample_size
from ....models.modalities.eeg import as_eeg
from ...readers import Recording
from ..running_stats import Spread
from . import Findings

_SEGMENT_SECONDS, _SEGMENTS = 2, 150
_MOST_UNFIT = 0.1  # of the segments, for a channel to be shown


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


class _Counted:
    """A sample of the windows that count."""

    def __init__(self, size: int) -> None:
        self._size, self._sample = size, Spread[tuple[float, Floats]](size)
        self._retracted: list[tuple[float, float]] = []
        self._end = 0.0

    def take(self, since: float | None, windows: Iterable[Window]) -> None:
        if since == 0:
            self._sample = Spread(self._size)
        elif since:
            self._retracted.append((since, self._end))
        for window in windows:
            self._end = window.end
            if not window.reason:
                self._sample.offer(lambda own=window: (own.end, own.signals.copy()))

    def signals(self) -> list[Floats]:
        return [signals for end, signals in self._sample.items() if not any(a <= end <= b for a, b in self._retracted)]


class _Segments:
    """A sample of spectra, each with the judge's intervals, whose findings may yet change."""

    def __init__(self, cleaner: Cleaner, periods: Sequence[Period]) -> None:
        self._judge, self._sfreq, self._periods = cleaner.judge, cleaner.cleaning.sfreq, periods
        self._cut, self._sample = (
            Seconds(_SEGMENT_SECONDS, self._sfreq),
            Spread[tuple[Floats, list[Interval]]](_SEGMENTS),
        )

    def take(self, data: Floats, start: float, first: bool) -> None:
        for span, segment in self._cut.cut(data, start, first):
            if not is_excluded(span.start, span.end, self._periods):
                self._sample.offer(self._entry, segment, span.start, span.end)

    def _entry(self, segment: Floats, start: float, end: float) -> tuple[Floats, list[Interval]]:
        return periodogram(segment, self._sfreq), list(self._judge.between(start, end))

    def of_the_person(self, labels: list[str]) -> list[tuple[Floats, Bools]]:
        """The densities of the last person's EEG, each with the channels that were unfit in it."""
        since, kept = max(self._judge.changes, default=0.0), []
        for density, intervals in self._sample.items():
            unfit = np.isin(labels, [label for interval in intervals for label in interval.unfit])
            if unfit.mean() <= 0.5 and not any(each.disturbed or each.start < since for each in intervals):
                kept.append((density, unfit))
        return kept


def analyse(
    recording: Recording, bundles: Sequence[Bundle], annotated: Sequence[str] = ()
) -> tuple[Spectra | None, dict[str, Occlusion]]:
    """One pass along the daemon's own path. Occlusions are by model name.

    What rest and bad periods exclude is left out of the occlusion of the `annotated` models, and then of the spectra.
    """
    source = recording.source
    signals = [as_eeg(bundle.spec.signal) for bundle in bundles]
    framings = [signal.framing.model_copy(update={"regions": None}) for signal in signals]  # occlusion takes electrodes
    paths = [
        (signal.cleaning, framing.annotated() if bundle.name in annotated else framing)
        for bundle, signal, framing in zip(bundles, signals, framings, strict=True)
    ]
    watched = monitor_cleaning(source, [cleaning for cleaning, _ in paths])
    pipeline = Pipeline(source, paths, [watched])
    cleaner, sfreq = pipeline.cleaners[watched], watched.sfreq
    samples = {
        path: _Counted(max(sample_size(s) for s, p in zip(signals, paths, strict=True) if p == path)) for path in paths
    }
    periods = source.periods if annotated else ()
    before, after = _Segments(cleaner, periods), _Segments(cleaner, periods)
    for step in pipeline.steps(recording.chunks()):
        for path, windows in step.windows.items():
            samples[path].take(step.retracted.get(path), windows)
        if piece := step.outputs[watched].filtered:
            before.take(piece.data, piece.start, piece.first)
        for cleaned in step.outputs[watched].cleaned:
            after.take(cleaner.rebuilt(cleaned)[:, cleaner.present], cleaned.start, cleaned.first)

    occlusions = {
        bundle.name: occlusion
        for bundle, path in zip(bundles, paths, strict=True)
        if not bundle.spec.groups  # without the age or sex it is unknown which of them gave the verdict
        and (occlusion := occlude(bundle, samples[path].signals(), pipeline.framers[path].reviewer.interpolated))
    }
    labels = [pipeline.source.labels[column] for column in cleaner.columns]
    if not (segments := before.of_the_person(labels)):
        return None, occlusions
    filtered, repaired = _mean(segments), _mean(cleaned_ones) if (cleaned_ones := after.of_the_person(labels)) else None
    hertz = np.arange(len(filtered), dtype=np.float64) * sfreq / round(_SEGMENT_SECONDS * sfreq)
    shown = (hertz >= 1) & (hertz <= watched.lowpass)
    power = filtered[shown].sum(axis=0)
    keep = (np.mean([unfit for _, unfit in segments], axis=0) <= _MOST_UNFIT) & (
        power > max(1e-6 * float(np.median(power)), 1e-20)
    )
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


def _mean(segments: list[tuple[Floats, Bools]]) -> Floats:
    """Without the loudest tenth, which a few movements would otherwise turn into the whole picture."""
    densities = [density for density, _ in segments]
    quiet = sorted(densities, key=lambda density: float(density.sum()))[: len(densities) - len(densities) // 10]
    mean: Floats = np.maximum(np.mean(quiet, axis=0), 1e-300)
    return mean


class EegFindings(Findings):
    """The spectra, and each model's occlusion."""

    def __init__(
        self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle], annotated: Sequence[str] = ()
    ) -> None:
        self.spectra, self.occlusions = analyse(recording, decided, annotated)
        if not self.spectra:
            self.missing = "Spectra and topographies: the recording has no 2 s of live, unbroken EEG."
        elif grouped := [bundle.name for bundle in decided if bundle.spec.groups]:
            self.missing = f"Occlusion of {listing(grouped)}: it needs the person's group. Give --age or --sex."


FINDINGS = EegFindings
