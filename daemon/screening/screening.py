"""One person's sitting: samples in, messages out. It has no I/O, so a file and a stream give the same."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

from numpy.typing import ArrayLike
from pydantic import Field

from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings
from ...dsp.channels.periods import Mark
from ...dsp.channels.source import Source
from ...dsp.windowing.window import Window
from ...models.bundle.accuracy import claim
from ...models.bundle.load import Bundle
from ...models.bundle.norms import BY_CHANCE, LIMIT
from ...models.modalities import signal_kind
from ...models.scoring.features import Features
from ...models.scoring.scorer import Scorer
from ...models.scoring.verdict import Verdict
from .. import messages
from ..messages import Ending, Message, ModelInfo, Prediction, Result, Rolling, Span, Status, StreamInfo, Subject
from .paths import ScreeningContext, Steps, Windows, path_kind
from .warnings import QualityWarnings


class ScreeningSettings(Settings):
    """The `[screening]` table of the configuration."""

    allow_unfamiliar: bool = False  # give a verdict even on a recording unlike the training cohort
    age: float | None = Field(default=None, ge=0)  # for models with age groups, when `start` gives none
    sex: str | None = None  # likewise
    signal: bool = False  # publish the traces themselves
    duration: float | None = Field(default=None, gt=0, allow_inf_nan=False)  # usable seconds, when `start` gives none
    annotations: bool = False  # every model honours rest and bad periods
    preview: bool = False  # publish `quality` between screenings too


DEFAULTS = ScreeningSettings()
_GOOD_SHARE, _MOST_MENDED = 0.75, 0.15  # of the electrodes and the samples, in a second that is usable with no model


def stream_info(source: Source, source_id: str | None = None, host: str | None = None) -> StreamInfo:
    """A source as `status` describes it."""
    return StreamInfo(
        name=source.name,
        sfreq=source.sfreq,
        channels=source.labels,
        unit="uV" if source.in_microvolts else "arbitrary",
        simulated=source.simulated,
        source_id=source_id,
        host=host,
        modality=source.modality,
    )


def model_info(bundle: Bundle, source: Source | None = None) -> ModelInfo:
    """A bundle as `status` describes it, with what may be claimed for it on this source."""
    spec = bundle.spec
    setup, detail, _ = bundle.match(spec.signal.setup(source)) if source else (None, None, None)
    known = claim(spec, bundle.measured.rates, setup)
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
        needs=bundle.needs,
        hop_seconds=timing[1] if (timing := spec.signal.timing) else None,
        norms_by_age=bool(bundle.norms and bundle.norms.by_age),
        setup=setup,
        setup_detail=detail,
        accuracy_applies=known.accuracy_applies,
        rates=known.rates,
        promised_specificity=known.promised_specificity,
        claim=known.text,
        warnings=bundle.measured.warnings,
        task=bundle.task,
    )


class _Model:
    """A bundle's place in a screening."""

    def __init__(
        self,
        bundle: Bundle,
        settings: ScreeningSettings,
        subject: Subject,
        source: Source,
        trouble: Callable[[], str | None],
    ) -> None:
        age, sex = settings.age if subject.age is None else subject.age, subject.sex or settings.sex
        mixed, setup = source.mixed(bundle.spec.signal.channels), bundle.spec.signal.setup(source)
        self.scorer = Scorer(bundle, settings.allow_unfamiliar, age, sex, source.passband, trouble, mixed, setup)
        self.info = model_info(self.scorer.bundle, source).model_copy(update={"needs": bundle.needs})
        self.name = messages.ModelName(name=bundle.name, version=bundle.version)
        self.seq = 0
        self.latest_end = 0.0  # of a window
        self.retracted: Span | None = None  # since the latest prediction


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
        self.warnings = QualityWarnings(station)
        self.on_mark: Callable[[Mark], None] = lambda _: None  # hears each marker once its place in the signal is known
        self._good_seconds = 0.0
        self._station, self._source, self._settings = station, source, settings
        self._stream = stream or stream_info(source)
        sitting = ScreeningContext(station, self.id, source, self.warnings, settings.signal, settings.annotations)
        self.signal_path = path_kind(source.modality)(sitting, models)
        self._models = [
            _Model(bundle, settings, self.subject, source, partial(self.signal_path.trouble, place))
            for place, bundle in enumerate(models)
        ]
        self._warn_of_objections()
        self._told = self.signal_path.condition(between_pushes=True)

    @property
    def remaining(self) -> float | None:
        """The usable seconds that its `duration` still needs, for the model that has the fewest. Its owner ends it at 0."""
        if self._settings.duration is None:
            return None
        each = [seconds for model in self._models if (seconds := model.scorer.usable_seconds) is not None]
        return max(0.0, round(self._settings.duration - min(each, default=self._good_seconds), 6))

    def status(self) -> Status:
        state, reason, progress = self.signal_path.condition(between_pushes=True)
        return Status(
            station=self._station,
            screening=self.id,
            state=state,
            reason=reason,
            progress=progress,
            stream=self._stream,
            models=tuple(model.info for model in self._models),
            subject=self.subject.subject,
            duration=self._settings.duration,
        )

    def feed(self, data: ArrayLike, stamps: ArrayLike, predictions_first: bool = False) -> Iterator[list[Message]]:
        """Take (samples, all the source's columns) with their time stamps, in chunks of any size.

        Messages come in batches, to be published as they come: models with long windows work after the others' are out.
        With `predictions_first`, so do `quality`, `markers` and the traces. The messages and their order are the same.
        """
        feed = self.signal_path.feed_lazily if predictions_first else self.signal_path.feed
        yield from self._steps(feed(data, stamps), predictions_first)
        yield list(self._news())

    def push(self, data: ArrayLike, stamps: ArrayLike) -> list[Message]:
        """All that `feed` gives, at once."""
        return list(chain.from_iterable(self.feed(data, stamps)))

    def interrupt(self) -> list[Message]:
        """The signal broke off. No window will span the break."""
        return list(chain.from_iterable(self._steps(self.signal_path.flush())))

    def finish(self, ended: Ending) -> list[Message]:
        """The last windows, then a result for each model."""
        last = list(chain.from_iterable(self._steps(self.signal_path.end())))
        return last + [self._result(place, ended) for place in range(len(self._models))]

    def _steps(self, steps: Steps, predictions_first: bool = False) -> Iterator[list[Message]]:
        for step in steps:
            for since, places in step.retracted:
                self._retract(since, places)
            for mark in step.marks:
                self.on_mark(mark)
            batch: list[Message] = [*self._news(between_pushes=False), *self._predictions(step.short)]
            if predictions_first:
                yield batch
                batch = []
            yield [*batch, *map(self._completed, step.messages)]
            yield list(self._predictions(step.long))
            self._warn_of_objections()

    def _completed(self, message: Message) -> Message:
        if not isinstance(message, messages.Quality) or self._settings.duration is None:
            return self._with_z(message)
        states = [state for state in message.channels.values() if state != "missing"]
        if states.count("good") >= _GOOD_SHARE * len(states) and message.mended <= _MOST_MENDED:
            self._good_seconds += message.window.end - message.window.start
        return message.model_copy(update={"remaining_seconds": self.remaining})

    def _with_z(self, message: Message) -> Message:
        """Markers get the z-scores of the first model that has any."""
        for model in self._models if isinstance(message, messages.SpectralMeasures) and message.cleaned else ():
            if z := model.scorer.z_scores():
                norm = messages.Norm(
                    model=model.name.name,
                    controls=z.controls,
                    by_age=z.by_age,
                    limit=LIMIT,
                    comparisons=z.comparisons,
                    beyond=z.beyond,
                    by_chance=round(BY_CHANCE * z.comparisons, 1),
                    text=str(z),
                )
                return message.model_copy(update={"z": z.values, "norm": norm})
        return message

    def _retract(self, since: float, places: Sequence[int]) -> None:
        for model in map(self._models.__getitem__, places):
            model.scorer.retract(since)
            if model.seq:
                start = min(round(since, 6), model.retracted.start) if model.retracted else round(since, 6)
                model.retracted = Span(start=start, end=round(model.latest_end, 6))

    def _warn_of_objections(self) -> None:
        """So that the operator hears of them while there is time, and even if a setting overrides them."""
        for model in self._models:
            if objection := model.scorer.objection:
                self.warnings.add(f"objection of {model.name.name}", objection.text)

    def _predictions(self, windows: Windows) -> Iterator[Prediction]:
        for window, places in windows:
            shared: Features = {}
            yield from (self._prediction(self._models[place], window, shared) for place in places)

    def _news(self, between_pushes: bool = True) -> Iterator[Status]:
        if (condition := self.signal_path.condition(between_pushes)) != self._told:
            self._told = state, reason, progress = condition
            yield self.status().model_copy(update={"state": state, "reason": reason, "progress": progress})

    def _prediction(self, model: _Model, window: Window, shared: Features) -> Prediction:
        scored = model.scorer.score(window, shared)
        model.seq += 1
        retracted, model.retracted, model.latest_end = model.retracted, None, window.end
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
            retracted=retracted,
        )

    def _result(self, place: int, ended: Ending) -> Result:
        model = self._models[place]
        rolling = self._rolling(model.scorer.final(self.signal_path.seconds))
        return Result(
            station=self._station,
            screening=self.id,
            id=f"{self.id}-{model.name.name}",
            model=model.name,
            simulated=self._source.simulated,
            subject=self.subject.subject,
            ended=ended,
            rolling=rolling,
            interpolated=self.signal_path.interpolated(place),
            claim=model.info.claim_for(rolling),
            warnings=model.info.warnings,
            annotations=self._settings.annotations,
            retracted=model.retracted,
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
            subtype=messages.SubtypeVerdict(label=subtype.label, probabilities=subtype.probabilities)
            if subtype
            else None,
            detail=verdict.detail,
            setup=verdict.setup,
            unfamiliar=verdict.unfamiliar,
            usable_windows=verdict.usable_windows,
        )


def _check(source: Source, models: Sequence[Bundle]) -> None:
    for name, count in Counter(bundle.name for bundle in models).items():
        if count > 1:
            raise InputError(f"Two models are called {name}, and would share a topic. Train one with another --name.")
    for bundle in models:
        if bundle.spec.signal.modality != source.modality:
            raise InputError(
                f"The model {bundle.name} reads {bundle.spec.signal.title}, and {source.name} is read as "
                f"{signal_kind(source.modality).title}. Give it a source of its own kind."
            )
