"""The signal path of one screening, wired together. Live data, files and training all go through it."""

from bisect import insort
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from .channels.periods import Mark, mark_period
from .channels.source import Source
from .cleaning.calibrator import BACKLOG_SECONDS
from .cleaning.cleaner import Cleaner, CleanerOutput
from .cleaning.settings import CleaningSettings
from .electrodes.judge import Judge
from .intake.intake import Block, Intake
from .intake.timeline import Timeline
from .person.tracker import PersonTracker
from .windowing.framer import Framer, FramingSettings
from .windowing.window import Window

_STEP_SECONDS = 0.5
_BATCH_BLOCKS, _BATCH_VALUES = 16, 1 << 17  # A larger batch would only leave the processor's cache.

Route = tuple[CleaningSettings, FramingSettings]  # how one model's windows are made


@dataclass(frozen=True, slots=True)
class Step:
    """Everything that one block of signal produced.

    A step may be kept and read later, but its windows can be read only once.

    Args:
        block: The unfiltered block, or None in the last step of a recording.
        outputs: Each cleaner's output, by its settings.
        retracted: For each route that takes windows back in this step, a time in seconds since the first sample.
            Earlier steps' windows that end at that time or later no longer count.
        windows: The windows that the block completes, by route.
        marks: The event markers whose time the signal has reached in this step.
    """

    block: Block | None
    outputs: Mapping[CleaningSettings, CleanerOutput]
    retracted: Mapping[Route, float]
    windows: Mapping[Route, Iterator[Window]]
    marks: Sequence[Mark] = ()


@dataclass
class _Windows(Iterator[Window]):
    """Windows that are cut as they are read, since a backlog has hundreds.

    The pipeline cuts any unread ones before its next step.
    """

    rest: Iterator[Window]

    def __next__(self) -> Window:
        return next(self.rest)


class Pipeline:
    """Turns one source's samples into windows for any number of models.

    Models with the same cleaning share a cleaner, and those that also have the same framing share a framer. All share
    one judge of the electrodes, unless their recipes set different limits for it. The methods that return steps do
    their work as the steps are read, so read each result to its end.

    Args:
        source: The source of the samples.
        paths: Each model's cleaning and framing.
        unframed: Further cleanings whose output is wanted without windows.

    Attributes:
        cleaners: The cleaners, by their settings.
        framers: The framers, by route.
        person: The tracker of the person's state.
        intake: The first stage, which cuts the samples into blocks.
        timeline: The time stamps and mended samples of the recent blocks.
        seconds: The seconds of signal taken in so far, without the gaps.

    Raises:
        InputError: If the source lacks too many of a model's channels, or is sampled too slowly for it.
    """

    def __init__(
        self,
        source: Source,
        paths: Sequence[Route],
        unframed: Iterable[CleaningSettings] = (),
    ) -> None:
        cleanings = dict.fromkeys([*(cleaning for cleaning, _ in paths), *unframed])
        self.source = source = source.including({label for cleaning in cleanings for label in cleaning.channels})
        limits = {cleaning: cleaning.bad_channels.of_the_judge for cleaning in cleanings}
        self._judges = {each: Judge(source, each) for each in dict.fromkeys(limits.values())}
        self.cleaners = {cleaning: Cleaner(source, cleaning, self._judges[limits[cleaning]]) for cleaning in cleanings}
        self.timeline = Timeline(source.sfreq, BACKLOG_SECONDS + 5 + max((f.seconds for _, f in paths), default=0))
        self._periods = list(source.periods)
        self.person = PersonTracker(source, next(iter(self._judges.values())))
        self.framers = {
            path: Framer(self.cleaners[path[0]], path[1], self.timeline, self._periods, self.person)
            for path in dict.fromkeys(paths)
        }
        step = min([_STEP_SECONDS, *(framing.hop for _, framing in paths)])
        self.intake = Intake(source, step, lead=max(cleaner.delay for cleaner in self.cleaners.values()))
        self.seconds = 0.0
        self._batch_size = min(_BATCH_BLOCKS, 1 + int(_BATCH_VALUES / (step * source.sfreq * len(source.labels))))
        self._markers: deque[tuple[float, str]] = deque()
        self._reached = 0.0  # seconds since the first sample

    def mark(self, stamp: float, text: str) -> None:
        """Take an event marker. Those in `PERIOD_MARKERS` begin and end rest periods and bad periods.

        Args:
            stamp: The marker's time stamp, on the clock of the samples' stamps and in their unit.
            text: The marker's text.
        """
        insort(self._markers, (stamp, text), key=itemgetter(0))  # One that lies ahead must not hold back the rest.

    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Iterator[Step]:
        """Take a chunk of any size, and return a step for each block that it completes.

        Args:
            data: The samples as the source sends them, (samples, all the source's columns).
            stamps: Their time stamps, (samples,), in seconds. Milli-, micro- and nanoseconds are recognised too.
        """
        return self._steps(self.intake.push(data, stamps))

    def flush(self) -> Iterator[Step]:
        """Return the steps for the samples that were held back, because the signal broke off.

        No window spans the break.
        """
        return self._steps(self.intake.interrupt())

    def end(self) -> Iterator[Step]:
        """Yield the last steps. A signal that is too short for a full calibration is calibrated on what there is."""
        yield from self.flush()
        yield from self._step(None, {cleaning: cleaner.end() for cleaning, cleaner in self.cleaners.items()})

    def steps(self, chunks: Iterable[tuple[ArrayLike, ArrayLike]]) -> Iterator[Step]:
        """Yield all the steps of a whole recording, including those of `end`.

        Args:
            chunks: Pairs of samples and time stamps, as `feed` takes them.
        """
        for data, stamps in chunks:
            yield from self.feed(data, stamps)
        yield from self.end()

    def _steps(self, blocks: list[Block]) -> Iterator[Step]:
        """Yield each block's step. The stages compute ahead for a batch of blocks, and then decide block by block."""
        for start in range(0, len(blocks), self._batch_size):
            batch = blocks[start : start + self._batch_size]
            judged = [judge.push_in_turn(batch) for judge in self._judges.values()]
            for *_, block in zip(*judged, self.person.push_in_turn(batch), strict=True):
                self.timeline.add(block)
                self._reached = block.end
                self.seconds += block.end - block.start
                outputs = {cleaning: each.process(block) for cleaning, each in self.cleaners.items()}
                yield from self._step(block, outputs)

    def _step(self, block: Block | None, outputs: dict[CleaningSettings, CleanerOutput]) -> Iterator[Step]:
        framers, marks = self.framers.items(), list(self._marks(block)) if self._markers else ()
        if sum(mark_period(self._periods, mark) for mark in marks):
            for _, framer in framers:
                framer.periods_changed()
        retracted = {path: since for path, framer in framers if (since := framer.retraction()) is not None}
        windows = {path: _Windows(framer.cut(outputs[path[0]].cleaned)) for path, framer in framers}
        yield Step(block, outputs, retracted, windows, marks)
        for each in windows.values():
            each.rest = iter(list(each.rest))

    def _marks(self, block: Block | None) -> Iterator[Mark]:
        """Yield the waiting markers that this block has reached, or all of them at the end.

        Each is placed relative to the sample that follows it, so that the drift of a clock does not add up.
        """
        while self._markers:
            stamp, text = self._markers[0]
            seconds = self._reached
            if block:
                ahead = block.stamps - stamp * (self.intake.stamp_unit or 1.0)
                if not len(after := np.flatnonzero(ahead > -1e-6)):
                    return
                seconds = block.start + float(after[0] / self.source.sfreq - ahead[after[0]])
                seconds = max(seconds, block.start) if block.first else seconds
            self._markers.popleft()
            yield Mark(seconds, text)
