"""The cleaning chain: pick, resample, notch, band-pass, bad channels, ASR, ICA, re-reference. Each sample passes once."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Bools, Floats
from .asr import Asr
from .bad_channels import regression_matrix
from .calibration import MIN_CLEAN_SECONDS, Calibration, Failure, calibrate
from .caps import has_biosemi_pins
from .cleaning import Cleaning, front_filter
from .errors import InputError, listing
from .filters import SosFilter
from .ica import check_ica
from .intake import Block
from .resample import Resampler
from .source import Source

BACKLOG_SECONDS = 120.0  # kept while calibration keeps failing
_RETRY_SECONDS = 5.0
_LONGEST_CALIBRATION = 60.0
_SHORTEST_CALIBRATION = 10.0  # of a recording that ends early
_RECOVERY_SECONDS = 3.0  # for the filters to settle when a flat channel comes back


@dataclass(frozen=True, slots=True)
class Filtered:
    """The channels that the source has, resampled and filtered."""

    data: Floats
    start: float
    first: bool
    last: bool
    flat: Bools


@dataclass(frozen=True, slots=True)
class Cleaned:
    """The good channels after ASR. The calibration's matrices turn them into all of the model's channels."""

    data: Floats
    start: float
    first: bool
    repaired: Bools  # for each sample


class Cleaner:
    """Buffers until it is calibrated, then runs the buffer through the calibrated chain, so that no signal is lost."""

    def __init__(self, source: Source, cleaning: Cleaning) -> None:
        self.cleaning, self._source_sfreq = cleaning, source.sfreq
        self.present: Bools = np.isin(cleaning.channels, source.labels)
        _check(source, cleaning, self.present)
        if cleaning.ica:
            check_ica(cleaning.ica, cleaning.channels)
        self.columns = np.array([source.labels.index(label) for label in cleaning.channels if label in source.labels])
        self.calibration: Calibration | None = None
        self.failure: Failure | None = None
        self.filtered: Filtered | None = None  # the output of the latest step
        self.cleaned: list[Cleaned] = []
        self._backlog: deque[Filtered] = deque()
        self._buffered = self._seen = 0
        self._due = round(cleaning.calibration_seconds * cleaning.sfreq)
        self._flat_until = np.full(len(self.columns), -np.inf)
        self._repair: tuple[bytes, Floats] = b"", np.empty((0, 0))
        self._asr: Asr | None = None
        self._filtered_at = self._cleaned_at = 0.0, 0  # the stretch's start, and its samples so far
        self._restart(0.0)
        self.delay = self._resampler.delay + (cleaning.asr.lookahead if cleaning.asr else 0.0)

    @property
    def progress(self) -> float:
        seconds = self._seen / self.cleaning.sfreq
        return 1.0 if self.calibration else min(0.99, seconds / self.cleaning.calibration_seconds)

    @property
    def interpolated(self) -> list[str]:
        """The channels that are being rebuilt from the others."""
        rebuilt = ~(self.calibration.good if self.calibration else self.present)
        rebuilt[self.present] |= self._flat_until > self._cleaned_at[0] + self._cleaned_at[1] / self.cleaning.sfreq
        return [self.cleaning.channels[i] for i in np.flatnonzero(rebuilt)]

    def rebuilt(self, piece: Cleaned) -> Floats:
        """All of the model's channels after ASR, at the input's scale and under its reference."""
        assert self.calibration is not None
        return piece.data if piece.data.shape[1] == len(self.present) else piece.data @ self.calibration.rebuild

    def push(self, block: Block) -> None:
        """Take one block, and leave what came of it in `filtered` and `cleaned`."""
        if block.first:
            self._restart(block.start)
        data = self._resampler.process(block.data.take(self.columns, axis=1))
        if block.last:
            data = np.concatenate([data, self._resampler.flush()])
        origin, count = self._filtered_at
        self._filtered_at = origin, count + len(data)
        start = origin + count / self.cleaning.sfreq
        self.filtered = Filtered(self._filter.process(data), start, block.first, block.last, block.flat[self.columns])
        if self.calibration:
            self.cleaned = [self._clean(self.filtered, self.calibration)]
            return
        self._buffer(self.filtered)
        self.cleaned = []
        if self._seen >= self._due:
            self._calibrate(self._seen - self._due, MIN_CLEAN_SECONDS)
            self._due = max(self._due + round(_RETRY_SECONDS * self.cleaning.sfreq), self._seen + 1)

    def finish(self) -> None:
        """At the end of a recording too short for a full calibration, make do with what there is."""
        self.filtered, self.cleaned = None, []
        seconds = self._buffered / self.cleaning.sfreq
        if not self.calibration and not self.failure and seconds >= _SHORTEST_CALIBRATION:
            self._calibrate(0, seconds / 3)

    def _restart(self, start: float) -> None:
        self._resampler = Resampler(self._source_sfreq, self.cleaning.sfreq, len(self.columns))
        self._filter = SosFilter(front_filter(self.cleaning), len(self.columns))
        self._filtered_at = start, 0

    def _buffer(self, piece: Filtered) -> None:
        self._backlog.append(piece)
        self._buffered += len(piece.data)
        self._seen += len(piece.data)
        while self._buffered > BACKLOG_SECONDS * self.cleaning.sfreq:
            self._buffered -= len(self._backlog.popleft().data)
            self._backlog[0] = replace(self._backlog[0], first=True)

    def _calibrate(self, surplus: int, min_clean_seconds: float) -> None:
        sfreq, stop = self.cleaning.sfreq, self._buffered - surplus
        # Once electrodes have been mended, the last 30 s succeed sooner than the last 60; a restless person needs more.
        for seconds in (self.cleaning.calibration_seconds, _LONGEST_CALIBRATION):
            start = max(0, stop - round(seconds * sfreq))
            signal = np.concatenate([piece.data for piece in self._backlog])[start:stop]
            flat = np.concatenate([np.broadcast_to(piece.flat, piece.data.shape) for piece in self._backlog])
            too_long = flat[start:stop].sum(axis=0) >= self.cleaning.bad_channels.flat_seconds * sfreq
            outcome = calibrate(signal, self.present, too_long, self.cleaning, min(min_clean_seconds, seconds / 2))
            if isinstance(outcome, Calibration):
                self.calibration, self.failure = outcome, None
                self.cleaned = [self._clean(piece, outcome) for piece in self._backlog]
                self._backlog.clear()
                return
            self.failure = outcome
            if not start:
                return

    def _clean(self, piece: Filtered, calibration: Calibration) -> Cleaned:
        if piece.first:
            self._cleaned_at = piece.start, 0
            if calibration.asr and self.cleaning.asr:
                self._asr = Asr(calibration.asr, self.cleaning.sfreq, self.cleaning.asr)
        good = calibration.good[self.present]
        data = piece.data if len(calibration.covariance) == len(good) else piece.data.compress(good, axis=1)
        self._flat_until[piece.flat] = piece.start + _RECOVERY_SECONDS
        if np.count_nonzero(failed := self._flat_until[good] > piece.start):
            if self._repair[0] != failed.tobytes():
                self._repair = failed.tobytes(), regression_matrix(calibration.covariance, failed)
            data = data @ self._repair[1]
        if self._asr:
            data, repaired = self._asr.process(data)
            if piece.last:
                rest, rest_repaired = self._asr.flush()
                data, repaired = np.concatenate([data, rest]), np.concatenate([repaired, rest_repaired])
        else:
            repaired = np.zeros(len(data), dtype=bool)
        origin, count = self._cleaned_at
        self._cleaned_at = origin, count + len(data)
        return Cleaned(data, origin + count / self.cleaning.sfreq, piece.first, repaired)


def _check(source: Source, cleaning: Cleaning, present: Bools) -> None:
    missing = [label for label, there in zip(cleaning.channels, present, strict=True) if not there]
    allowed = int(cleaning.bad_channels.max_share * len(present) + 1e-9)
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
