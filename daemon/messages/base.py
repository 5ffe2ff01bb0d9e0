"""What all payloads have in common."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

ROOT = "eegscreen"
NOTICE = "For research use only. This is not a diagnosis."
STOPPED = "The daemon was stopped."  # the reason of the last status at a shutdown

State = Literal["waiting", "calibrating", "running", "stalled", "error", "offline"]
Ending = Literal["stop", "next_start", "stream_gone", "shutdown", "end_of_file", "interrupted", "error"]
Share = Annotated[float, Field(ge=0, le=1)]


def now() -> str:
    """Return the time as ISO 8601, in UTC, to the millisecond."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stored_config(*always: str) -> ConfigDict:
    """Configure a part of a result, which may be published again as an older release stored it.

    Its schema requires only the fields that have no default, and those that every release has `always` sent.
    """

    def require(schema: dict[str, Any]) -> None:
        schema["required"] = [name for name in schema["properties"] if name in (*always, *schema["required"])]

    return ConfigDict(json_schema_serialization_defaults_required=False, json_schema_extra=require)


class Part(BaseModel):
    """A piece of a payload. Values that are not finite are written as null."""

    model_config = ConfigDict(
        frozen=True,
        serialize_by_alias=True,
        json_schema_serialization_defaults_required=True,
        defer_build=True,
    )


class Message(Part):
    """What every payload has."""

    qos: ClassVar[int] = 0
    retain: ClassVar[bool] = False

    schema_version: Literal[1] = Field(default=1, alias="schema", description="The version of the messages")
    type: str = Field(description="The kind of message, which is also part of its topic")
    station: str = Field(description="The station's id")
    screening: str | None = Field(default=None, description="The screening's id; null between screenings")
    time: str = Field(default_factory=now, description="When the message was made: ISO 8601, UTC")
    preview: bool = Field(
        default=False, description="It is about signal outside a sitting. It is not stored, and is nobody's verdict"
    )

    @property
    def topic(self) -> str:
        """The MQTT topic that the message is published on."""
        return f"{ROOT}/{self.station}/{self.type}"

    def payload(self) -> str:
        """Return the message as strict JSON."""
        return self.model_dump_json()


class Span(Part):
    """Seconds of signal since the screening's first sample."""

    start: float = Field(description="Seconds since the screening's first sample")
    end: float = Field(description="Seconds since the screening's first sample")
