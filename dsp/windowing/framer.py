"""From cleaned signal to the windows that views read: re-reference, band filters, sliding windows, quality gate."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..base.arrays import Floats
from ..base.settings import Settings
from ..base.sliding import Slider
from ..channels.periods import Period
from ..channels.regions import regions_of
from ..cleaning.cleaner import Cleaned, Cleaner
from ..filtering.iir import FilterBank, butterworth, chebyshev2
from ..filtering.wavelet import Undecimated
from ..intake.timeline import Timeline
from .quality import QualityGate, is_excluded, judge_window
from .reviewer import WindowReviewer
from .window import Window

BROAD = "broad"  # the cleaned signal itself, under no band filter


class Band(Settings):
    """A frequency band from `low` to `high` Hz, and its filter."""

    name: str = Field(pattern=r"^[A-Za-z0-9_-]+$")
    low: float = Field(gt=0)
    high: float
    order: int = Field(default=4, ge=1, le=10)
    design: Literal["butterworth", "chebyshev2", "wavelet"] = "butterworth"
    attenuation: float = Field(default=40.0, gt=3)  # of a Chebyshev II filter at `low` and `high`, in dB

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        return self

    def level(self, sfreq: float) -> int:
        """The wavelet level that this band is, to within a rounding of its edges."""
        level = round(math.log2(sfreq / self.high))
        if not np.allclose((self.low, self.high), (sfreq / 2 ** (level + 1), sfreq / 2**level), rtol=0.05):
            raise ValueError(f"the band {self.name} is no wavelet level at {sfreq:g} Hz; levels halve from sfreq / 2")
        return level


@lru_cache(maxsize=128)
def band_filter(band: Band, sfreq: float) -> Floats:
    """Second-order sections (sections, 6); none for a wavelet band."""
    if band.design == "wavelet":
        return np.empty((0, 6))
    if band.design == "chebyshev2":
        return chebyshev2(band.order, band.attenuation, (band.low, band.high), "bandpass", sfreq)
    return butterworth(band.order, (band.low, band.high), "bandpass", sfreq)


class FramingSettings(Settings):
    """A window's length and hop in seconds, its bands, and the quality gate."""

    seconds: float = Field(default=2.0, ge=0.25, le=120)
    hop: float = Field(default=0.5, ge=0.125)
    bands: tuple[Band, ...] = ()
    gate: QualityGate = QualityGate()
    regions: int | None = Field(default=None, ge=2)  # a cap with more channels is averaged into so many

    def __hash__(self) -> int:
        return hash((self.seconds, self.hop, len(self.bands)))  # quick, as for `CleaningSettings`

    @property
    def band_names(self) -> tuple[str, ...]:
        return (BROAD, *(band.name for band in self.bands))

    def annotated(self) -> "FramingSettings":
        """The same, honouring rest and bad periods."""
        return self.model_copy(update={"gate": self.gate.model_copy(update={"annotations": True})})


class Framer:
    """Band-filters one cleaner's output as it comes, and cuts it into judged windows."""

    def __init__(
        self, cleaner: Cleaner, framing: FramingSettings, timeline: Timeline, periods: Sequence[Period] = ()
    ) -> None:
        """`periods` may change as markers come; call `periods_changed` then."""
        self._periods = periods if framing.gate.annotations else ()
        self._cleaner, self._framing, self._timeline = cleaner, framing, timeline
        self._sfreq = cleaner.cleaning.sfreq
        self._size = round(framing.seconds * self._sfreq)
        self._seen, self._regions = 0, regions_of(cleaner.cleaning.channels, framing.regions)
        self.reviewer = WindowReviewer(cleaner, framing.hop)
        self._levels = {
            i: band.level(self._sfreq) for i, band in enumerate(framing.bands, 1) if band.design == "wavelet"
        }
        self._restart(0.0)

    def periods_changed(self) -> None:
        if self._periods:
            self.reviewer.reconsider(lambda start, end: is_excluded(start, end, self._periods))

    def _restart(self, origin: float) -> None:
        cascades = [np.empty((0, 6)), *(band_filter(band, self._sfreq) for band in self._framing.bands)]
        self._bank = FilterBank(cascades, len(self._regions.labels if self._regions else self._cleaner.labels))
        self._wavelet = Undecimated(max(self._levels.values(), default=0))
        self._slider, self._unsplit = (Slider(self._size, self._framing.hop * self._sfreq) for _ in range(2))
        self._origin, self._before = origin, self._seen

    def _split(self, data: Floats) -> Floats:
        signals = self._bank.process(data)
        if self._levels:
            signals[list(self._levels)] = self._wavelet.process(data)[[level - 1 for level in self._levels.values()]]
        return signals

    def _slide(self, channels: Floats) -> Iterator[tuple[int, Floats, Floats | None]]:
        """Each window's first sample and bands; and if those are of regions, its electrodes."""
        if not self._regions:
            return ((index, signals, None) for index, signals in self._slider.process(self._split(channels)))
        bands, unsplit = (
            self._slider.process(self._split(channels @ self._regions.matrix)),
            self._unsplit.process(channels),
        )
        return ((index, signals, own) for (index, signals), (_, own) in zip(bands, unsplit, strict=True))

    def cut(self, pieces: Sequence[Cleaned]) -> Iterator[Window]:
        """The windows that these pieces of its cleaner's output complete. None spans a gap."""
        for piece in pieces:
            calibration = piece.calibration
            assert calibration is not None
            if piece.first:
                self._restart(piece.start)
            channels = calibration.projected(piece.data, self._seen)
            self._seen += len(channels)
            self.reviewer.cleaned_under(calibration, piece.start)
            for index, signals, own in self._slide(channels):
                start, end = self._origin + index / self._sfreq, self._origin + (index + self._size) / self._sfreq
                samples, electrodes = self._timeline.facts(start, end), self.reviewer.electrodes(start, end)
                unsplit = signals[0] if own is None else own
                reason = judge_window(unsplit, calibration.spread, samples, electrodes.unfit, self._framing.gate)
                reason = reason or ("artefact" if electrodes.disturbed else None)
                if self._periods and is_excluded(start, end, self._periods):
                    reason = "annotated"
                yield Window(
                    signals,
                    start,
                    end,
                    samples.stamp,
                    reason,
                    self._before + index,
                    replaced=tuple(map(self._cleaner.labels.index, electrodes.rebuilt)),
                    gain=calibration.gain,
                    electrodes=own,
                    facts=self.reviewer.enter(start, end, reason, electrodes),
                )
