"""Stored messages as CSV that is safe in a spreadsheet, or as a JSON array. Both are written a row at a time."""

import csv
import json
from collections.abc import Iterable
from typing import Any, TextIO

from ...daemon.messages import Result, Rolling
from ...daemon.storage.queries import Payload
from ...models.text.files import safe_cell
from .verdict_text import VerdictText

_IDENTITY = {name: name for name in ("time", "station", "screening", "subject")} | {
    "model": "model.name",
    "model_version": "model.version",
}
_VERDICT = ("probability", "low", "high", "usable_seconds", "decision", "reason")

_CAVEAT, _CAUTION_TEXT = "caveat", "caution_text"  # no payload has these keys: the columns are worded from `rolling`

# Each column's heading, with the dotted path of its value in a payload. A new column goes at the end.
RESULT_COLUMNS = (
    {"id": "id"}
    | _IDENTITY
    | {name: f"rolling.{name}" for name in (*_VERDICT, "unfamiliarity", "unfamiliar_allowed")}
    | {"subtype": "rolling.subtype.label"}
    | {name: name for name in ("ended", "interrupted", "interpolated", "simulated", "notice")}
    | {name: f"rolling.{name}" for name in ("detail", "setup", "unfamiliar")}
    | {name: name for name in ("claim", "warnings")}
    | {"usable_windows": "rolling.usable_windows", "caveat": _CAVEAT}
    | {"outcome": "outcome.reason", "cut_short": "outcome.cut_short", "duration": "outcome.duration"}
    | {"cautions": "rolling.cautions", "caution_text": _CAUTION_TEXT, "repeat_interval": "rolling.repeat_interval"}
    | {name: f"rolling.{name}" for name in ("first_half", "second_half")}
)
PREDICTION_COLUMNS = (
    _IDENTITY
    | {"seq": "seq", "window_start": "window.start", "window_end": "window.end"}
    | {name: name for name in ("lsl_time", "usable", "reason", "probability")}
    | {f"rolling_{name}": f"rolling.{name}" for name in _VERDICT}
    | {"base": "base", "simulated": "simulated"}
    | {"rolling_usable_windows": "rolling.usable_windows", "caveat": _CAVEAT}
    | {"rolling_cautions": "rolling.cautions", "caution_text": _CAUTION_TEXT}
    | {"rolling_repeat_interval": "rolling.repeat_interval"}
)


def write_csv(payloads: Iterable[Payload], columns: dict[str, str], out: TextIO, for_excel: bool = False) -> None:
    """Write a heading, and a row for each payload.

    Args:
        payloads: Messages as parsed JSON.
        columns: Each column's heading, with the dotted path of its value in a payload.
        out: A file that was opened with `newline=""`.
        for_excel: Begin with a byte-order mark, without which Excel assumes a legacy code page.
    """
    if for_excel:
        out.write("\ufeff")
    writer = csv.writer(out)
    writer.writerow(columns)
    paths = [path.split(".") for path in columns.values()]
    writer.writerows([cell(_at(payload, path)) for path in paths] for payload in map(_with_words, payloads))


def write_json(payloads: Iterable[Payload], out: TextIO) -> None:
    """Write one array, with a payload on each line."""
    out.write("[")
    for number, payload in enumerate(payloads):
        out.write(f"{',' if number else ''}\n{json.dumps(payload)}")
    out.write("\n]\n")


def cell(value: object) -> object:
    """Return a value in a form that a spreadsheet displays, and never evaluates as a formula."""
    if isinstance(value, list):
        value = " ".join(map(str, value))
    elif isinstance(value, bool | dict):
        value = json.dumps(value)
    return safe_cell(value) if isinstance(value, str) else value


def _with_words(payload: Payload) -> Payload:
    if not any(_at(payload, ["rolling", name]) for name in ("unfamiliar_allowed", "cautions")):
        return payload
    result = Result.model_validate(payload) if payload.get("type") == "result" else None
    text = VerdictText(Rolling.model_validate(payload["rolling"]), result=result)
    return payload | {_CAVEAT: text.caveat, _CAUTION_TEXT: list(text.cautions)}


def _at(value: Any, path: list[str]) -> object:
    for key in path:
        value = None if value is None else value.get(key)
    return value
