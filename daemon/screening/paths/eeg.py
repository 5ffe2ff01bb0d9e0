"""EEG: one pipeline for all models, with quality, markers and traces."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from numpy.typing import ArrayLike

from ....dsp.base.errors import InputError
from ....dsp.intake.intake import Block
from ....dsp.pipeline import Pipeline
from ....dsp.windowing.window import Window
from ....dsp.windowing.window_log import changed_at
from ....models.bundle.load import Bundle
from ....models.modalities.eeg import as_eeg
from ..monitor import Monitor, monitor_cleaning
from ..traces import Traces
from . import Condition, ScreeningContext, SignalPath, Steps

_BLANK_SECONDS = 2.0
_LONG_WINDOW_SECONDS = 5.0


class EegPath(SignalPath):
    def __init__(self, sitting: ScreeningContext, models: Sequence[Bundle]) -> None:
        super().__init__(sitting, models)
        station, screening, source = sitting.station, sitting.screening, sitting.source
        signals = [as_eeg(bundle.spec.signal) for bundle in models]
        for bundle, signal in zip(models, signals, strict=True):
            if not signal.cleaning.normalise_gain and not source.in_microvolts:
                raise InputError(
                    f"The model {bundle.name} needs microvolts, and {source.name} states no unit. Give --unit."
                )
        paths = [(signal.cleaning, signal.framing) for signal in signals]
        watched = monitor_cleaning(source, [signal.cleaning for signal in signals])
        self._pipeline = pipeline = Pipeline(source, paths, [watched])
        self.source = source = pipeline.source
        self._monitor = Monitor(station, screening, source, pipeline, watched, sitting.cautions)
        self._traces = Traces(station, screening, source, pipeline.cleaners[watched]) if sitting.traces else None
        self.missing = self._monitor.missing
        self._write: Callable[[Block], None] | None = None
        self._readers = [
            (framer, [i for i, own in enumerate(paths) if own == path], path[1].seconds > _LONG_WINDOW_SECONDS)
            for path, framer in pipeline.framers.items()
        ]
        self._logs = [pipeline.framers[path].log for path in paths]
        self._cleaners = [pipeline.cleaners[c] for c in [signal.cleaning for signal in signals] or [watched]]

    @property
    def wanted(self) -> int:
        return self._pipeline.intake.wanted

    @property
    def seconds(self) -> float:
        return self._pipeline.seconds

    @property
    def calibrating(self) -> bool:
        return not all(cleaner.calibration for cleaner in self._pipeline.cleaners.values())

    def push(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        return self._steps(self._pipeline.push(data, stamps))

    def interrupt(self) -> Steps:
        return self._steps(self._pipeline.interrupt())

    def finish(self) -> Steps:
        return self._steps(self._pipeline.finish())

    def windows(self, long: bool) -> Iterator[tuple[Window, Sequence[int]]]:
        for framer, models, is_long in self._readers:
            if is_long == long:
                yield from ((window, models) for window in framer.windows())

    def record(self, write: Callable[[Block], None]) -> None:
        self._write = write

    def is_routine(self, samples: int) -> bool:
        """A calibration is not."""
        cleaners = self._pipeline.cleaners.values()
        return super().is_routine(samples) and not any(each.may_calibrate for each in cleaners)

    def condition(self, between_pushes: bool) -> Condition:
        if between_pushes and self._pipeline.intake.blank_seconds > _BLANK_SECONDS:
            return "stalled", "The stream sends no numbers, only NaN. Check the amplifier's link.", None
        waiting = [cleaner for cleaner in self._cleaners if not cleaner.calibration]
        if not waiting:
            return super().condition(between_pushes)
        reason = next((cleaner.failure.reason for cleaner in waiting if cleaner.failure), None)
        if not reason and (changes := waiting[0].judge.changes):
            reason = changed_at(changes[-1])
        return "calibrating", reason, int(min(cleaner.progress for cleaner in waiting) * 30) / 30

    def interpolated(self, model: int) -> tuple[str, ...]:
        return self._logs[model].interpolated

    def trouble(self, model: int) -> str | None:
        return self._logs[model].trouble()

    def retractions(self) -> Iterator[tuple[float, Sequence[int]]]:
        for framer, models, _ in self._readers:
            if (since := framer.log.retraction()) is not None:
                yield since, models

    def _steps(self, blocks: Iterable[Block | None]) -> Steps:
        for block in blocks:
            if block and self._write:
                self._write(block)
            yield [*self._monitor.step(block), *(self._traces.step() if self._traces else ())] if block else []


PATH = EegPath
