"""One person's screening: samples in, messages out. It has no I/O, so a file and a stream give the same."""

import logging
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
from ...models.bundle.load import Bundle
from ...models.bundle.norms import BY_CHANCE, LIMIT
from ...models.modalities import signal_kind
from ...models.scoring.batch import WindowJob, compute_together
from ...models.scoring.features import Features
from ...models.scoring.scorer import Scorer
from ...models.text.wording import WITHHELD
from ..messages import (
    Ending,
    Message,
    Norm,
    Quality,
    Result,
    SpectralMeasures,
    Status,
    StreamInfo,
    Subject,
)
from ..system.logs import without_values
from .agenda import Action, Agenda, Compute, Troubles
from .descriptions import model_info, stream_info
from .model_run import ModelRun
from .paths import ScreeningContext, Steps, Windows, path_kind
from .plan import instructed
from .progress import Progress
from .warnings import QualityWarnings

log = logging.getLogger(__name__)


class ScreeningSettings(Settings):
    """The `[screening]` table of the configuration.

    Args:
        allow_unfamiliar: Give a verdict even on a recording unlike the training cohort.
        age: The age in years that is assumed when `start` gives none, for models with age groups.
        sex: The sex that is assumed when `start` gives none, for models with a part for each.
        signal: Publish the traces themselves.
        duration: The seconds of usable signal after which a screening ends, when `start` gives none.
        annotations: Have every model honour rest and bad periods, whatever its recipe says.
        preview: Publish `quality` between screenings too.
    """

    allow_unfamiliar: bool = False
    age: float | None = Field(default=None, ge=0)
    sex: str | None = None
    signal: bool = False
    duration: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    annotations: bool = False
    preview: bool = False


DEFAULTS = ScreeningSettings()


class Screening:
    """One person's screening. Everything that is learnt about the person is kept here, and is discarded with it.

    Args:
        station: The station's id, which every message carries.
        source: The channels, rate and unit of the signal.
        models: The models to run. With none, only the signal's quality and its spectral measures are published.
        settings: The `[screening]` table of the configuration.
        subject: Who is being screened, as far as the operator has said.
        stream: How `status` describes the source. By default it is described by `stream_info`.
        preview: Whether this is signal outside a sitting, of which nobody has been asked for an age or a sex.
        results_only: Make no predictions, `quality` or spectral measures, which is quicker. The results are the same,
            and warnings are still logged. It is for a signal that ends by itself, since `remaining` does not follow blocks.

    Attributes:
        id: The screening's id, as 32 hexadecimal digits.
        subject: Who is being screened.
        warnings: What the next `quality` message will tell the operator.
        signal_path: The part that knows the modality, and turns samples into windows.
        progress: How far the screening has come.
        on_mark: Is called with each event marker once its place in the signal is known.

    Raises:
        InputError: A model cannot read the source, or two models have the same name.
    """

    def __init__(
        self,
        station: str,
        source: Source,
        models: Sequence[Bundle],
        settings: ScreeningSettings = DEFAULTS,
        *,
        subject: Subject | None = None,
        stream: StreamInfo | None = None,
        preview: bool = False,
        results_only: bool = False,
    ) -> None:
        _check(source, models)
        self.id = uuid.uuid4().hex
        self.subject = subject or Subject()
        self.preview = preview
        self.warnings = QualityWarnings(station)
        if preview:
            self.warnings.muted = frozenset({"change", "gap"})  # Both are expected while a cap is being fitted.
        self.on_mark: Callable[[Mark], None] = lambda _: None
        self._station, self._settings = station, settings
        self._stream = stream or stream_info(source)
        context = ScreeningContext(
            station, self.id, source, self.warnings, settings.signal, settings.annotations, results_only
        )
        self._results_only = results_only
        self._objections: dict[str, str] = {}  # by model, until the next `quality`
        self._had_windows = False
        self.signal_path = path_kind(source.modality)(context, models)
        self._troubles = Troubles(self.signal_path, len(models))
        self._models = [self._run_of(bundle, index, context) for index, bundle in enumerate(models)]
        self.progress = Progress(source, [model.scorer for model in self._models], settings.duration)
        self._blocks = instructed(source.blocks)
        self._warn_of_objections()
        self._published_condition = self.signal_path.condition(between_pushes=True)

    def _run_of(self, bundle: Bundle, index: int, context: ScreeningContext) -> ModelRun:
        settings, source, signal = self._settings, context.source, bundle.spec.signal
        age, sex = settings.age if self.subject.age is None else self.subject.age, self.subject.sex or settings.sex
        scorer = Scorer(
            bundle,
            settings.allow_unfamiliar,
            age=age,
            sex=sex,
            passband=source.passband,
            trouble=partial(self._troubles.of, index),
            mixed=source.mixed(signal.channels),
            setup=signal.setup(source),
            conditions=source.conditions,
            z_scores=not context.results_only,
        )
        info = model_info(scorer.bundle, source, settings.allow_unfamiliar).model_copy(update={"needs": bundle.needs})
        if (lacking := bundle.lacks(age, sex)) and not self.preview:
            info = info.model_copy(update={"no_verdict": info.no_verdict or WITHHELD[f"{lacking}_needed"]})
        return ModelRun(context, scorer, info, settings.allow_unfamiliar)

    @property
    def duration(self) -> float | None:
        """The usable seconds after which the screening is to end, or None if it has blocks or no end."""
        return self.progress.duration

    @property
    def usable_seconds(self) -> float:
        """The usable signal of the model that has the least. With no model, it is the seconds with good electrodes."""
        return self.progress.usable_seconds

    @property
    def remaining(self) -> float | None:
        """The usable seconds that the `duration` still needs, or the seconds until the last block ends, or else None.

        Whoever runs the screening ends it when this reaches 0.
        """
        return self.progress.remaining

    def status(self) -> Status:
        """Return the `status` message that describes the screening now."""
        state, reason, progress = self.signal_path.condition(between_pushes=True)
        return Status(
            station=self._station,
            screening=self.id,
            preview=self.preview,
            state=state,
            reason=reason,
            progress=progress,
            stream=self._stream,
            models=tuple(model.info for model in self._models),
            subject=self.subject.subject,
            duration=self.duration,
            condition=self.signal_path.source.condition,
            blocks=self._blocks,
        )

    def feed(
        self, data: ArrayLike, stamps: ArrayLike, predictions_first: bool = False, compute: Compute = compute_together
    ) -> Iterator[list[Message]]:
        """Screen a chunk of signal of any length, and yield the messages in batches as they become ready.

        Models with long windows are scored only after the other models' messages have been yielded, so that they delay
        nothing.

        Args:
            data: The samples, (samples, all the source's columns), in the source's own unit.
            stamps: Their time stamps in seconds, (samples,).
            predictions_first: Also make `quality`, `markers` and the traces only after the predictions have been
                yielded. The messages and their order are the same.
            compute: Computes the windows. A station gives one that adds other stations' windows to the same call.
        """
        feed = self.signal_path.feed_lazily if predictions_first else self.signal_path.feed
        yield from self._batches(feed(data, stamps), predictions_first, compute)
        yield list(self._status_if_changed())

    def push(self, data: ArrayLike, stamps: ArrayLike) -> list[Message]:
        """Screen a chunk of signal, and return all the messages of `feed` at once.

        Nobody waits for a single message here, so the windows of many steps are computed in one call.

        Args:
            data: The samples, (samples, all the source's columns), in the source's own unit.
            stamps: Their time stamps in seconds, (samples,).
        """
        messages = []
        with Agenda(compute_together) as agenda:
            for _ in self._plan(self.signal_path.feed(data, stamps), agenda):
                if agenda.full:
                    messages += agenda.run()
                    if self._results_only:  # Otherwise every step does this.
                        self._warn_of_objections()
            messages += agenda.run()
        return [*messages, *self._status_if_changed()]

    def interrupt(self) -> list[Message]:
        """Note that the signal broke off, and return the messages that were held back. No window will span the break."""
        messages = list(chain.from_iterable(self._batches(self.signal_path.flush())))
        # The filters hold back the end of the last second, which therefore gets no `quality`.
        self.progress.reached = max(self.progress.reached, self.signal_path.seconds)
        return messages

    def finish(self, ended: Ending) -> list[Message]:
        """End the screening, and return the messages of its last windows followed by a result for each model.

        A live sitting cannot be repeated, so an error on the way is logged and the results are given all the same, from
        the evidence so far and with the ending "error". A file can be screened again, so there the error is raised.

        Args:
            ended: Why the screening ends. It is "end_of_file" for a file.
        """
        last: list[Message] = []
        try:
            for batch in self._batches(self.signal_path.end()):
                last += batch
            self._warn_of_objections()
        except Exception as error:
            if ended == "end_of_file":
                raise
            log.error(
                "%s: the end of screening %s could not be processed.\n%s", self._station, self.id, without_values(error)
            )
            ended = "error"
        return last + [self._result(index, ended) for index in range(len(self._models))]

    def _result(self, index: int, ended: Ending) -> Result:
        model, path, subject = self._models[index], self.signal_path, self.subject.subject
        try:
            return model.result(model.scorer.final(path.seconds_of(index)), ended, subject, path.interpolated(index))
        except Exception as error:
            if ended == "end_of_file":
                raise
            log.error("%s: the verdict of %s failed.\n%s", self._station, model.info.name, without_values(error))
            return model.failed_result(subject)

    def _batches(
        self, steps: Steps, predictions_first: bool = False, compute: Compute = compute_together
    ) -> Iterator[list[Message]]:
        """Yield the steps' messages as early as they can be made."""
        with Agenda(compute) as agenda:
            for _ in self._plan(steps, agenda, predictions_first):
                yield agenda.run()

    def _plan(self, steps: Steps, agenda: Agenda, predictions_first: bool = False) -> Iterator[None]:
        """Put the steps' work on the agenda. Pause wherever it is full, and wherever somebody may wait for its messages."""
        for step in steps:
            if step.retracted or step.source_changes:
                agenda.add(partial(self._begin_step, step.retracted, step.source_changes), even_after_error=True)
            for mark in step.marks:
                self.on_mark(mark)
            for status in self._status_if_changed(between_pushes=False):
                agenda.add(partial(self._completed, status, None))
            yield from self._plan_windows(step.short, agenda)
            if predictions_first:
                yield
            for message in step.messages:
                paused = self.signal_path.why_paused() if isinstance(message, Quality) else None
                agenda.add(self._as_of_now(partial(self._completed, message, paused)))
            yield
            yield from self._plan_windows(step.long, agenda)
            if not self._results_only:
                agenda.add(self._warn_of_objections)
            yield

    def _plan_windows(self, windows: Windows, agenda: Agenda) -> Iterator[None]:
        for window, indices in windows:
            self._had_windows = True
            shared: Features = {}
            for model in map(self._models.__getitem__, indices):
                job = WindowJob(model.scorer, window, shared)
                agenda.add(self._as_of_now(partial(model.enter, job)), job)
            if agenda.full:
                yield

    def _as_of_now(self, action: Action) -> Action:
        makes_verdicts = self._had_windows and not self._results_only
        return self._troubles.as_of_now(action) if makes_verdicts else action

    def _begin_step(self, retracted: Sequence[tuple[float, Sequence[int]]], changes: Sequence[str | None]) -> None:
        for since, indices in retracted:
            for index in indices:
                self._models[index].retract(since)
        for model, change in zip(self._models, changes, strict=False):
            model.scorer.assessment.source_change = change

    def _completed(self, message: Message, paused: str | None) -> Message:
        """Add to a message of the signal path what only the models or the settings know.

        `paused` is what the signal path's `why_paused` said when the message was made.
        """
        if isinstance(message, SpectralMeasures) and message.cleaned:
            return self._with_z_scores(message)
        if not isinstance(message, Quality):
            return message
        if self._objections:
            advice = [text for text in message.warnings if text in message.advice]
            texts = [*(text for text in message.warnings if text not in advice), *self._objections.values(), *advice]
            message, self._objections = message.model_copy(update={"warnings": tuple(dict.fromkeys(texts))}), {}
        if revisions := tuple(revision for model in self._models if (revision := model.revision())):
            message = message.model_copy(update={"revisions": revisions})
        poor = self.progress.count(message)
        paused = paused if self.progress.by_models else poor
        if self.remaining is None and not paused:
            return message
        return message.model_copy(update={"remaining_seconds": self.remaining, "paused": paused})

    def _with_z_scores(self, message: SpectralMeasures) -> SpectralMeasures:
        """Add the z-scores of the first model that has any."""
        for model in self._models:
            if z := model.scorer.z_scores():
                norm = Norm(
                    model=model.info.name,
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

    def _warn_of_objections(self) -> None:
        """Tell the operator what the guards hold against the signal while there is time, even if a setting allows it."""
        for model in self._models:
            if against := model.scorer.objection:
                self._objections[model.info.name] = against.text
                self.warnings.log_once(f"objection of {model.info.name}", against.text)

    def _status_if_changed(self, between_pushes: bool = True) -> Iterator[Status]:
        if (condition := self.signal_path.condition(between_pushes)) != self._published_condition:
            self._published_condition = state, reason, progress = condition
            yield self.status().model_copy(update={"state": state, "reason": reason, "progress": progress})


def _check(source: Source, models: Sequence[Bundle]) -> None:
    for name, count in Counter(bundle.name for bundle in models).items():
        if count > 1:
            raise InputError(
                f"Two models are called {name}, so their results would share an MQTT topic. Use only one of them, or "
                "train one with another --name."
            )
    for bundle in models:
        if bundle.spec.signal.modality != source.modality:
            raise InputError(
                f"The model {bundle.name} reads {bundle.spec.signal.title}, and {source.name} is read as "
                f"{signal_kind(source.modality).title}. Use a model that was trained on this kind of signal, or "
                "choose another file or stream."
            )
