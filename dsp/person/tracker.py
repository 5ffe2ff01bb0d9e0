"""Following the person's state from one half second to the next.

A state takes seconds to prove, so a new one is also written into the moments before it, in which it may have begun.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..channels.conditions import settled_spans
from ..channels.source import Source
from ..electrodes.history import STEP
from ..electrodes.judge import Judge
from ..intake.intake import Block
from .eyes import OPEN_FOR_A_MOMENT, Eyes, EyeSigns
from .signs import SignMeter, Signs

# Lengths, in half seconds.
_RECENT, _LATEST = 24, 8  # the eyes and drowsiness are judged on the first, and muscle and closing eyes on the second
_FEWEST_FOR_BASELINE = 24  # the person's own earlier level needs so many
_DOUBTED = 60  # for so long after the start, or after they were last seen closed, the eyes may be in doubt
_KEPT = round(250 / STEP)  # enough for a calibration's backlog and the longest window

FULL_MUSCLE = 3.0  # the value of `Signs.muscle` that is published as 1
TENSE = 0.75  # from this published value, the muscle activity is too strong to score
# Drowsiness against the person's own earlier level: the rise in slowing at which it begins and at which it ends, and
# the rise in theta or in slow eye movements that has to go with it. Without that, the eyes may merely have opened.
_SLOWING_BEGINS, _SLOWING_ENDS, _THETA_RISE, _ROVING_RISE = 1.2, 0.7, 0.4, 0.7
# Alpha is strongest just after the eyes close, and wanes in someone who is still awake. So theta also has to outweigh it.
_SLOW_BEGINS, _SLOW_ENDS = 0.4, 0.0
_SLOW_THROUGHOUT, _THETA_THROUGHOUT = 1.3, 0.5  # the same signs with no earlier level to compare them with

_COLUMNS = "blinking", "alpha", "roving", "slowing", "theta", "muscle"
_SLOWING_SIGNS = slice(2, 5)


class PersonNow(NamedTuple):
    """The person's state at present. Each estimate is None while it cannot be told.

    Args:
        eyes: Whether the eyes are open or closed.
        drowsy: Whether alpha has given way to theta, since earlier in the sitting or from its start.
        muscle: The tension of the jaw, forehead or neck, from 0 to 1.
    """

    eyes: Eyes | None = None
    drowsy: bool | None = None
    muscle: float | None = None


@dataclass(slots=True)
class Moment:
    """Half a second of signal, and what is known so far about the person in it. Later findings change it in place.

    Args:
        signs: The signs of the second that ends with it.
        blinking: 1 if there was a blink in the last 4 s, 0 if not, and NaN if none could have been seen.
        eyes: The state of the eyes, if it can be told.
        drowsier: Whether the person was drowsy compared with earlier in the sitting.
        tense: Whether the muscle activity was too strong to score.
    """

    signs: Signs
    blinking: float
    eyes: Eyes | None = None
    drowsier: bool = False
    tense: bool = False


def mean_of(values: Iterable[float]) -> float:
    """Return the mean of those values that are not NaN, or NaN if there are none."""
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


def _means(columns: Sequence[list[float]], count: int) -> list[float]:
    """Return the mean of each column's last `count` values, or NaN for one in which half of them are missing."""
    means = []
    for column in columns:
        values = known = column[-count:]
        if math.isnan(total := sum(values)):
            total = sum(known := [value for value in values if not math.isnan(value)])
        means.append(total / len(known) if len(known) > len(values) / 2 else math.nan)
    return means


class PersonTracker:
    """Estimates the eyes, drowsiness and muscle tension of one source's person. All models share it.

    It starts again for another person, and for each block of a sitting, since alpha differs between conditions.

    Args:
        source: The source whose blocks it is given.
        judge: The judge of that source's electrodes, which must have been given each block first.

    Attributes:
        now: The state at present.
        eyes_in_doubt: Whether nothing shows that the eyes are closed, although they cannot be told to be open.
        moments: The half seconds of the last few minutes, the earliest first.
        revised: Whether the latest block brought a finding that concerns earlier moments.
    """

    def __init__(self, source: Source, judge: Judge) -> None:
        self.moments: deque[Moment] = deque(maxlen=_KEPT)
        self.revised = False
        self._meter, self._judge, self._person = SignMeter(source), judge, 0
        self._block_starts = deque(span.start for span in settled_spans(source.blocks))
        self._start_again()

    def _start_again(self) -> None:
        self.now, self.eyes_in_doubt = PersonNow(), False
        self._since_closed = 0
        self._recent: list[list[float]] = [[] for _ in _COLUMNS]  # the latest moments' values, by column
        self._count = 0  # of those moments
        self._for_eyes = 0  # how many of the recent moments the eyes are judged on
        self._last_blink = -math.inf
        self._baseline, self._in_baseline = [0.0, 0.0, 0.0], 0  # the sums of roving, slowing and theta while awake
        self._drowsier = self._tense = False

    def between(self, start: float, end: float) -> Iterator[Moment]:
        """Yield the moments whose seconds have their middle in a span of time, the latest first.

        Args:
            start: The span's start, in seconds since the first sample.
            end: Its end, in seconds since the first sample.
        """
        for moment in reversed(self.moments):
            if (middle := moment.signs.end - STEP) < start + 1e-3:
                return
            if middle < end - 1e-3:
                yield moment

    def push(self, block: Block) -> None:
        """Estimate the state in each half second that a block completes.

        Args:
            block: The source's next block of unfiltered signal.
        """
        next(self.push_in_turn([block]))

    def push_in_turn(self, blocks: Sequence[Block]) -> Iterator[Block]:
        """Do as `push` does for each of many blocks, and yield each block while the state is that at its end.

        Args:
            blocks: The source's next blocks. The judge must have taken each, and none after it, when it is asked for.
        """
        judge = self._judge
        # Noise or a loop says nothing about the person, so no electrode is read then.
        measured = self._meter.measure_in_turn(
            blocks, lambda: frozenset(judge.labels) if judge.void else judge.intervals[-1].rebuild
        )
        for block in blocks:
            self.revised = False
            if self._person != len(judge.changes):
                self._person = len(judge.changes)
                self._meter.forget()
                self._start_again()
            for signs in next(measured):
                if self._block_starts and signs.end - 2 * STEP >= self._block_starts[0]:
                    self._block_starts.popleft()
                    self._start_again()
                self._add(signs)
            yield block

    def _add(self, signs: Signs) -> None:
        if signs.blink > 0:
            self._last_blink = signs.end
        blinking = signs.blink if math.isnan(signs.blink) else float(signs.end - self._last_blink < _LATEST * STEP)
        if self._count == _RECENT:
            self._learn_from([column.pop(0) for column in self._recent][_SLOWING_SIGNS])
        row = blinking, signs.alpha, signs.roving, signs.slowing, signs.theta, signs.muscle
        for column, value in zip(self._recent, row, strict=True):
            column.append(value)
        self._count, self._for_eyes = len(self._recent[0]), min(self._for_eyes + 1, _RECENT)
        self.moments.append(moment := Moment(signs, blinking))
        if self._count >= _LATEST:
            recent, latest = _means(self._recent, _RECENT), _means(self._recent, _LATEST)
            self.now = PersonNow(self._eyes(recent, latest), self._drowsy(recent), self._muscle(latest[-1]))
            moment.eyes, moment.drowsier, moment.tense = self.now.eyes, self._drowsier, self._tense

    def _learn_from(self, signs: Sequence[float]) -> None:
        """Add the roving, slowing and theta of a moment that is no longer recent to the person's own earlier level."""
        if not self._drowsier and not math.isnan(signs[1]):
            self._baseline = [
                own if math.isnan(new) else own + new for own, new in zip(self._baseline, signs, strict=True)
            ]
            self._in_baseline += 1

    def _eyes(self, recent: Sequence[float], latest: Sequence[float]) -> Eyes | None:
        was = self.now.eyes
        if was == "open" and not latest[0] > 0.5 and EyeSigns(0.0, *latest[1:3]).eyes(OPEN_FOR_A_MOMENT) == "closed":
            self._for_eyes = _LATEST // 2  # alpha is back, so the earlier blinks say nothing about the present
        if self._for_eyes < self._count:
            recent = _means(self._recent, self._for_eyes)
        signs = EyeSigns(*recent[:3])
        eyes = signs.eyes(0.0 if was == "open" else OPEN_FOR_A_MOMENT)
        self._since_closed = 0 if eyes == "closed" else self._since_closed + 1
        self.eyes_in_doubt = (
            not eyes and self._since_closed < _DOUBTED and self._for_eyes == _RECENT and signs.unlike_closed
        )
        if eyes and eyes != was:
            blinks = [at for at, blinking in enumerate(self._recent[0][-self._for_eyes :]) if blinking > 0]
            since_first_blink = self._for_eyes - blinks[0] + _LATEST if blinks else 0
            for moment in self._earlier(since_first_blink if eyes == "open" else self._for_eyes // 2):
                moment.eyes = eyes
        return eyes

    def _drowsy(self, recent: Sequence[float]) -> bool | None:
        roving, slowing, theta = recent[_SLOWING_SIGNS]
        if math.isnan(slowing) or self._count < _RECENT:
            self._drowsier = False
            return None
        if self._in_baseline >= _FEWEST_FOR_BASELINE:
            own_roving, own_slowing, own_theta = (total / self._in_baseline for total in self._baseline)
            confirmed = theta - own_theta > _THETA_RISE or (roving - own_roving > _ROVING_RISE and recent[0] == 0)
            if self._drowsier:
                self._drowsier = slowing > max(own_slowing + _SLOWING_ENDS, _SLOW_ENDS)
            elif (
                confirmed
                and slowing > max(own_slowing + _SLOWING_BEGINS, _SLOW_BEGINS)
                and not self._opening_eyes(recent)
            ):
                self._drowsier = True
                for moment in self._earlier(_RECENT):
                    moment.drowsier = True
        return self._drowsier or (slowing > _SLOW_THROUGHOUT and theta > _THETA_THROUGHOUT)

    def _opening_eyes(self, recent: Sequence[float]) -> bool:
        """Return whether blinks that are new to this sitting explain the loss of alpha."""
        earlier = islice(reversed(self.moments), _RECENT, _RECENT + self._in_baseline)
        return recent[0] > 0 and mean_of(moment.eyes == "closed" for moment in earlier) > 0.5

    def _muscle(self, level: float) -> float | None:
        muscle = None if math.isnan(level) else round(min(max(level / FULL_MUSCLE, 0.0), 1.0), 2)
        was, self._tense = self._tense, muscle is not None and muscle >= TENSE
        if self._tense and not was:
            for moment in self._earlier(_LATEST):
                moment.tense = True
        return muscle

    def _earlier(self, count: int) -> Iterator[Moment]:
        """Return up to `count` of the latest moments of this person and block, for a finding to be written into."""
        self.revised = True
        return islice(reversed(self.moments), min(count, self._count))
