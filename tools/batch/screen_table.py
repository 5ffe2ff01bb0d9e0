"""The results of many recordings as one table: for a terminal, and as CSV."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from ...daemon.messages import NOTICE, Result
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ...models.text.wording import duration
from ..results.export import RESULT_COLUMNS, write_csv
from ..results.verdict_text import explain
from .screen_many import Outcome

_HEADING = "file", "model", "decision", "probability", "interval", "usable", "set-up", "reason"
_FIRST = "model", "decision", "probability", "low", "high", "usable_seconds", "reason", "setup", "detail"
_LIVE = "id", "station", "screening", "subject", "ended", "interrupted"  # these say nothing about a file
_COLUMNS = (
    {"file": "file"}
    | {name: RESULT_COLUMNS[name] for name in _FIRST}
    | {"error": "error"}
    | {name: path for name, path in RESULT_COLUMNS.items() if name not in _LIVE}
)


def table_lines(outcomes: Sequence[Outcome], bundles: Sequence[Bundle]) -> list[str]:
    """A row for each file and model. What has to be said beside a verdict is a numbered note, given once."""
    notes: dict[str, int] = {}
    rows: list[Sequence[str]] = [_HEADING]
    for outcome, bundle, result in _rows(outcomes, bundles):
        if result:
            marks = "".join(f"[{notes.setdefault(note, len(notes) + 1)}]" for note in _notes(result, bundle))
            cells = _cells(result, bundle, marks)
        else:
            cells = ["error", "-", "-", "-", "-", str(outcome.error).removeprefix(f"{outcome.file} ")]
        rows.append([*map(_printable, (str(outcome.file), bundle.name, *cells))])
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]
    return [*table, "", *(f"[{number}] {_printable(note)}" for note, number in notes.items()), NOTICE]


def check_destination(out: Path) -> None:
    """Before the work: `out` can be written, and is new or an earlier table. It must never be a recording."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out writes CSV. End the name {out.name} with .csv.")
    try:
        if out.exists():
            with out.open("r+b") as file:
                if (start := file.read(64)) and not start.removeprefix("\ufeff".encode()).startswith(b"file,model,"):
                    raise InputError(f"{out} exists, and is no table from `screen`. Give --out another name.")
        else:
            out.touch()
            out.unlink()
    except OSError as error:
        raise _unwritable(out, error) from None


def save_table(outcomes: Sequence[Outcome], bundles: Sequence[Bundle], out: Path) -> None:
    """Write the rows as CSV that only this user may read."""
    payloads = (
        {"file": str(outcome.file)} | _payload(outcome, bundle, result)
        for outcome, bundle, result in _rows(outcomes, bundles)
    )
    try:
        descriptor = os.open(out, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0), 0o600)
        with os.fdopen(descriptor, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            write_csv(payloads, _COLUMNS, file, for_excel=True)
    except OSError as error:
        raise _unwritable(out, error) from None


def _unwritable(out: Path, error: OSError) -> InputError:
    return InputError(f"{out} cannot be written: {error.strerror}. Give --out another file.")


def _rows(outcomes: Sequence[Outcome], bundles: Sequence[Bundle]) -> Iterator[tuple[Outcome, Bundle, Result | None]]:
    for outcome in outcomes:
        results = {result.model.name: result for result in outcome.results}
        yield from ((outcome, bundle, results.get(bundle.name)) for bundle in bundles)


def _payload(outcome: Outcome, bundle: Bundle, result: Result | None) -> dict[str, Any]:
    if result:
        return result.model_dump(mode="json")
    model = {"name": bundle.name, "version": bundle.spec.version}
    return {"model": model, "rolling": {"decision": "error"}, "error": outcome.error}


def _cells(result: Result, bundle: Bundle, marks: str) -> list[str]:
    rolling = result.rolling
    known = rolling.probability is not None
    subtype = f" ({rolling.subtype.label or 'subtype inconclusive'})" if rolling.subtype else ""
    return [
        rolling.decision + subtype,
        f"{rolling.probability:.2f}" if known else "-",
        f"{rolling.low:.2f} to {rolling.high:.2f}" if known and bundle.spec.signal.timing else "-",
        duration(rolling.usable_seconds),
        rolling.setup,
        " ".join(filter(None, [rolling.reason, "SIMULATED" * result.simulated, marks])),
    ]


def _notes(result: Result, bundle: Bundle) -> list[str]:
    """What `result_lines` says in words."""
    warnings = result.warnings if result.rolling.decision != "withheld" else ()
    accuracy = " ".join(filter(None, [result.claim, *warnings]))
    return [
        f"{bundle.name}: {text}" for text in (explain(result.rolling, bundle.spec.stage.positive), accuracy) if text
    ]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
