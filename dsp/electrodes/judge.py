"""The judge of each electrode, which calibration, repair, the window gate and `quality` all read.

Every half second it looks at the last second of the unfiltered signal. Most faults take seconds to prove, so a finding
is also written into the half seconds before it, where the fault may have begun.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ..base.arrays import Bools, Floats, middle
from ..base.compiled import kernel
from ..base.sliding import Slider
from ..channels.source import Source
from ..intake.intake import Block, Intake
from . import change, contact
from .amplitude import channel_states
from .contact import find_bridges
from .faults import Cause, in_words
from .profile import Profile, Profiler, spread_over_scalp
from .reference import ReferenceFinder
from .settings import BadChannelSettings
from .spectra import Analyser, Frame
from .waveform import CLIPPED, FLAT, HELD, Waveforms

STEP = 0.5  # seconds
HINDSIGHT_SECONDS = (change.FRAMES + 8) * STEP  # no finding reaches further back

_BACKDATED = contact.FRAMES + 2  # steps
_SETTLING_SECONDS = {"flat": 3.0, "held": 0.5, "clipped": 0.5}  # for the filters, after a step in the signal
_KEPT_SECONDS = 250.0  # a calibration's backlog, and the longest window
_IN_SAMPLES: dict[int, Cause] = {FLAT: "flat", CLIPPED: "clipped", HELD: "held"}
_SAME_SIGNAL = 20.0  # the amplitude as recorded, over that of the differences between channels


@kernel
def _even(amplitude: Floats, most: float) -> bool:
    """Whether a frame's amplitudes lie so close that no test of size can fail. It spares those tests most of the time."""
    close = True
    for i in range(amplitude.shape[1]):
        for j in range(amplitude.shape[1]):
            close &= (amplitude[0, i] < most * amplitude[0, j]) & (amplitude[1, i] < most * amplitude[1, j])
            quieter = amplitude[0, j] if amplitude[0, j] < amplitude[1, j] else amplitude[1, j]
            close &= (amplitude[2, i] < 5 * quieter) | (amplitude[2, i] < 5 * amplitude[2, j])
    return close


@dataclass(slots=True)
class Interval:
    """Half a second, and what is known of it by now."""

    start: float
    end: float
    rebuild: frozenset[str]  # the electrodes that were known to be unfit when it began
    faults: dict[str, Cause] = field(default_factory=dict)
    disturbed: bool = False  # the cap as a whole did not show this person's pattern
    judged: bool = False

    @property
    def unfit(self) -> frozenset[str]:
        """The electrodes that were faulty, or whose filters were still settling."""
        return self.rebuild.union(self.faults) if self.faults else self.rebuild


class Judge:
    """Its steps are counted from the start of each unbroken stretch, whatever the blocks."""

    def __init__(self, source: Source, settings: BadChannelSettings) -> None:
        stated, in_source = source.reference, source.electrodes
        self._implied = None if in_source == source.labels else stated  # it has no column
        self.labels = sorted(in_source)  # so that the order of the columns changes nothing
        self._columns = np.array([in_source.index(label) for label in self.labels])
        self._source, self._settings, count = source, settings, len(self.labels)
        self.faults: dict[str, Cause] = {}  # now, with those that need no repair
        self.intervals: deque[Interval] = deque(maxlen=round(_KEPT_SECONDS / STEP))
        self.revised = False  # the latest block brought a finding, which may concern windows that have gone out
        self.changes: list[float] = []  # the times at which the signal was found to have become another's
        self._size = round(source.sfreq)
        self._waveforms = Waveforms(count, source.sfreq)
        self._analyser = Analyser(self._size, count)
        self._finder = ReferenceFinder(self.labels, stated, source.marked_bad)
        self._marked = np.array([label in source.marked_bad for label in self.labels])
        self._watched = spread_over_scalp(self.labels)
        self._preferred = np.isin(np.arange(count), self._watched)
        self._contact = contact.Contact(self._preferred, settings.min_correlation)
        self._sound, self._usual = np.ones(count, dtype=bool), self._preferred  # and those of them that speak for all
        self._on_head = True  # enough of them for the signal as a whole to be followed
        self._none, self._bridged = np.zeros((2, count), dtype=bool)
        self._all = ~self._none
        self._amplitudes = np.zeros((contact.FRAMES, 3, count))  # a ring
        self._slow_faults: dict[str, Cause] = {}
        self._settling: dict[str, float] = {}  # until when
        self._slider, self._frames = Slider(self._size, STEP * source.sfreq), 0
        self._start_afresh()

    @property
    def reference(self) -> str | None:
        """The reference electrode. One that is off the scalp, as on an ear, is taken on trust."""
        if self._finder.index is not None:
            return self.labels[self._finder.index]
        return None if self._source.reference in self.labels else self._source.reference

    @property
    def profile(self) -> Profile | None:
        return self._profiler.profile

    def between(self, start: float, end: float) -> Iterator[Interval]:
        """The intervals that overlap a span, latest first."""
        for interval in reversed(self.intervals):
            if interval.end < start + 1e-3:
                return
            if interval.start < end - 1e-3:
                yield interval

    def explain(self, faults: dict[str, Cause], among: int) -> str:
        """The cause and the cure of the faults `among` so many electrodes, which may be the whole cap's."""
        if sum(cause == "no_contact" for cause in faults.values()) <= 0.8 * among:
            return in_words(faults)
        recorded, local, _ = self._amplitudes.max(axis=0)
        if middle(recorded) > _SAME_SIGNAL * middle(local):
            return (
                "All channels carry the same signal, which is not EEG. Switch off the amplifier's test or calibration "
                "signal, and check the reference and ground electrodes."
            )
        return "The electrodes have no contact: they share no signal, as they would on a head. Put the cap on."

    def push(self, block: Block) -> None:
        """Take a block of unfiltered signal, and judge each half second that it completes."""
        self.revised = False
        if block.first:
            self._slider = Slider(self._size, STEP * self._source.sfreq)
            if self.intervals and not self.intervals[-1].judged:
                self.intervals[-1].end = min(self.intervals[-1].end, block.start)
            self._open(block.start, 2 * STEP)
        data = np.column_stack([block.data, np.zeros(len(block.data))]) if self._implied else block.data
        for index, second in self._slider.process(data.take(self._columns, axis=1)):
            self._judge(second, second[self._size // 2 :] if index else second)
            self._open(self.intervals[-1].end, STEP)

    def _open(self, start: float, seconds: float) -> None:
        if self._settling:
            self._settling = {label: until for label, until in self._settling.items() if until > start + 1e-3}
        unfit = [label for label, cause in self.faults.items() if cause != "mains"]
        self.intervals.append(Interval(start, start + seconds, frozenset([*unfit, *self._settling])))

    def _start_afresh(self) -> None:
        self._contact.forget()
        self._change = change.ChangeDetector(len(self._watched))
        self._profiler = Profiler(self.labels, self._columns.tolist())

    def _judge(self, second: Floats, new: Floats) -> None:
        found = self._waveforms.inspect(new)
        flat = self._none if found is None else found == FLAT
        frame = self._analyser.frame(second, self._usual)
        if not self._finder.ruled_out:
            self._find_reference(frame, flat, new[0])
        reference = -1 if self._finder.index is None else self._finder.index
        if reference >= 0 and found is not None and not flat.all():
            flat[reference] = found[reference] = 0
        marked = self._source.marked_bad and self._source.marked_bad - {self.reference}
        if marked:  # like a flat one, it is no partner or yardstick for the others
            flat = flat | (self._marked & (np.arange(len(flat)) != reference))
        self._contact.add(frame.rows, self._all if flat is self._none else ~flat, self._sound, reference)
        number = self._frames
        self._amplitudes[number % contact.FRAMES], self._frames = frame.amplitude, number + 1
        if number % 2 == 0:
            self._slow_faults = self._sizes_and_bridges(flat)

        faults = dict(self._slow_faults)
        if self._contact.off:
            faults |= {self.labels[i]: "no_contact" for i in np.flatnonzero(~self._contact.touching)}
            faults |= {label: cause for label, cause in self._slow_faults.items() if cause == "flat"}
        if found is not None:
            in_samples = {self.labels[i]: _IN_SAMPLES[found[i]] for i in np.flatnonzero(found)}
            for label, cause in in_samples.items():
                until = self.intervals[-1].end + _SETTLING_SECONDS[cause]
                self._settling[label] = max(self._settling.get(label, 0), until)
            faults |= in_samples
        faults |= dict.fromkeys(marked, "marked_bad")
        if self._implied in faults and reference < 0:
            faults[str(self._implied)] = "missing"
        self._record(faults)
        if self._contact.disturbed:
            self._disturb(2)  # a frame spans two
        elif self._on_head:
            self._profiler.add(frame, self._sound)
        self._watch_for_change()

    def _find_reference(self, frame: Frame, flat: Bools, values: Floats) -> None:
        before = self._finder.index
        self._finder.add(frame, flat, values, self._sound)
        if self._finder.index == before:
            return
        if before is not None and flat[before]:  # it has been dead all along
            for interval in self.intervals:
                interval.faults[self.labels[before]], self.revised = "flat", True
        if label := self.reference:
            self._settling.pop(label, None)
            for interval in self.intervals:
                interval.faults.pop(label, None)
                interval.rebuild -= {label}

    def _sizes_and_bridges(self, flat: Bools) -> dict[str, Cause]:
        """An amplitude counts if three quarters of the latest frames reach it, so a movement condemns no electrode."""
        faults: dict[str, Cause] = {}
        able, most, seen = self._contact.sharing, self._settings.max_deviation, min(self._frames, contact.FRAMES)
        if not _even(self._amplitudes[(self._frames - 1) % contact.FRAMES], most) or self._slow_faults:
            ordered = np.sort(self._amplitudes[:seen], axis=0)
            recorded, local, hum = ordered[seen // 4]
            quiet = ordered[-1 - seen // 4, 0] < middle(recorded[usual := self._usual & ~flat]) / (2 * most)
            loudest = most if seen > 1 else np.inf  # one frame may be a blink
            amplitude = local if len(flat) >= contact.FEWEST else recorded
            states = channel_states(amplitude, hum**2, flat | quiet, loudest, usual)
            if self._finder.index is not None and states[self._finder.index] == "flat":
                states[self._finder.index] = "good"
            faults = {self.labels[i]: state for i, state in enumerate(states) if state != "good" and not flat[i]}
            able = able & np.array([state != "flat" for state in states])
        self._bridged = find_bridges(self._contact.distances, able, self._preferred, self._bridged)
        return faults | {self.labels[i]: "bridged" for i in self._bridged.nonzero()[0]}

    def _record(self, faults: dict[str, Cause]) -> None:
        interval = self.intervals[-1]
        interval.judged = True
        interval.faults = {label: cause for label, cause in faults.items() if cause != "mains"}
        if faults != self.faults:
            self._sound = np.array([label not in interval.faults for label in self.labels])
            live = np.array([faults.get(label) not in ("flat", "marked_bad") for label in self.labels])
            self._usual = contact.representatives(self._preferred, self._sound, live)
            self._on_head = self._are_many(self._sound)
            for label, cause in interval.faults.items():
                was = self.faults.get(label, "mains")
                self.revised |= was == "mains"
                if label not in self._settling and was == "mains":
                    for earlier in islice(reversed(self.intervals), _BACKDATED):
                        earlier.faults.setdefault(label, cause)
            self.faults = faults

    def _are_many(self, mask: Bools) -> bool:
        return int(np.count_nonzero(mask)) > min(len(mask), len(self._watched)) / 2

    def _disturb(self, steps: int) -> None:
        self.revised = True
        for interval in islice(reversed(self.intervals), steps):
            interval.disturbed = True

    def _watch_for_change(self) -> None:
        heard, sharing = self._sound, self._contact.sharing
        if self._contact.off:  # if many have lost only their pattern, then it may be the pattern that was wrong
            unlike = sharing & ~self._contact.touching
            heard = heard | unlike if np.count_nonzero(unlike) > np.count_nonzero(sharing) / 4 else heard
        if not self._on_head and not self._are_many(heard):
            return
        correlations = self._contact.latest
        if len(self._watched) < len(heard):
            correlations = correlations.take(self._watched, axis=0).take(self._watched, axis=1)
            heard = heard[self._watched]
        if self._change.add(correlations, heard):
            self.changes.append(self.intervals[-1].end)
            self._disturb(round(HINDSIGHT_SECONDS / STEP))
            self._start_afresh()


def usual_faults(signal: Floats, sfreq: float, settings: BadChannelSettings) -> list[Cause | None]:
    """Each channel's commonest state over a whole unlabelled signal, (samples, channels)."""
    count = signal.shape[1]
    source = Source("", sfreq, tuple(f"#{i:05}" for i in range(count)), tuple(range(count)), (1.0,) * count, False)
    judge, intake = Judge(source, settings), Intake(source, STEP)
    for block in [*intake.push(signal, np.arange(len(signal)) / sfreq), *intake.interrupt()]:
        judge.push(block)
    judged = [interval for interval in judge.intervals if interval.judged] or judge.intervals
    return [Counter(each.faults.get(label) for each in judged).most_common(1)[0][0] for label in source.labels]
