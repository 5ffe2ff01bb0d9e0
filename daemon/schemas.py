"""The JSON Schemas of the messages. `python -m eegscreen.daemon.schemas docs/schemas` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from .messages import Command, Message, ModelMessage


def schemas() -> dict[str, dict[str, Any]]:
    """Return each message's JSON Schema, by the message's type."""
    kinds = [kind for base in (Message, ModelMessage) for kind in base.__subclasses__() if kind is not ModelMessage]
    found = {kind.model_fields["type"].default: kind.model_json_schema(mode="serialization") for kind in kinds}
    found["command"] = Command.model_json_schema()
    return {
        name: {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema for name, schema in found.items()
    }


if __name__ == "__main__":
    for name, schema in schemas().items():
        Path(sys.argv[1], f"{name}.json").write_text(json.dumps(schema, indent=1, ensure_ascii=False) + "\n", "utf-8")
