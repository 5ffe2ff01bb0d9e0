"""The judge of the electrodes, whose findings calibration, repair, the quality gate and `quality` all read.

Every half second it tests the latest second of the unfiltered signal. Its parts each have one job:

- `SecondCutter` cuts the blocks into those seconds.
- `Inspector` tests each electrode, and `ElectrodeMasks` says which electrodes the tests can rely on.
- `History` keeps the findings, and backdates them.
- `RepeatFinder` finds signal that has come before.
- `WholeSignal` builds the signal's profile, and notices noise with no head and a change of person.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Floats
from ..channels.conditions import settled_spans
from ..channels.source import Source
from ..intake.intake import Block, Intake
from . import change
from .faults import Cause, Void, in_words
from .history import STEP, History, Interval
from .inspector import Inspector
from .masks import ElectrodeMasks
from .profile import Profile
from .repeats import RepeatFinder
from .seconds import SecondCutter
from .settings import BadChannelSettings
from .spectra import Frame
from .whole_signal import WholeSignal

HINDSIGHT_SECONDS = (change.FRAMES + 8) * STEP  # no finding reaches further back than this
_HINDSIGHT_STEPS = round(HINDSIGHT_SECONDS / STEP)


class Judge:
    """Finds the faulty electrodes of one source, and remembers when each was faulty.

    Its half seconds are counted from the start of each unbroken stretch, so the size of the blocks changes no finding.

    Args:
        source: The source whose blocks it is given.
        settings: The limits of its tests.

    Attributes:
        labels: The sorted labels of the source's electrodes, including a reference on the scalp that has no column.
        faults: The present cause for each faulty electrode, by label. It includes mains hum, which needs no repair.
        intervals: The half seconds of the last few minutes with their findings, the earliest first.
        revised: Whether the latest block brought a finding that may concern windows which have already been cut.
        changes: The times at which the signal was found to come from another person or source, in seconds since the
            first sample.
    """

    def __init__(self, source: Source, settings: BadChannelSettings) -> None:
        self._cutter, self._history = SecondCutter(source), History()
        self.labels = self._cutter.labels
        self.faults = self._history.faults
        self.intervals = self._history.intervals
        self.revised = False
        self.changes: list[float] = []
        masks = ElectrodeMasks(self.labels)
        self._inspector = Inspector(source, settings, masks, self._history)
        self._block_starts = deque(span.start for span in settled_spans(source.blocks))
        self._last_index = 0  # where the latest second began in its stretch
        self._repeats = RepeatFinder(masks.watched, source.sfreq)
        self._whole_signal = WholeSignal(masks, self._inspector.contact, self._cutter.columns.tolist())

    @property
    def reference(self) -> str | None:
        """The reference electrode's label, if it is known. One that is off the scalp, as on an ear, is taken on trust."""
        return self._inspector.reference

    @property
    def profile(self) -> Profile | None:
        """The profile of the present person's signal so far, or None during its first seconds."""
        return self._whole_signal.profiler.profile

    @property
    def void(self) -> Void | None:
        """Why the latest signal says nothing new about a person, or None if it does."""
        return self._history.void

    def between(self, start: float, end: float) -> Iterator[Interval]:
        """Return the intervals that overlap a span of time, the latest first.

        Args:
            start: The span's start, in seconds since the first sample.
            end: Its end, in seconds since the first sample.
        """
        return self._history.between(start, end)

    def explain(self, faults: dict[str, Cause], among: int) -> str:
        """Tell the operator what is wrong and how to put it right. The text is empty if there are no faults.

        Args:
            faults: The cause for each faulty electrode, by label.
            among: How many electrodes were considered. If over 80% of them have no contact, the text is about the cap
                as a whole.
        """
        if sum(cause == "no_contact" for cause in faults.values()) <= 0.8 * among:
            return in_words(faults)
        if self._inspector.amplitudes.all_carry_one_signal:
            return (
                "All channels carry the same signal, which is not EEG. Switch off the amplifier's test or calibration "
                "signal, and check the reference and ground electrodes."
            )
        return (
            "The electrodes have no contact with the scalp: they share no signal, as electrodes on a head would. Put "
            "the cap on."
        )

    def push(self, block: Block) -> None:
        """Judge each half second that a block completes.

        Args:
            block: The source's next block of unfiltered signal.
        """
        next(self.push_in_turn([block]))

    def push_in_turn(self, blocks: Sequence[Block]) -> Iterator[Block]:
        """Do as `push` does for each of many blocks, and yield each block while the findings are those up to its end.

        The spectra of all are computed together, which is quicker and changes no finding.

        Args:
            blocks: The source's next blocks of unfiltered signal.
        """
        cut = [list(self._cutter.cut(block)) for block in blocks]
        frames = self._inspector.frames([second for seconds in cut for _, second in seconds])
        for block, seconds in zip(blocks, cut, strict=True):
            self._judge(block, seconds, frames)
            yield block

    def _judge(self, block: Block, seconds: Sequence[tuple[int, Floats]], frames: Iterator[Frame]) -> None:
        history = self._history
        history.revised = False
        if block.first:
            history.begin_stretch(block.start)
        for index, second in seconds:
            frame = self._inspector.inspect(second, second[len(second) // 2 :] if index else second, next(frames))
            # Only here must no sample be missed or taken twice, which half of an odd number of samples would do.
            repeated = self._repeats.add(second[self._last_index - index :] if index else second, first=not index)
            self._last_index = index
            now = self.intervals[-1].end
            if self._inspector.contact.disturbed:
                history.mark_disturbed(2)  # a frame spans two intervals
            if repeated:
                history.mark_void("repeated", min(repeated, _HINDSIGHT_STEPS))
            else:
                self._follow_whole_signal(frame, now)
            self._inspector.contact.learning = not history.void
            history.open(now, STEP)
        self.faults, self.revised = history.faults, history.revised

    def _follow_whole_signal(self, frame: Frame, now: float) -> None:
        """Pass on a frame of new signal that ends at `now` seconds, and enter what is found in the history."""
        history, whole = self._history, self._whole_signal
        if self._block_starts and now >= self._block_starts[0]:
            self._block_starts.popleft()
            whole.expect_change()
        was_noise = whole.is_noise
        if whole.add(frame):
            self.changes.append(now)
            history.mark_disturbed(_HINDSIGHT_STEPS)
        history.mark_void("not_eeg" if whole.is_noise else None, 1 if was_noise else _HINDSIGHT_STEPS)


def usual_faults(signal: Floats, sfreq: float, settings: BadChannelSettings) -> list[Cause | None]:
    """Judge a whole signal whose channels have no labels.

    Args:
        signal: The samples, (samples, channels), in any unit.
        sfreq: The sampling rate, in Hz.
        settings: The limits of the tests.

    Returns:
        Each channel's commonest state: the cause of its fault, or None for a sound channel.
    """
    count = signal.shape[1]
    source = Source("", sfreq, tuple(f"#{i:05}" for i in range(count)), tuple(range(count)), (1.0,) * count, False)
    judge, intake = Judge(source, settings), Intake(source, STEP)
    for block in [*intake.push(signal, np.arange(len(signal)) / sfreq), *intake.interrupt()]:
        judge.push(block)
    judged = [interval for interval in judge.intervals if interval.judged] or judge.intervals
    return [Counter(each.faults.get(label) for each in judged).most_common(1)[0][0] for label in source.labels]
