"""Stored messages as CSV that is safe in a spreadsheet, or as a JSON array. Both are written a row at a time."""

import csv
import json
from collections.abc import Iterable
from typing import Any, TextIO

from ...daemon.storage.queries import Payload
from ...models.text.files import safe_cell

_WHOSE = {name: name for name in ("time", "station", "screening", "subject")} | {
    "model": "model.name",
    "model_version": "model.version",
}
_VERDICT = ("probability", "low", "high", "usable_seconds", "decision", "reason")

# A column's name, and where its value is in a payload.
RESULT_COLUMNS = (
    {"id": "id"}
    | _WHOSE
    | {name: f"rolling.{name}" for name in (*_VERDICT, "unfamiliarity", "unfamiliar_allowed")}
    | {"subtype": "rolling.subtype.label"}
    | {name: name for name in ("ended", "interrupted", "interpolated", "simulated", "notice")}
    | {name: f"rolling.{name}" for name in ("detail", "setup", "unfamiliar")}
    | {name: name for name in ("claim", "warnings")}
)
PREDICTION_COLUMNS = (
    _WHOSE
    | {"seq": "seq", "window_start": "window.start", "window_end": "window.end"}
    | {name: name for name in ("lsl_time", "usable", "reason", "probability")}
    | {f"rolling_{name}": f"rolling.{name}" for name in _VERDICT}
    | {"base": "base", "simulated": "simulated"}
)


def write_csv(payloads: Iterable[Payload], columns: dict[str, str], out: TextIO, for_excel: bool = False) -> None:
    """`columns` gives each heading's dotted path in a payload."""
    if for_excel:
        out.write("\ufeff")  # without it Excel reads a legacy code page
    writer = csv.writer(out)
    writer.writerow(columns)
    paths = [path.split(".") for path in columns.values()]
    writer.writerows([cell(_at(payload, path)) for path in paths] for payload in payloads)


def write_json(payloads: Iterable[Payload], out: TextIO) -> None:
    """Write one array, with a payload on each line."""
    out.write("[")
    for number, payload in enumerate(payloads):
        out.write(f"{',' if number else ''}\n{json.dumps(payload)}")
    out.write("\n]\n")


def cell(value: object) -> object:
    """A value as a spreadsheet will show it, and never run it."""
    if isinstance(value, list):
        value = " ".join(value)
    elif isinstance(value, bool | dict):
        value = json.dumps(value)
    return safe_cell(value) if isinstance(value, str) else value


def _at(value: Any, path: list[str]) -> object:
    for key in path:
        value = None if value is None else value.get(key)
    return value
