"""The signal path for EEG."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

from numpy.typing import ArrayLike

from ....dsp.base.errors import InputError, listing
from ....dsp.channels.periods import PERIOD_MARKERS, word_of
from ....dsp.intake.intake import Block
from ....dsp.pipeline import Pipeline, Step
from ....dsp.windowing.reviewer import changed_at
from ....models.bundle.load import Bundle
from ....models.modalities.eeg import as_eeg
from ...messages import Message
from ..checks import SignalChecks
from ..monitor import Monitor, Traces, monitor_cleaning
from . import Condition, PathStep, ScreeningContext, SignalPath, Steps, Windows

_BLANK_SECONDS = 2.0  # of nothing but NaN, after which the stream counts as stalled
_LONG_WINDOW_SECONDS = 5.0


class EegPath(SignalPath):
    """Runs one pipeline for all models, and publishes the signal's quality, its spectral measures and its traces."""

    def __init__(self, sitting: ScreeningContext, models: Sequence[Bundle]) -> None:
        super().__init__(sitting, models)
        station, screening, source = sitting.station, sitting.screening, sitting.source
        signals = [as_eeg(bundle.spec.signal) for bundle in models]
        for bundle, signal in zip(models, signals, strict=True):
            if not signal.cleaning.normalise_gain and not source.in_microvolts:
                raise InputError(
                    f"The model {bundle.name} needs microvolts, and {source.name} states no unit. Give --unit to say "
                    "which unit its samples are in."
                )
        paths = [signal.route(source, sitting.annotations) for signal in signals]
        self._ignoring_periods = [
            each.name for each, path in zip(models, paths, strict=True) if not path[1].gate.annotations
        ]
        # Even with no `quality`, this cleaner stays: its delay decides where blocks end, and so when findings take effect.
        self._monitored = monitored = monitor_cleaning(source, [signal.cleaning for signal in signals])
        self._pipeline = pipeline = Pipeline(source, paths, [monitored])
        self.source = source = pipeline.source
        wanted = {signal.condition for signal in signals} - {None}
        assumed = wanted.pop() if len(wanted) == 1 else None
        self._monitor = (
            SignalChecks(pipeline, pipeline.cleaners[monitored], sitting.cautions)
            if sitting.results_only
            else Monitor(station, screening, source, pipeline, monitored, sitting.cautions, assumed)
        )
        self._traces = Traces(station, screening, source, pipeline.cleaners[monitored]) if sitting.traces else None
        self.missing = self._monitor.missing
        self._write: Callable[[Block], None] | None = None
        self._readers = {route: [i for i, own in enumerate(paths) if own == route] for route in paths}
        self._reviewers = [pipeline.framers[path].reviewer for path in paths]
        self._of_models = [pipeline.cleaners[cleaning] for cleaning, _ in paths]

    @property
    def wanted(self) -> int:
        return self._pipeline.intake.wanted

    @property
    def seconds(self) -> float:
        return self._pipeline.seconds

    @property
    def calibrating(self) -> bool:
        return not all(cleaner.calibration or cleaner.idle for cleaner in self._pipeline.cleaners.values())

    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        return map(self._step, self._pipeline.feed(data, stamps))

    def feed_lazily(self, data: ArrayLike, stamps: ArrayLike) -> Steps:
        return (self._step(step, lazily=True) for step in self._pipeline.feed(data, stamps))

    def mark(self, stamp: float, text: str) -> None:
        self._pipeline.mark(stamp, text)
        if self._ignoring_periods and word_of(text) in PERIOD_MARKERS:
            self.sitting.cautions.add(
                "periods",
                f"Rest and bad periods are marked, but all signal counts for {listing(self._ignoring_periods)}, as it "
                "did in training. To use only the rest periods and leave out the bad ones, run with --annotations.",
                standing=True,
            )

    def flush(self) -> Steps:
        return map(self._step, self._pipeline.flush())

    def end(self) -> Steps:
        return map(self._step, self._pipeline.end())

    def record(self, write: Callable[[Block], None]) -> None:
        self._write = write

    def is_routine(self, samples: int) -> bool:
        cleaners = self._pipeline.cleaners.values()
        return super().is_routine(samples) and not any(each.may_calibrate for each in cleaners)

    def condition(self, between_pushes: bool) -> Condition:
        if between_pushes and self._pipeline.intake.blank_seconds > _BLANK_SECONDS:
            return "stalled", "The stream sends no numbers, only NaN. Check the connection to the amplifier.", None
        cleaners = self._of_models or [self._pipeline.cleaners[self._monitored]]
        waiting = [cleaner for cleaner in cleaners if not (cleaner.calibration or cleaner.idle)]
        if not waiting:
            return super().condition(between_pushes)
        reason = next((cleaner.failure.reason for cleaner in waiting if cleaner.failure), None)
        if not reason and (changes := waiting[0].judge.changes):
            reason = changed_at(changes[-1])
        # Progress moves in thirtieths, because every change of it is a new retained status.
        return "calibrating", reason, int(min(cleaner.progress for cleaner in waiting) * 30) / 30

    def seconds_of(self, model: int) -> float:
        return self._of_models[model].seconds

    def interpolated(self, model: int) -> tuple[str, ...]:
        return self._reviewers[model].interpolated

    def trouble(self, model: int) -> str | None:
        return self._reviewers[model].trouble()

    def why_paused(self) -> str | None:
        at_work = (each for each, cleaner in zip(self._reviewers, self._of_models, strict=True) if not cleaner.idle)
        return next(filter(None, (reviewer.why_paused() for reviewer in at_work)), None)

    def _step(self, step: Step, lazily: bool = False) -> PathStep:
        if step.block and self._write:
            self._write(step.block)
        retracted = [(since, self._readers[route]) for route, since in step.retracted.items()]
        messages = self._messages(step) if lazily else list(self._messages(step))
        short, long = self._windows(step, long=False), self._windows(step, long=True)
        changes = [reviewer.source_change for reviewer in self._reviewers]
        return PathStep(messages, retracted, short, long, step.marks, changes)

    def _messages(self, step: Step) -> Iterator[Message]:
        output = step.outputs[self._monitored]
        if not (step.block and output.filtered):
            return
        if isinstance(self._monitor, SignalChecks):
            deque(self._monitor.check(step.block, output.filtered), 0)
            return
        yield from self._monitor.observe(step.block, output)
        if self._traces:
            yield from self._traces.observe(output)

    def _windows(self, step: Step, long: bool) -> Windows:
        for route, windows in step.windows.items():
            if (route[1].seconds > _LONG_WINDOW_SECONDS) == long:
                yield from zip(windows, repeat(self._readers[route]))


PATH = EegPath
