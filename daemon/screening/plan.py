"""What a sitting's person is asked to do: one condition throughout, or several blocks, one after another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from ...dsp.channels.conditions import (
    EYES_CLOSED,
    EYES_OPEN,
    SETTLING_SECONDS,
    ConditionBlock,
    condition_in_words,
    settled_spans,
    stated_conditions,
)
from ...dsp.channels.source import Source
from ...models.bundle.load import Bundle
from ...models.guards.condition import other_condition
from ..messages import Command, InstructedBlock, PlannedBlock

_PAUSE = "pause"  # the condition of the time between a file's blocks, when they are asked for at a station
_INSTRUCTIONS = {
    EYES_CLOSED: "Close your eyes, keep still and stay awake.",
    EYES_OPEN: "Open your eyes, keep still and look at one point.",
    _PAUSE: "Take a break, and stay seated.",
}


class Plan(NamedTuple):
    """A sitting's stated condition or its blocks. With neither, nothing is stated.

    Args:
        condition: What the person is to do throughout.
        blocks: The parts that each have a condition of their own, in order.
    """

    condition: str | None = None
    blocks: tuple[ConditionBlock, ...] = ()

    def on(self, source: Source) -> Source:
        """Return a source with this plan in place of the condition that it states, unless the plan states nothing.

        Args:
            source: The station's signal.
        """
        return replace(source, condition=self.condition, blocks=self.blocks) if any(self) else source

    def why_no_verdict(self, bundle: Bundle) -> str | None:
        """Say why a model can give no verdict under this plan, with the cure, or return None.

        Args:
            bundle: The model.
        """
        own, needed = bundle.condition, bundle.spec.min_seconds
        if other := other_condition(own, stated_conditions(self.condition, self.blocks)):
            return other
        spans = [span for span in settled_spans(self.blocks) if span.condition == own] if own else self.blocks
        seconds = round(sum(span.end - span.start for span in spans), 3)
        if not self.blocks or seconds >= needed:
            return None
        if not own:
            return f"The blocks last {seconds:g} s, and this model needs {needed:g} s. Make them longer."
        return (
            f"The blocks give this model {seconds:g} s of {condition_in_words(own)}, and it needs {needed:g} s. Make "
            f"its block longer, and allow for the first {SETTLING_SECONDS:g} s after a change of block, which do not "
            "count."
        )


def plan_of(start: Command | None, condition: str | None, blocks: Sequence[PlannedBlock]) -> Plan:
    """Return the plan of a sitting. What its `start` states takes the place of both of the station's defaults.

    Args:
        start: The command that asks for the sitting, if one does.
        condition: The station's default condition.
        blocks: The station's default blocks.
    """
    if start and start.condition:
        return Plan(start.condition)
    if start and start.blocks is not None:
        blocks = start.blocks
    times = [round(time, 6) for time in accumulate((block.seconds for block in blocks), initial=0.0)]
    timed = tuple(map(ConditionBlock, (block.condition for block in blocks), times, times[1:]))
    return Plan(blocks=timed) if timed else Plan(condition)


def planned(blocks: Iterable[ConditionBlock]) -> tuple[PlannedBlock, ...]:
    """Return a file's blocks as a station is asked for them, with a pause wherever they leave time between them."""
    asked, end = [], 0.0
    for block in blocks:
        for condition, seconds in ((_PAUSE, block.start - end), (block.condition, block.end - block.start)):
            if round(seconds, 3) > 0:
                asked.append(PlannedBlock(condition=condition, seconds=round(seconds, 3)))
        end = block.end
    return tuple(asked)


def instruction(condition: str) -> str:
    """Return what the operator says to the person when a condition begins."""
    return _INSTRUCTIONS.get(condition) or f"Begin {condition_in_words(condition)} now."


def instructed(blocks: Iterable[ConditionBlock]) -> tuple[InstructedBlock, ...]:
    """Return blocks as `status` describes them."""
    return tuple(InstructedBlock(**block._asdict(), instruction=instruction(block.condition)) for block in blocks)
