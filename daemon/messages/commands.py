"""The commands that clients send, and the replies to them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...dsp.channels.conditions import ConditionName
from .base import ROOT, Message, Part
from .blocks import PlannedBlocks


class Subject(Part):
    """Who is being screened, as far as the operator says."""

    subject: str | None = Field(default=None, max_length=200, description="The person's code")
    label: str | None = Field(
        default=None, max_length=200, description="`control` or the name of a disorder, for the recorded cohort"
    )
    age: float | None = Field(default=None, ge=0, le=130, description="Years")
    sex: str | None = Field(default=None, max_length=40, description="F or M, for a model with a part for each")


class Command(Subject):
    """What a client sends to `cmd`."""

    command: Literal["start", "stop"] = Field(description="Begin a screening, or end the running one")
    id: Annotated[str, Field(max_length=200)] | int | None = Field(default=None, description="Echoed in the reply")
    duration: float | None = Field(
        default=None, gt=0, allow_inf_nan=False, description="End as on `stop` after so many seconds of usable signal"
    )
    at_marker: bool | None = Field(default=None, description="Begin at the marker stream's next `start`, not now")
    expected_sitting: str | None = Field(
        default=None,
        max_length=200,
        description="Refuse the command unless the sitting under way has this `id`; with '', unless none is under way",
    )
    condition: ConditionName | None = Field(
        default=None, description="What the person is to do throughout: eyes_closed, eyes_open or a task's name"
    )
    blocks: PlannedBlocks | None = Field(
        default=None,
        description="The sitting's parts, in order. It ends after the last, whatever `duration` says. An empty list "
        "leaves out the station's own",
    )

    @model_validator(mode="after")
    def _has_one_plan(self) -> Self:
        if self.condition and self.blocks:
            raise ValueError(
                "both a condition and blocks are given, but each block has its own condition. Give either a condition "
                "or blocks"
            )
        return self


class Reply(Message):
    """The answer to every message on `cmd`."""

    qos = 1

    type: Literal["reply"] = Field(default="reply", description="The kind of message")
    id: str | int | None = Field(default=None, description="The command's own `id`, if it had one")
    command: str | None = Field(default=None, description="The command that is answered, if it could be read")
    ok: bool = Field(description="Whether the command was carried out")
    reason: str | None = Field(default=None, description="Why it was refused, or what its sender should know")

    @property
    def topic(self) -> str:
        return f"{ROOT}/{self.station}/cmd/reply"
