"""The results of many recordings as one table: for a terminal, and as CSV."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from ...daemon.messages import NOTICE, Result
from ...daemon.text.verdict_text import VerdictText
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ..results.export import RESULT_COLUMNS, write_csv
from .screen_many import Outcome

_HEADING = "file", "model", "decision", "probability", "interval", "usable", "set-up", "reason", "windows"
_FIRST_COLUMNS = "model", "decision", "probability", "low", "high", "usable_seconds", "reason", "setup", "detail"
_LIVE_COLUMNS = "id", "station", "screening", "subject", "ended", "interrupted"  # these say nothing about a file
_COLUMNS = (
    {"file": "file"}
    | {name: RESULT_COLUMNS[name] for name in _FIRST_COLUMNS}
    | {"error": "error"}
    | {name: path for name, path in RESULT_COLUMNS.items() if name not in _LIVE_COLUMNS}
)


def table_lines(outcomes: Sequence[Outcome], bundles: Sequence[Bundle]) -> list[str]:
    """Return the table's lines, with a row for each file and model.

    What has to be said beside a verdict is a numbered note under the table, so that it is given only once.

    Args:
        outcomes: Each file's results, or its error.
        bundles: The models that screened the files.
    """
    notes: dict[str, int] = {}
    rows: list[Sequence[str]] = [_HEADING]
    for outcome, bundle, result in _rows(outcomes, bundles):
        if result:
            text = VerdictText(result.rolling, result=result, label=bundle.spec.stage.positive)
            marks = "".join(f"[{notes.setdefault(note, len(notes) + 1)}]" for note in _notes(text, bundle))
            cells = _cells(text, bundle, result.simulated, marks)
        else:
            cells = ["error", "-", "-", "-", "-", str(outcome.error).removeprefix(f"{outcome.file} ")]
        rows.append([*map(_printable, (str(outcome.file), bundle.name, *cells))])
    # A row's last cell is not padded, so an error's long text runs on without widening its column.
    widths = [
        max((cell_len(row[column]) for row in rows if column < len(row) - 1), default=0)
        for column in range(len(_HEADING))
    ]
    table = [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False))
        for row in rows
    ]
    return [*table, "", *(f"[{number}] {_printable(note)}" for note, number in notes.items()), NOTICE]


def check_destination(out: Path) -> None:
    """Raise `InputError` unless `out` can be written, and is new or an earlier table: it must never be a recording."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out writes CSV. End the name {out.name} with .csv.")
    try:
        if out.exists():
            with out.open("r+b") as file:
                if (start := file.read(64)) and not start.removeprefix("\ufeff".encode()).startswith(b"file,model,"):
                    raise InputError(
                        f"{out} exists and is not a table from `eegscreen screen`, so it is not replaced. Give --out "
                        "another name."
                    )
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


def _cells(text: VerdictText, bundle: Bundle, simulated: bool, marks: str) -> list[str]:
    """Return a result's cells from the decision on. `marks` are its references to the notes."""
    rolling = text.rolling
    probability, low, high = text.numbers
    subtype = "subtype inconclusive" if text.subtype == "inconclusive" else text.subtype
    remarks = ", ".join(filter(None, [subtype, "CAUTION" if text.cautioned else None]))
    return [
        f"{rolling.decision} ({remarks})" if remarks else rolling.decision,
        probability if text.probability else "-",
        f"{low} to {high}" if text.probability and bundle.spec.signal.timing else "-",
        text.duration,
        rolling.setup,
        " ".join(filter(None, [rolling.reason, text.caution_names, "SIMULATED" if simulated else None, marks])),
        "-" if rolling.usable_windows is None else str(rolling.usable_windows),
    ]


def _notes(text: VerdictText, bundle: Bundle) -> list[str]:
    """Return what the verdict means, each caution, and how accurate the verdict is, as one note each."""
    meaning = " ".join(filter(None, [text.explanation, text.caveat]))
    interval = text.interval_meaning if bundle.spec.signal.timing else None
    accuracy = " ".join(filter(None, [text.accuracy, *text.warnings, interval]))
    return [f"{bundle.name}: {note}" for note in (meaning, *text.cautions, accuracy) if note]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
