"""Spectra, and occlusion by band and by channel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....daemon.screening.checks import Seconds
from ....daemon.screening.monitor import monitor_cleaning
from ....dsp.base.arrays import Bools, Floats
from ....dsp.base.errors import listing
from ....dsp.channels.periods import Period
from ....dsp.cleaning.cleaner import Cleaner
from ....dsp.electrodes.history import Interval
from ....dsp.measures.spectral import BANDS, periodogram
from ....dsp.pipeline import Pipeline
from ....dsp.windowing.ledger import Entry, WindowLedger, retractable
from ....dsp.windowing.quality import is_excluded
from ....dsp.windowing.window import Window
from ....models.bundle.load import Bundle
from ....models.explain.occlusion import Occlusion, occlude, sample_size
from ....models.modalities.eeg import as_eeg
from ...readers import Recording
from ..running_stats import Spread
from . import Findings

_SEGMENT_SECONDS, _SEGMENTS = 2, 150
_MOST_UNFIT = 0.1  # a channel that is faulty in a larger share of the segments is not shown


@dataclass(frozen=True)
class Spectra:
    """The mean power spectral density of each channel that was measured and not rebuilt.

    Args:
        labels: The channels' labels.
        hertz: The frequencies in Hz, of shape (frequencies,).
        filtered: The densities before artefact repair, of shape (frequencies, channels).
        cleaned: The densities after artefact repair, of the same shape. None if calibration never succeeded.
        unit: The unit of the densities, for an axis.
    """

    labels: tuple[str, ...]
    hertz: Floats
    filtered: Floats
    cleaned: Floats | None
    unit: str

    @property
    def best(self) -> Floats:
        """`cleaned` if there is one, and otherwise `filtered`."""
        return self.filtered if self.cleaned is None else self.cleaned

    def shares(self) -> dict[str, Floats]:
        """Return each band's share of each channel's power, as arrays of shape (channels,)."""
        masks = {name: (self.hertz >= low) & (self.hertz < high) for name, (low, high) in BANDS.items()}
        power = {name: self.best[mask].sum(axis=0) for name, mask in masks.items() if mask.any()}
        return {name: values / sum(power.values()) for name, values in power.items()}


class _WindowSample:
    """An even sample of up to `size` of the windows that count, which are `hop` seconds apart."""

    def __init__(self, size: int, hop: float) -> None:
        self._size = size
        self._ledger: WindowLedger[None] = WindowLedger(retractable(hop))
        self._sample: Spread[tuple[Entry[None], Floats]] = Spread(size)

    def add(self, since: float | None, windows: Iterable[Window]) -> None:
        """Take in one step of the pipeline: the time from which it took windows back, if any, and its new windows."""
        if since is not None:
            self._ledger.take_back(since)
            if not self._ledger.latest:  # spread the whole sample over what is still to come
                self._sample = Spread(self._size)
        for window in windows:
            entry = self._ledger.record(window.start, window.end, window.reason, None)
            if entry.counts:
                self._sample.offer(lambda kept, signals: (kept, signals.copy()), entry, window.signals)

    def signals(self) -> list[Floats]:
        return [signals for entry, signals in self._sample.items() if entry.counts]


class _Segments:
    """A sample of spectra, each with the judge's intervals, whose findings may yet change."""

    def __init__(self, cleaner: Cleaner, periods: Sequence[Period]) -> None:
        self._judge, self._sfreq, self._periods = cleaner.judge, cleaner.cleaning.sfreq, periods
        self._cut = Seconds(_SEGMENT_SECONDS, self._sfreq)
        self._sample: Spread[tuple[Floats, list[Interval]]] = Spread(_SEGMENTS)

    def take(self, data: Floats, start: float, first: bool) -> None:
        for span, segment in self._cut.cut(data, start, first):
            if not is_excluded(span.start, span.end, self._periods):
                self._sample.offer(self._entry, segment, span.start, span.end)

    def _entry(self, segment: Floats, start: float, end: float) -> tuple[Floats, list[Interval]]:
        return periodogram(segment, self._sfreq), list(self._judge.between(start, end))

    def of_last_person(self, labels: list[str]) -> list[tuple[Floats, Bools]]:
        """Return the densities of the last person's EEG, each with a mask of the channels that were faulty in it."""
        since, kept = max(self._judge.changes, default=0.0), []
        for density, intervals in self._sample.items():
            unfit = np.isin(labels, [label for interval in intervals for label in interval.unfit])
            if unfit.mean() <= 0.5 and not any(each.disturbed or each.void or each.start < since for each in intervals):
                kept.append((density, unfit))
        return kept


def analyse(
    recording: Recording, bundles: Sequence[Bundle], annotated: Sequence[str] = ()
) -> tuple[Spectra | None, dict[str, Occlusion]]:
    """Run a recording through the daemon's own pipeline once, for its spectra and each model's occlusion.

    Args:
        recording: One person's EEG.
        bundles: The models to explain.
        annotated: The names of the models that honoured rest and bad periods. What those periods exclude is left out
            of these models' occlusion, and if there is any such model, out of the spectra too.

    Returns:
        The spectra, or None if no segment was usable; and the occlusions by model name.
    """
    source = recording.source
    signals = [as_eeg(bundle.spec.signal) for bundle in bundles]
    routes = [signal.route(source, bundle.name in annotated) for bundle, signal in zip(bundles, signals, strict=True)]
    # Occlusion takes electrodes, and not the regions that they may be averaged into.
    paths = [(cleaning, framing.model_copy(update={"regions": None})) for cleaning, framing in routes]
    watched = monitor_cleaning(source, [signal.cleaning for signal in signals])
    pipeline = Pipeline(source, paths, [watched])
    cleaner, sfreq = pipeline.cleaners[watched], watched.sfreq
    sizes = dict.fromkeys(paths, 0)  # models with the same path share one sample, as large as any of them needs
    for signal, path in zip(signals, paths, strict=True):
        sizes[path] = max(sizes[path], sample_size(signal))
    samples = {path: _WindowSample(sizes[path], path[1].hop) for path in paths}
    periods = source.periods if annotated else ()
    before, after = _Segments(cleaner, periods), _Segments(cleaner, periods)
    for step in pipeline.steps(recording.chunks()):
        for path, windows in step.windows.items():
            samples[path].add(step.retracted.get(path), windows)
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
    unit = "µV²/Hz" if source.in_microvolts else "arbitrary unit"
    return _spectra(before, after, labels, sfreq, watched.lowpass, unit), occlusions


def _spectra(
    before: _Segments, after: _Segments, labels: list[str], sfreq: float, lowpass: float, unit: str
) -> Spectra | None:
    """Average the segments from before and after artefact repair, from 1 Hz up to `lowpass`."""
    segments, cleaned_segments = before.of_last_person(labels), after.of_last_person(labels)
    if not segments:
        return None
    filtered, repaired = _mean(segments), _mean(cleaned_segments) if cleaned_segments else None
    hertz = np.arange(len(filtered), dtype=np.float64) * sfreq / round(_SEGMENT_SECONDS * sfreq)
    shown = (hertz >= 1) & (hertz <= lowpass)
    power = filtered[shown].sum(axis=0)
    is_sound = np.mean([unfit for _, unfit in segments], axis=0) <= _MOST_UNFIT
    is_not_flat = power > max(1e-6 * float(np.median(power)), 1e-20)
    keep = is_sound & is_not_flat
    if not keep.any():
        return None
    return Spectra(
        labels=tuple(label for label, kept in zip(labels, keep, strict=True) if kept),
        hertz=hertz[shown],
        filtered=filtered[shown][:, keep],
        cleaned=None if repaired is None else repaired[shown][:, keep],
        unit=unit,
    )


def _mean(segments: list[tuple[Floats, Bools]]) -> Floats:
    """Return the mean density without the most powerful tenth of the segments, so that movements do not dominate it."""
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
            self.missing = (
                "Spectra and topographies: the recording has no 2 s of EEG that are neither flat nor broken by a gap."
            )
        elif grouped := [bundle.name for bundle in decided if bundle.spec.groups]:
            self.missing = f"Occlusion of {listing(grouped)}: it needs the person's group. Give --age or --sex."


FINDINGS = EegFindings
