"""The signal path of one screening, wired together. Live data, files and training all go through it."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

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
from .windowing.framer import Framer, FramingSettings
from .windowing.window import Window

_STEP_SECONDS = 0.5

Route = tuple[CleaningSettings, FramingSettings]


@dataclass(frozen=True, slots=True)
class Step:
    """All that came of one block of signal. It may be kept, and read at any time; its windows can be read once."""

    block: Block | None  # None at the end
    outputs: Mapping[CleaningSettings, CleanerOutput]
    retracted: Mapping[Route, float]  # earlier windows that end at this time or later no longer count
    windows: Mapping[Route, Iterator[Window]]
    marks: Sequence[Mark] = ()  # the markers that the signal has now reached


@dataclass
class _Windows(Iterator[Window]):
    """Cut as they are read, since a backlog has hundreds. The pipeline cuts any that are left before it goes on."""

    rest: Iterator[Window]

    def __next__(self) -> Window:
        return next(self.rest)


class Pipeline:
    """Models that ask for the same cleaning share a cleaner, and those that also frame alike share a framer.

    All share one judge of the electrodes, unless their recipes set it different limits.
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
        self.framers = {
            path: Framer(self.cleaners[path[0]], path[1], self.timeline, self._periods) for path in dict.fromkeys(paths)
        }
        step = min([_STEP_SECONDS, *(framing.hop for _, framing in paths)])
        self.intake = Intake(source, step, lead=max(cleaner.delay for cleaner in self.cleaners.values()))
        self.seconds = 0.0  # of signal taken in, gaps left out
        self._markers: deque[tuple[float, str]] = deque()
        self._reached = 0.0  # seconds since the first sample

    def mark(self, stamp: float, text: str) -> None:
        """Take a marker, stamped as the samples are. Those of `PERIOD_MARKERS` begin and end rest and bad periods."""
        self._markers.append((stamp, text))

    def feed(self, data: ArrayLike, stamps: ArrayLike) -> Iterator[Step]:
        """Take (samples, all the source's columns) and their time stamps, in chunks of any size."""
        return self._steps(self.intake.push(data, stamps))

    def flush(self) -> Iterator[Step]:
        """The signal broke off: give what was held back. No window will span the break."""
        return self._steps(self.intake.interrupt())

    def end(self) -> Iterator[Step]:
        """No more signal will come. One too short for a full calibration is calibrated on what there is."""
        yield from self.flush()
        yield from self._step(None, {cleaning: cleaner.end() for cleaning, cleaner in self.cleaners.items()})

    def steps(self, chunks: Iterable[tuple[ArrayLike, ArrayLike]]) -> Iterator[Step]:
        """Feed a whole recording, and end."""
        for data, stamps in chunks:
            yield from self.feed(data, stamps)
        yield from self.end()

    def _steps(self, blocks: list[Block]) -> Iterator[Step]:
        for block in blocks:
            self.timeline.add(block)
            self._reached = block.end
            self.seconds += block.end - block.start
            for judge in self._judges.values():
                judge.push(block)
            yield from self._step(block, {cleaning: each.process(block) for cleaning, each in self.cleaners.items()})

    def _step(self, block: Block | None, outputs: dict[CleaningSettings, CleanerOutput]) -> Iterator[Step]:
        framers, marks = self.framers.items(), list(self._marks(block)) if self._markers else ()
        if sum(mark_period(self._periods, mark) for mark in marks):
            for _, framer in framers:
                framer.periods_changed()
        retracted = {path: since for path, framer in framers if (since := framer.reviewer.retraction()) is not None}
        windows = {path: _Windows(framer.cut(outputs[path[0]].cleaned)) for path, framer in framers}
        yield Step(block, outputs, retracted, windows, marks)
        for each in windows.values():
            each.rest = iter(list(each.rest))

    def _marks(self, block: Block | None) -> Iterator[Mark]:
        """Each is placed by the sample that follows it, so that a clock's drift does not add up."""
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
