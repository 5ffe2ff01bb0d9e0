"""The messages that need no model and work for any montage: `quality`, `markers`, and the opt-in `signal`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...dsp.base.arrays import Bools, Floats, middle
from ...dsp.channels.conditions import condition_at, eyes_of
from ...dsp.channels.source import Source
from ...dsp.cleaning.cleaner import Cleaner, CleanerOutput
from ...dsp.cleaning.settings import CleaningSettings
from ...dsp.electrodes.amplitude import ChannelState
from ...dsp.electrodes.faults import FAULTS
from ...dsp.electrodes.settings import BadChannelSettings
from ...dsp.filtering.mains import MainsMeter
from ...dsp.intake.intake import Block
from ...dsp.measures.spectral import SpectralMeter
from ...dsp.person.gate import advice
from ...dsp.person.tracker import mean_of
from ...dsp.pipeline import Pipeline
from ..messages import Mains, Message, PersonState, Quality, Signal, Span, SpectralMeasures
from .checks import CheckedSecond, Seconds, SignalChecks
from .warnings import QualityWarnings

_SPECTRUM_SECONDS = 2
_TRACE_SFREQ = 64
_MOST_TRACES = 32


def monitor_cleaning(source: Source, of_models: Sequence[CleaningSettings]) -> CleaningSettings:
    """Choose the cleaning for these messages.

    It is a model's own if it covers all the source's EEG and the bands of the spectral measures, so that no work is done twice.
    """
    for cleaning in of_models:
        wide = cleaning.highpass <= 1 and cleaning.lowpass >= 40 and cleaning.notch and cleaning.asr
        if wide and set(source.labels) <= set(cleaning.channels):
            return cleaning
    limits = of_models[0].bad_channels if of_models else BadChannelSettings()  # the same limits share one judge
    return CleaningSettings(
        channels=tuple(sorted(source.labels)),
        lowpass=min(45.0, 0.45 * source.sfreq),
        bad_channels=limits.model_copy(update={"max_share": 0.75}),
        reference="average" if len(source.labels) > 2 else "none",
    )


class Monitor:
    """Makes a `quality` message and a message of spectral measures each second.

    Args:
        station: The station's id.
        screening: The screening's id.
        source: The channels, rate and unit of the signal.
        pipeline: The screening's pipeline.
        cleaning: Names the pipeline's cleaner whose output is measured; see `monitor_cleaning`.
        cautions: The warnings for the operator, which it adds to and publishes.
        assumed: The condition that the person is advised by if the source states none.

    Attributes:
        missing: The labels of the channels that a model reads and the source lacks.
    """

    def __init__(
        self,
        station: str,
        screening: str,
        source: Source,
        pipeline: Pipeline,
        cleaning: CleaningSettings,
        cautions: QualityWarnings,
        assumed: str | None = None,
    ) -> None:
        self._station, self._screening, self._source, self._pipeline = station, screening, source, pipeline
        self._cleaner = pipeline.cleaners[cleaning]
        self._checks = SignalChecks(pipeline, self._cleaner, cautions)
        self._labels, self.missing, self._judge = self._checks.labels, self._checks.missing, self._cleaner.judge
        self._electrodes = list(dict.fromkeys([*self._labels, *self._judge.labels, *self.missing]))
        self._mains = MainsMeter(source.sfreq, len(source.labels), source.mains)
        self._meter = SpectralMeter(self._labels, cleaning.sfreq, round(_SPECTRUM_SECONDS * cleaning.sfreq))
        self._before_asr = Seconds(_SPECTRUM_SECONDS, cleaning.sfreq)
        self._after_asr = Seconds(_SPECTRUM_SECONDS, cleaning.sfreq)
        self._good: Bools = np.ones(len(self._labels), dtype=bool)
        self._measured_until = 0.0
        self._repaired = self._cleaned = 0
        self._was_calibrated = False
        self._warnings, self._assumed = cautions, assumed

    def observe(self, block: Block, output: CleanerOutput) -> list[Message]:
        """Return the messages that a block completes.

        Args:
            block: Half a second of signal, before any filter.
            output: What the monitored cleaner made of it.
        """
        cleaner, piece = self._cleaner, output.filtered
        assert piece is not None
        self._mains.add(block.data)
        for cleaned in output.cleaned:
            self._repaired += int(np.count_nonzero(cleaned.repaired))
            self._cleaned += len(cleaned.repaired)
        messages: list[Message] = [self._quality(second, block) for second in self._checks.check(block, piece)]
        if cleaner.calibration is None:
            windows = self._before_asr.cut(piece.data, piece.start, piece.first or self._was_calibrated)
            self._was_calibrated = False
            return messages + [self._spectral_measures(span, window, cleaned=False) for span, window in windows]
        self._was_calibrated = True
        for cleaned in output.cleaned:
            for span, window in self._after_asr.cut(cleaner.rebuilt(cleaned), cleaned.start, cleaned.first):
                if span.end > self._measured_until:  # the calibration's own seconds have been measured already
                    messages.append(
                        self._spectral_measures(span, window.compress(cleaner.present, axis=1), cleaned=True)
                    )
        return messages

    def _quality(self, second: CheckedSecond, block: Block) -> Quality:
        span, mended, faults, self._good, typical = second
        frequency, line = self._mains.read()
        channels: dict[str, ChannelState] = {
            label: FAULTS[faults[label]].state if label in faults else "good" for label in self._electrodes
        }
        repaired = self._repaired / self._cleaned if self._cleaned else None
        self._repaired = self._cleaned = 0
        person, blocks = self._pipeline.person, self._source.blocks
        condition = condition_at(blocks, span.start, span.end) if blocks else self._source.condition
        said, asked = advice(person, eyes_of(condition if blocks else condition or self._assumed))
        alpha = mean_of(moment.signs.posterior_alpha for moment in person.between(span.start, span.end))
        return Quality(
            station=self._station,
            screening=self._screening,
            window=span,
            channels=channels,
            interpolated=interpolated(list(self._pipeline.cleaners.values())),
            repaired=repaired,
            mended=mended,
            mains=Mains(frequency=frequency, ratio=middle(line) / typical**2 if typical else None),
            measured_rate=block.rate,
            amplitude=typical,
            dropped_seconds=self._warnings.dropped_seconds,
            backlog_seconds=self._warnings.backlog_seconds,
            warnings=self._warnings.take() + said,
            faults={label: faults[label] for label in self._electrodes if label in faults},
            reference=self._judge.reference,
            person=PersonState(**person.now._asdict()),
            advice=said + asked,
            condition=condition,
            posterior_alpha=None if math.isnan(alpha) else alpha,
        )

    def _spectral_measures(self, span: Span, window: Floats, cleaned: bool) -> SpectralMeasures:
        self._measured_until = span.end
        return SpectralMeasures(
            station=self._station,
            screening=self._screening,
            window=span,
            cleaned=cleaned,
            unit="uV^2" if self._source.in_microvolts else "arbitrary",
            **vars(self._meter.measure(window, self._good)),
        )


def interpolated(cleaners: Sequence[Cleaner]) -> tuple[str, ...]:
    """Return the labels of the channels that any of these cleaners is rebuilding now.

    If one has lost more channels than it may rebuild, its windows are unusable, and so none is returned.
    """
    labels: set[str] = set()
    for cleaner in cleaners:
        if len(own := cleaner.interpolated) > cleaner.cleaning.bad_channels.max_share * len(cleaner.labels) + 1e-9:
            return ()
        labels.update(own)
    return tuple(sorted(labels))


class Traces:
    """Makes a `signal` message each second, with the traces before and after cleaning.

    ASR delays the signal, so each filtered second is held until its cleaned version is ready, and both are sent aligned.

    Args:
        station: The station's id.
        screening: The screening's id.
        source: The channels, rate and unit of the signal.
        cleaner: The cleaner whose output is shown.
    """

    def __init__(self, station: str, screening: str, source: Source, cleaner: Cleaner) -> None:
        self._station, self._screening, self._source, self._cleaner = station, screening, source, cleaner
        count = len(cleaner.columns)
        self._shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_TRACES)).round().astype(int))
        self._before, self._after = Seconds(1, cleaner.cleaning.sfreq), Seconds(1, cleaner.cleaning.sfreq)
        self._waiting: dict[float, Floats] = {}

    def observe(self, output: CleanerOutput) -> Iterator[Signal]:
        """Yield the messages that a step completes.

        Args:
            output: What the cleaner made of the step's block.
        """
        cleaner, piece = self._cleaner, output.filtered
        assert piece is not None
        for span, second in self._before.cut(piece.data[:, self._shown], piece.start, piece.first):
            if cleaner.calibration:
                self._waiting[span.start] = second.copy()
            else:
                yield self._message(span, second, None)
        if not cleaner.calibration:
            self._waiting.clear()
        for cleaned in output.cleaned:
            data = cleaner.rebuilt(cleaned)[:, np.flatnonzero(cleaner.present)[self._shown]]
            for span, second in self._after.cut(data, cleaned.start, cleaned.first):
                if (raw := self._waiting.pop(span.start, None)) is not None:
                    yield self._message(span, raw, second)

    def _message(self, span: Span, raw: Floats, cleaned: Floats | None) -> Signal:
        return Signal(
            station=self._station,
            screening=self._screening,
            window=span,
            sfreq=min(_TRACE_SFREQ, len(raw)),
            unit="uV" if self._source.in_microvolts else "arbitrary",
            channels=tuple(self._source.labels[column] for column in self._cleaner.columns[self._shown]),
            raw=_decimated(raw),
            cleaned=None if cleaned is None else _decimated(cleaned),
        )


def _decimated(second: Floats) -> list[list[float]]:
    """Average one second of (samples, channels) down to the display's rate, rounded to about three significant digits."""
    edges = np.linspace(0, len(second), min(_TRACE_SFREQ, len(second)) + 1).round().astype(int)
    means = np.add.reduceat(second, edges[:-1]) / np.diff(edges)[:, None]
    digits = 2 - int(np.floor(np.log10(np.median(np.abs(means)) or 1.0)))
    rows: list[list[float]] = means.T.round(digits).tolist()
    return rows
