"""The cleaning chain: pick, resample, notch, band-pass, repair, ASR, ICA, re-reference. Each sample passes once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.errors import InputError, listing
from ..channels.caps import has_biosemi_pins
from ..channels.montage import read_montage
from ..channels.source import BIPOLAR, Source
from ..electrodes.judge import Interval, Judge
from ..filtering.iir import SosFilter
from ..filtering.mains import HumFiller
from ..filtering.resample import Resampler
from ..intake.intake import Block
from .asr.stream import Asr
from .calibration import Calibration, Failure
from .calibrator import Calibrator, Filtered
from .ica import check_ica
from .settings import CleaningSettings, front_filter


@dataclass(frozen=True, slots=True)
class Cleaned:
    """The good channels after ASR. The calibration's matrices turn them into all of the model's channels."""

    data: Floats
    start: float
    first: bool
    repaired: Bools  # for each sample
    calibration: Calibration | None = None  # that it was cleaned under, which may have been renewed since


class CleanerOutput(NamedTuple):
    """Of one block. Nothing is `cleaned` until calibration, and then the whole backlog is."""

    filtered: Filtered | None  # before ASR; None at the end of a recording
    cleaned: Sequence[Cleaned]


class Cleaner:
    """Buffers until it is calibrated, then runs the buffer through the calibrated chain, so that no signal is lost.

    A `judge` that is passed in has to be given each block before the cleaner is.
    """

    def __init__(self, source: Source, cleaning: CleaningSettings, judge: Judge | None = None) -> None:
        self.cleaning, self._source_sfreq = cleaning, source.sfreq
        self.judge, self._shares_judge = judge or Judge(source, cleaning.bad_channels), judge is not None
        # A model may have been trained under labels like Fp1-Cz or RAW_TP9.
        sites = read_montage(dict(enumerate(cleaning.channels)), {}).names
        self.labels = [
            name if name in source.labels else sites.get(i, name) for i, name in enumerate(cleaning.channels)
        ]
        self.present: Bools = np.isin(self.labels, source.labels)
        known = np.isin(self.labels, self.judge.labels)  # those, and a reference that has no column
        _check(source, cleaning, known)
        if cleaning.ica:
            check_ica(cleaning.ica, cleaning.channels)
        self.columns = np.array([source.labels.index(label) for label in self.labels if label in source.labels])
        self.person = 0  # how often the signal had become another's, when the present calibration's signal began
        self._known, self._own = known, frozenset(self.labels)
        self._no_column = np.flatnonzero(~self.present[known])
        self._calibrator = Calibrator(cleaning, self.judge, self.labels)
        self._in_use: Calibration | None = None
        self._last_sample = np.empty(0)
        self._asr: Asr | None = None
        self._backlog_until = 0.0
        self._filtered_at = self._cleaned_at = 0.0, 0  # the stretch's start, and its samples so far
        self._restart(0.0)
        self.delay = self._resampler.delay + (cleaning.asr.lookahead if cleaning.asr else 0.0)

    @property
    def calibration(self) -> Calibration | None:
        return self._calibrator.calibration

    @property
    def failure(self) -> Failure | None:
        return self._calibrator.failure

    @property
    def progress(self) -> float:
        share = self._calibrator.eeg_seconds / self.cleaning.calibration_seconds
        return 1.0 if self.calibration else min(0.99, share)

    @property
    def may_calibrate(self) -> bool:
        return self._calibrator.may_calibrate

    @property
    def interpolated(self) -> list[str]:
        """The channels that are being rebuilt from the others now."""
        if not self.calibration:
            return [label for label, known in zip(self.labels, self._known, strict=True) if not known]
        failed = self.judge.intervals[-1].rebuild
        return [
            label for label, good in zip(self.labels, self.calibration.good, strict=True) if not good or label in failed
        ]

    def waited_for(self) -> str | None:
        return self._calibrator.waited_for()

    def replaced(self, interval: Interval) -> frozenset[str]:
        """The channels that were rebuilt in an interval for a fault. The backlog has the benefit of hindsight."""
        unfit = interval.unfit if interval.end <= self._backlog_until else interval.rebuild
        return unfit & self._own if unfit else unfit

    def rebuilt(self, piece: Cleaned) -> Floats:
        """All of the model's channels after ASR, at the input's scale and under its reference."""
        calibration = piece.calibration or self.calibration
        assert calibration is not None
        return piece.data if piece.data.shape[1] == len(self.present) else piece.data @ calibration.rebuild

    def process(self, block: Block) -> CleanerOutput:
        """Filter one block, and clean it if there is a calibration."""
        if not self._shares_judge:
            self.judge.push(block)
        if block.first:
            self._restart(block.start)
        data = self._resampler.process(self._hum.process(block.data.take(self.columns, axis=1), block.mended))
        if block.last:
            data = np.concatenate([data, self._resampler.flush()])
        origin, count = self._filtered_at
        self._filtered_at = origin, count + len(data)
        start = origin + count / self.cleaning.sfreq
        piece = Filtered(self._filter.process(data), start, block.first, block.last, block.flat[self.columns])
        filtered = piece
        if len(self._no_column):
            piece = replace(piece, data=np.insert(piece.data, self._no_column, 0.0, axis=1))
        if self.person != len(self.judge.changes):
            self.person, self._in_use = len(self.judge.changes), None
            self._calibrator, piece = Calibrator(self.cleaning, self.judge, self.labels), replace(piece, first=True)
        cleaned = [self._clean(piece, self._in_use)] if self._in_use else []
        self._calibrator.add(piece)
        return CleanerOutput(filtered, cleaned + self._adopt(piece.last))

    def end(self) -> CleanerOutput:
        """At the end of a recording too short for a full calibration, make do with what there is."""
        self._calibrator.finish()
        return CleanerOutput(None, self._adopt(ended=True))

    def _restart(self, start: float) -> None:
        self._hum = HumFiller(self._source_sfreq)
        self._resampler = Resampler(self._source_sfreq, self.cleaning.sfreq, len(self.columns))
        self._filter = SosFilter(front_filter(self.cleaning), len(self.columns))
        self._filtered_at = start, 0

    def _adopt(self, ended: bool) -> list[Cleaned]:
        """If there is a new calibration: clean the backlog under it, or hand over to it."""
        before, calibration = self._in_use, self.calibration
        if not calibration or calibration is before:
            return []
        self._in_use = calibration
        backlog = self._calibrator.take_backlog()
        if not before:
            self._backlog_until = self._calibrator.end
            return [self._clean(piece, calibration) for piece in backlog]
        rest = [self._timed(*self._asr.flush(), False, before)] if self._asr and not ended else []
        self._start_asr(calibration)
        return rest

    def _start_asr(self, calibration: Calibration) -> None:
        if calibration.asr and self.cleaning.asr:
            self._asr = Asr(calibration.asr, self.cleaning.sfreq, self.cleaning.asr)

    def _repaired(self, piece: Filtered, calibration: Calibration) -> Floats:
        """The good channels, with those that the judge has failed since rebuilt."""
        data, sfreq = piece.data, self.cleaning.sfreq
        if not len(data):
            return data[:, : len(calibration.covariance)]
        before, self._last_sample = (
            data[0] if piece.first or not len(self._last_sample) else self._last_sample,
            data[-1],
        )
        if data.shape[1] != len(calibration.covariance):
            data, before = data.compress(good := calibration.good[self._known], axis=1), before[good]
        out = data
        for interval in self.judge.between(piece.start, piece.start + len(data) / sfreq):
            if not (labels := self.replaced(interval)):
                continue
            start, stop = (max(0, round((at - piece.start) * sfreq)) for at in (interval.start, interval.end))
            failed = np.array([label in labels for label in self.labels])[calibration.good]
            if calibration.repair and failed.any() and start < len(data):
                out, position = data.copy() if out is data else out, round(piece.start * sfreq) + start
                rebuilt = calibration.repair.apply(
                    data[start:stop], data[start - 1] if start else before, failed, position
                )
                out[start:stop, failed] = rebuilt
        return out

    def _clean(self, piece: Filtered, calibration: Calibration) -> Cleaned:
        if piece.first:
            self._cleaned_at = piece.start, 0
            self._start_asr(calibration)
        data = self._repaired(piece, calibration)
        if self._asr:
            data, repaired = self._asr.process(data)
            if piece.last:
                rest, rest_repaired = self._asr.flush()
                data, repaired = np.concatenate([data, rest]), np.concatenate([repaired, rest_repaired])
        else:
            repaired = np.zeros(len(data), dtype=bool)
        return self._timed(data, repaired, piece.first, calibration)

    def _timed(self, data: Floats, repaired: Bools, first: bool, calibration: Calibration) -> Cleaned:
        origin, count = self._cleaned_at
        self._cleaned_at = origin, count + len(data)
        return Cleaned(data, origin + count / self.cleaning.sfreq, first, repaired, calibration)


def _check(source: Source, cleaning: CleaningSettings, present: Bools) -> None:
    missing = [label for label, there in zip(cleaning.channels, present, strict=True) if not there]
    allowed = int(cleaning.bad_channels.max_share * len(present) + 1e-9)
    if len(missing) > allowed and source.bipolar:
        raise InputError(
            f"{source.name} has {listing(source.labels, most=3)}, where the model reads {listing(missing, most=3)}. {BIPOLAR}"
        )
    if len(missing) > allowed:
        cure = "Correct its labels with --rename or --channels"
        if has_biosemi_pins(source.labels):
            size = max(n for n in (0, 16, 32, 64, 128, 256) if n <= len(source.labels)) or 16
            cure = f"These are BioSemi's pins: name the cap with --cap biosemi{size} if that is its size"
        raise InputError(
            f"{source.name} is missing the channels {listing(missing)}, and at most {allowed} can be interpolated. "
            f"It has {listing(source.labels)}. {cure}, "
            "or train a model for this headset with `eegscreen train --channels`."
        )
    if source.sfreq < 2 * cleaning.lowpass:
        raise InputError(
            f"{source.name} is sampled at {source.sfreq:g} Hz, too slowly for a model that reads up to "
            f"{cleaning.lowpass:g} Hz. Set the amplifier to {2.5 * cleaning.lowpass:g} Hz or more."
        )
