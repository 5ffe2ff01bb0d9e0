"""One person's sitting: samples in, messages out. It has no clock and no I/O, so a file and a stream give the same."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..dsp.errors import InputError
from ..dsp.framing import Framer, Window
from ..dsp.intake import Block
from ..dsp.pipeline import Pipeline
from ..dsp.settings import Settings
from ..dsp.source import Source
from ..models.bundle import Bundle
from ..models.features import Features
from ..models.scoring import Scorer, Verdict
from .messages import (
    Ending,
    Message,
    ModelInfo,
    ModelName,
    Prediction,
    Result,
    Rolling,
    Span,
    State,
    Status,
    StreamInfo,
    Subject,
    SubtypeVerdict,
)
from .monitor import Monitor, interpolated, monitor_cleaning
from .traces import Traces

_BLANK_SECONDS = 2.0
_LONG_WINDOW_SECONDS = 5.0


class ScreeningSettings(Settings):
    """The `[screening]` table of the configuration."""

    allow_unfamiliar: bool = False  # give a verdict even on a recording unlike the training cohort
    age: float | None = Field(default=None, ge=0)  # for models with age groups, when `start` gives none
    signal: bool = False  # publish the traces themselves


DEFAULTS = ScreeningSettings()


def stream_info(source: Source, source_id: str | None = None, host: str | None = None) -> StreamInfo:
    return StreamInfo(
        name=source.name,
        sfreq=source.sfreq,
        channels=source.labels,
        unit="uV" if source.in_microvolts else "arbitrary",
        simulated=source.simulated,
        source_id=source_id,
        host=host,
    )


def model_info(bundle: Bundle) -> ModelInfo:
    spec = bundle.spec
    return ModelInfo(
        name=spec.name,
        version=spec.version,
        label=spec.stage.positive,
        description=spec.description,
        min_seconds=spec.min_seconds,
        negative_below=spec.stage.verdicts.negative_below,
        positive_above=spec.stage.verdicts.positive_above,
        accuracy=spec.accuracy,
        trained_on_simulation=spec.simulated,
    )


class _Model:
    """A bundle's place in a screening."""

    def __init__(self, bundle: Bundle, settings: ScreeningSettings, age: float | None) -> None:
        self.scorer = Scorer(bundle, settings.allow_unfamiliar, settings.age if age is None else age)
        self.info = model_info(self.scorer.bundle)
        self.name = ModelName(name=bundle.name, version=bundle.version)
        self.path = bundle.spec.signal.cleaning, bundle.spec.signal.framing
        self.seq = 0


class Screening:
    """Everything learnt about a person lives here, and goes with it."""

    def __init__(
        self,
        station: str,
        source: Source,
        models: Sequence[Bundle],
        settings: ScreeningSettings = DEFAULTS,
        *,
        subject: Subject | None = None,
        stream: StreamInfo | None = None,
    ) -> None:
        _check(source, models)
        self.id = uuid.uuid4().hex
        self.subject = subject or Subject()
        self._station, self._source, self._settings = station, source, settings
        self._stream = stream or stream_info(source)
        self._models = [_Model(bundle, settings, self.subject.age) for bundle in models]
        watched = monitor_cleaning(source, [model.path[0] for model in self._models])
        self.pipeline = Pipeline(source, [model.path for model in self._models], [watched])
        self.monitor = Monitor(station, self.id, source, self.pipeline, watched)
        self._traces = Traces(station, self.id, source, self.pipeline.cleaners[watched]) if settings.signal else None
        self.tap: Callable[[Block], None] | None = None  # sees the signal as it leaves the intake
        self._readers: list[tuple[Framer, list[_Model]]] = [
            (framer, [model for model in self._models if model.path == path])
            for path, framer in self.pipeline.framers.items()
        ]
        self._awaited = [self.pipeline.cleaners[c] for c in [model.path[0] for model in self._models] or [watched]]
        self._told = self._condition()

    @property
    def wanted(self) -> int:
        """How many more samples it takes before anything can come out."""
        return self.pipeline.intake.wanted

    def is_routine(self, samples: int) -> bool:
        """Whether pushing so many samples will be a step or two, with no calibration in it."""
        cleaners = self.pipeline.cleaners.values()
        return samples <= self._source.sfreq and all(
            cleaner.calibration or cleaner.progress < 0.9 for cleaner in cleaners
        )

    def status(self) -> Status:
        state, reason, progress = self._condition()
        return Status(
            station=self._station,
            screening=self.id,
            state=state,
            reason=reason,
            progress=progress,
            stream=self._stream,
            models=tuple(model.info for model in self._models),
            subject=self.subject.subject,
        )

    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Iterator[list[Message]]:
        """Take (samples, all the source's columns) with their time stamps, in chunks of any size.

        Messages come in batches, to be published as they come: models with long windows work after the others' are out.
        """
        yield from self._steps(self.pipeline.push(data, stamps))
        yield list(self._news())

    def push(self, data: ArrayLike, stamps: ArrayLike) -> list[Message]:
        """All that `feed` gives, at once."""
        return list(chain.from_iterable(self.feed(data, stamps)))

    def interrupt(self) -> list[Message]:
        """The signal broke off. No window will span the break."""
        return list(chain.from_iterable(self._steps(self.pipeline.interrupt())))

    def finish(self, ended: Ending) -> list[Message]:
        """The last windows, then a result for each model."""
        messages = list(chain.from_iterable(self._steps(self.pipeline.finish())))
        return messages + [self._result(model, ended) for model in self._models]

    def _steps(self, blocks: Iterable[Block | None]) -> Iterator[list[Message]]:
        for block in blocks:
            messages: list[Message] = [*self._news(between_pushes=False), *self._predictions(long=False)]
            if block:
                if self.tap:
                    self.tap(block)
                messages += self.monitor.step(block)
                messages += self._traces.step() if self._traces else ()
            yield messages
            yield list(self._predictions(long=True))

    def _predictions(self, long: bool) -> Iterator[Prediction]:
        for framer, models in self._readers:
            if (models[0].path[1].seconds > _LONG_WINDOW_SECONDS) == long:
                for window in framer.windows():
                    shared: Features = {}
                    yield from (self._prediction(model, window, shared) for model in models)

    def _condition(self, blank: bool = True) -> tuple[State, str | None, float | None]:
        if blank and self.pipeline.intake.blank_seconds > _BLANK_SECONDS:
            return "stalled", "The stream sends no numbers, only NaN. Check the amplifier's link.", None
        waiting = [cleaner for cleaner in self._awaited if not cleaner.calibration]
        if not waiting:
            return "running", None, 1.0
        reason = next((cleaner.failure.reason for cleaner in waiting if cleaner.failure), None)
        return "calibrating", reason, int(min(cleaner.progress for cleaner in waiting) * 30) / 30

    def _news(self, between_pushes: bool = True) -> Iterator[Status]:
        if (condition := self._condition(between_pushes)) != self._told:
            self._told = state, reason, progress = condition
            yield self.status().model_copy(update={"state": state, "reason": reason, "progress": progress})

    def _prediction(self, model: _Model, window: Window, shared: Features) -> Prediction:
        scored = model.scorer.score(window, shared)
        model.seq += 1
        return Prediction(
            station=self._station,
            screening=self.id,
            model=model.name,
            simulated=self._source.simulated,
            seq=model.seq - 1,
            window=Span(start=round(window.start, 6), end=round(window.end, 6)),
            lsl_time=window.stamp,
            usable=scored.reason is None,
            reason=scored.reason,
            probability=scored.probability,
            base=scored.base,
            rolling=self._rolling(model.scorer.verdict()),
        )

    def _result(self, model: _Model, ended: Ending) -> Result:
        return Result(
            station=self._station,
            screening=self.id,
            id=f"{self.id}-{model.name.name}",
            model=model.name,
            simulated=self._source.simulated,
            subject=self.subject.subject,
            ended=ended,
            rolling=self._rolling(model.scorer.final(self.pipeline.seconds)),
            interpolated=interpolated([self.pipeline.cleaners[model.path[0]]]),
        )

    def _rolling(self, verdict: Verdict) -> Rolling:
        estimate, subtype = verdict.estimate, verdict.subtype
        return Rolling(
            probability=estimate.probability if estimate else None,
            low=estimate.low if estimate else None,
            high=estimate.high if estimate else None,
            usable_seconds=round(verdict.usable_seconds, 6),
            decision=verdict.decision,
            reason=verdict.reason,
            unfamiliarity=verdict.unfamiliarity,
            unfamiliar_allowed=self._settings.allow_unfamiliar,
            subtype=SubtypeVerdict(label=subtype.label, probabilities=subtype.probabilities) if subtype else None,
        )


def _check(source: Source, models: Sequence[Bundle]) -> None:
    for name, count in Counter(bundle.name for bundle in models).items():
        if count > 1:
            raise InputError(f"Two models are called {name}, and would share a topic. Train one with another --name.")
    for bundle in models:
        if not bundle.spec.signal.cleaning.normalise_gain and not source.in_microvolts:
            raise InputError(
                f"The model {bundle.name} needs microvolts, and {source.name} states no unit. Give --unit."
            )


def warm_up(models: Sequence[Bundle]) -> None:
    """Load the compiled kernels, so that the first person does not wait for them."""
    rng = np.random.default_rng(0)
    labels = ("C3", "C4", "Cz")
    source = Source("warm-up", 200.0, labels, (0, 1, 2), (1.0, 1.0, 1.0), in_microvolts=False)
    screening = Screening("warm-up", source, [])
    screening.push(rng.standard_normal((2400, 3)), np.arange(2400) / source.sfreq)
    screening.finish("stop")
    for bundle in models:
        signal = bundle.spec.signal
        shape = len(signal.framing.band_names), round(signal.framing.seconds * signal.cleaning.sfreq)
        age = next((group.ages.low for group in bundle.spec.age_groups), None)
        Scorer(bundle, age=age).score(
            Window(rng.standard_normal((*shape, len(signal.cleaning.channels))), 0, 1, 0, None)
        )
