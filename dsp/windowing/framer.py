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
from ..person.eyes import Eyes
from ..person.gate import PersonGate
from ..person.tracker import PersonTracker
from .quality import QualityGate, is_excluded, judge_window
from .reviewer import WindowReviewer
from .window import Window

BROAD = "broad"  # the cleaned signal itself, under no band filter


class Band(Settings):
    """A frequency band, and the filter that isolates it.

    Args:
        name: The name by which views refer to it.
        low: Its lower edge, in Hz.
        high: Its upper edge, in Hz.
        order: The order of the filter's low-pass prototype.
        design: The kind of filter. With `wavelet`, the edges must be those of a level of the wavelet transform.
        attenuation: How far a Chebyshev II filter's gain has fallen at the edges, in dB.
    """

    name: str = Field(pattern=r"^[A-Za-z0-9_-]+$")
    low: float = Field(gt=0)
    high: float
    order: int = Field(default=4, ge=1, le=10)
    design: Literal["butterworth", "chebyshev2", "wavelet"] = "butterworth"
    attenuation: float = Field(default=40.0, gt=3)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        return self

    def level(self, sfreq: float) -> int:
        """Return the wavelet level that has this band's edges, within 5%, at `sfreq` Hz.

        Raise ValueError if none has.
        """
        level = round(math.log2(sfreq / self.high))
        if not np.allclose((self.low, self.high), (sfreq / 2 ** (level + 1), sfreq / 2**level), rtol=0.05):
            raise ValueError(
                f"the band {self.name} is not a wavelet level at {sfreq:g} Hz; the levels are the octaves below "
                f"{sfreq / 2:g} Hz"
            )
        return level


@lru_cache(maxsize=128)
def band_filter(band: Band, sfreq: float) -> Floats:
    """Return a band's filter at `sfreq` Hz as second-order sections, (sections, 6). A wavelet band has no sections."""
    if band.design == "wavelet":
        return np.empty((0, 6))
    if band.design == "chebyshev2":
        return chebyshev2(band.order, band.attenuation, (band.low, band.high), "bandpass", sfreq)
    return butterworth(band.order, (band.low, band.high), "bandpass", sfreq)


class FramingSettings(Settings):
    """How the cleaned signal is cut into windows.

    Args:
        seconds: The length of a window.
        hop: The seconds from one window's start to the next.
        bands: The bands that the signal is split into, besides the unsplit signal.
        gate: The limits beyond which a window is unusable.
        regions: A cap with more channels than this is averaged into this many regions. With None it never is.
    """

    seconds: float = Field(default=2.0, ge=0.25, le=120)
    hop: float = Field(default=0.5, ge=0.125)
    bands: tuple[Band, ...] = ()
    gate: QualityGate = QualityGate()
    regions: int | None = Field(default=None, ge=2)

    def __hash__(self) -> int:
        return hash((self.seconds, self.hop, len(self.bands)))  # quick, as for `CleaningSettings`

    @property
    def band_names(self) -> tuple[str, ...]:
        """The names of a window's bands, in the order of its `signals`. The first is the unsplit signal."""
        return (BROAD, *(band.name for band in self.bands))

    def annotated(self) -> "FramingSettings":
        """Return a copy of these settings that honours rest periods and bad periods."""
        return self.model_copy(update={"gate": self.gate.model_copy(update={"annotations": True})})


class WatchedFraming(FramingSettings):
    """The framing of a model for which windows do not count while the person is in the wrong state.

    Args:
        eyes: How the eyes have to be, or None if they may be either.
    """

    eyes: Eyes | None

    __hash__ = FramingSettings.__hash__


class Framer:
    """Splits one cleaner's output into bands, cuts it into windows, and decides whether each window is usable.

    Args:
        cleaner: The cleaner whose output it is given.
        framing: The windows' length, hop, bands and quality gate.
        timeline: The intake's record of time stamps and mended samples.
        periods: The rest periods and bad periods, which count only if the gate honours annotations. The caller may
            change this list as event markers come, and must then call `periods_changed`.
        person: The tracker of the person's state, which a `WatchedFraming` needs.

    Attributes:
        reviewer: Records the windows, and finds out when earlier ones have to be taken back.
    """

    def __init__(
        self,
        cleaner: Cleaner,
        framing: FramingSettings,
        timeline: Timeline,
        periods: Sequence[Period] = (),
        person: PersonTracker | None = None,
    ) -> None:
        self._periods = periods if framing.gate.annotations else ()
        self._cleaner, self._framing, self._timeline = cleaner, framing, timeline
        self._sfreq = cleaner.cleaning.sfreq
        self._size = round(framing.seconds * self._sfreq)
        self._samples_seen, self._regions = 0, regions_of(cleaner.cleaning.channels, framing.regions)
        self.reviewer = WindowReviewer(cleaner, framing.hop)
        self._levels = {
            i: band.level(self._sfreq) for i, band in enumerate(framing.bands, 1) if band.design == "wavelet"
        }
        self._person = PersonGate(person, framing.eyes) if person and isinstance(framing, WatchedFraming) else None
        self._restart(0.0)

    def retraction(self) -> float | None:
        """Take back the windows that the latest findings have spoilt; see `WindowReviewer.retraction`."""
        if not self._person:
            return self.reviewer.retraction()
        if self._person.tracker.revised:
            self.reviewer.reconsider(self._person.is_wrong)
        was_another_person = self.reviewer.source_change
        since = self.reviewer.retraction()
        if was_another_person and not self.reviewer.source_change:
            self._person.start_again()
        return since

    def periods_changed(self) -> None:
        """Check the recent windows against the changed periods, so that those which are excluded are taken back."""
        if self._periods:
            self.reviewer.reconsider(lambda start, end: is_excluded(start, end, self._periods))

    def _restart(self, origin: float) -> None:
        """Start the filters and the windows again, for an unbroken stretch that begins at `origin` seconds."""
        cascades = [np.empty((0, 6)), *(band_filter(band, self._sfreq) for band in self._framing.bands)]
        self._bank = FilterBank(cascades, len(self._regions.labels if self._regions else self._cleaner.labels))
        self._wavelet = Undecimated(max(self._levels.values(), default=0))
        self._slider, self._unsplit = (Slider(self._size, self._framing.hop * self._sfreq) for _ in range(2))
        self._origin, self._stretch_position = origin, self._samples_seen

    def _split(self, data: Floats) -> Floats:
        """Split (samples, channels) into (bands, samples, channels)."""
        signals = self._bank.process(data)
        if self._levels:
            signals[list(self._levels)] = self._wavelet.process(data)[[level - 1 for level in self._levels.values()]]
        return signals

    def _slide(self, channels: Floats) -> Iterator[tuple[int, Floats, Floats | None]]:
        """Yield each window's first sample and its bands.

        If the bands are those of regions, the electrodes come third.
        """
        if not self._regions:
            return ((index, signals, None) for index, signals in self._slider.process(self._split(channels)))
        bands = self._slider.process(self._split(channels @ self._regions.matrix))
        unsplit = self._unsplit.process(channels)
        return ((index, signals, own) for (index, signals), (_, own) in zip(bands, unsplit, strict=True))

    def cut(self, pieces: Sequence[Cleaned]) -> Iterator[Window]:
        """Yield the windows that some more cleaned signal completes, whether usable or not. No window spans a gap.

        Args:
            pieces: The cleaner's next pieces of output, in order.
        """
        for piece in pieces:
            calibration = piece.calibration
            assert calibration is not None
            if piece.first:
                self._restart(piece.start)
            channels = calibration.projected(piece.data, self._samples_seen)
            self._samples_seen += len(channels)
            self.reviewer.cleaned_under(calibration, piece.start)
            for index, signals, own in self._slide(channels):
                start, end = self._origin + index / self._sfreq, self._origin + (index + self._size) / self._sfreq
                samples, electrodes = self._timeline.facts(start, end), self.reviewer.electrodes(start, end)
                unsplit = signals[0] if own is None else own
                reason = judge_window(unsplit, calibration.spread, samples, electrodes.unfit, self._framing.gate)
                reason = electrodes.void or reason or ("artefact" if electrodes.disturbed else None)
                person = None
                if self._periods and is_excluded(start, end, self._periods):
                    reason = "annotated"
                elif self._person and reason in (None, "artefact"):  # which a blink or a tense jaw may have caused
                    person = self._person.enter(start, end)
                    reason = person.reason or reason
                yield Window(
                    signals,
                    start,
                    end,
                    samples.stamp,
                    reason,
                    self._stretch_position + index,
                    replaced=tuple(map(self._cleaner.labels.index, electrodes.rebuilt)),
                    gain=calibration.gain,
                    electrodes=own,
                    facts=self.reviewer.enter(start, end, reason, electrodes),
                    person=person,
                )
