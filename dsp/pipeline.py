"""The signal path of one screening, wired together. Live data, files and training all go through it."""

from collections.abc import Iterable, Iterator, Sequence

from numpy.typing import ArrayLike

from .channels.source import Source
from .cleaning.cleaner import BACKLOG_SECONDS, Cleaner
from .cleaning.settings import CleaningSettings
from .electrodes.judge import Judge
from .intake.intake import Block, Intake
from .intake.timeline import Timeline
from .windowing.framer import Framer, FramingSettings

_STEP_SECONDS = 0.5


class Pipeline:
    """Models that ask for the same cleaning share a cleaner, and those that also frame alike share a framer.

    All share one judge of the electrodes, unless their recipes set it different limits.

    `push`, `interrupt` and `finish` are generators. Each time one yields, every cleaner has taken one step, and each
    framer's windows have to be read before going on.
    """

    def __init__(
        self,
        source: Source,
        paths: Sequence[tuple[CleaningSettings, FramingSettings]],
        unframed: Iterable[CleaningSettings] = (),
    ) -> None:
        cleanings = dict.fromkeys([*(cleaning for cleaning, _ in paths), *unframed])
        self.source = source = source.including({label for cleaning in cleanings for label in cleaning.channels})
        limits = {cleaning: cleaning.bad_channels.of_the_judge for cleaning in cleanings}
        self._judges = {each: Judge(source, each) for each in dict.fromkeys(limits.values())}
        self.cleaners = {cleaning: Cleaner(source, cleaning, self._judges[limits[cleaning]]) for cleaning in cleanings}
        self.timeline = Timeline(source.sfreq, BACKLOG_SECONDS + 5 + max((f.seconds for _, f in paths), default=0))
        self.framers = {
            path: Framer(self.cleaners[path[0]], path[1], self.timeline, source.periods)
            for path in dict.fromkeys(paths)
        }
        step = min([_STEP_SECONDS, *(framing.hop for _, framing in paths)])
        self.intake = Intake(source, step, lead=max(cleaner.delay for cleaner in self.cleaners.values()))
        self.seconds = 0.0  # of signal taken in, gaps left out

    def push(self, data: ArrayLike, stamps: ArrayLike) -> Iterator[Block]:
        return self._run(self.intake.push(data, stamps))

    def interrupt(self) -> Iterator[Block]:
        return self._run(self.intake.interrupt())

    def finish(self) -> Iterator[Block | None]:
        yield from self.interrupt()
        for cleaner in self.cleaners.values():
            cleaner.finish()
        yield None

    def run(self, chunks: Iterable[tuple[ArrayLike, ArrayLike]]) -> Iterator[Block | None]:
        """Push a whole recording, and finish."""
        for data, stamps in chunks:
            yield from self.push(data, stamps)
        yield from self.finish()

    def _run(self, blocks: list[Block]) -> Iterator[Block]:
        for block in blocks:
            self.timeline.add(block)
            self.seconds += block.end - block.start
            for judge in self._judges.values():
                judge.push(block)
            for cleaner in self.cleaners.values():
                cleaner.push(block)
            yield block
