"""The blocks of a sitting: as they are asked for, as a result records them, and as an operator is shown them."""

from typing import Annotated

from pydantic import Field

from ...dsp.channels.conditions import ConditionName
from .base import Part

MOST_BLOCKS = 32
_LONGEST_SECONDS = 86_400


class PlannedBlock(Part):
    """A part of a sitting that is asked for. It begins when the one before it ends."""

    condition: ConditionName = Field(description="What the person is to do: eyes_closed, eyes_open or a task's name")
    seconds: float = Field(
        gt=0, le=_LONGEST_SECONDS, allow_inf_nan=False, description="Its length, whether the signal is usable or not"
    )


PlannedBlocks = Annotated[tuple[PlannedBlock, ...], Field(max_length=MOST_BLOCKS)]


class StatedBlock(Part):
    """A part of a sitting or a recording that has one condition."""

    condition: str = Field(description="What the person was asked to do: eyes_closed, eyes_open or a task's name")
    start: float = Field(description="Seconds since the screening's first sample")
    end: float = Field(description="Seconds since the screening's first sample")


class InstructedBlock(StatedBlock):
    """A block with what the operator says when it begins."""

    instruction: str = Field(description="What to say to the person")
