"""`eegscreen export`: stored results or predictions as a table, or the recordings as BIDS."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TextIO

import typer

from ...dsp.base.errors import InputError
from . import _options as options

_FORMATS = ("csv", "json", "xlsx")


def command(
    state_dir: options.StateDir = None,
    config: options.StateConfig = None,
    predictions: Annotated[
        bool,
        typer.Option("--predictions", help="Write a row for each window of signal instead of a row for each result."),
    ] = False,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|json|xlsx",
            help="Write this format. By default the format follows the extension of --out, and is otherwise csv.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="This is short for --format json.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to this file instead of printing the table.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="Export only the screenings of this station.")
    ] = None,
    screening: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Export only the screening with this id. The first few characters are enough."),
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Export only the screenings of the person with this code.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Export only the rows from this time on, such as 2025-03-01 or 2025-03-01T14:30+01:00. A time "
            "without an offset is read as UTC.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Export only the rows from before this time. Write it as for --since."),
    ] = None,
    discarded: Annotated[bool, typer.Option("--discarded", help="Include the screenings that were discarded.")] = False,
    bids: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write the recordings to this new folder as a BIDS data set, instead of writing a table.",
        ),
    ] = None,
) -> None:
    """Export stored results, or recordings as BIDS.

    This command reads what `eegscreen run` has stored. By default it prints a CSV table with a row for each screening
    and model. It can also write JSON or an Excel workbook. With --bids it writes the saved recordings as a BIDS data
    set, which is not anonymised.

    \b
    Examples:
      eegscreen export --state-dir state --out results.xlsx
      eegscreen export --state-dir state --bids bids-folder
    """
    from ...daemon.storage.database import NAME, reading
    from ...daemon.storage.queries import Filters
    from ..results.export import PREDICTION_COLUMNS, RESULT_COLUMNS, write_csv, write_json, write_xlsx
    from ..results.stored import stored_predictions, stored_results

    folder = options.state_folder_from(state_dir, config)
    if bids:
        from ..api.state_folder import StateFolder

        if predictions or form or out or station or screening or subject or since or until or discarded:
            raise InputError(
                "--bids writes the whole cohort. Leave out --out, --format, --predictions and the options that select "
                "screenings."
            )
        return options.print_outcome(StateFolder(folder).export_bids(bids), as_json)
    ending = out.suffix.lower()[1:] if out else ""
    form = (form or ("json" if as_json else ending if ending in _FORMATS else "csv")).lower()
    if form not in _FORMATS or (as_json and form != "json"):
        raise InputError(
            "The format is unknown, or two formats were given. Give one format: --format csv, --format xlsx or "
            "--format json (--json for short)."
        )
    if form == "xlsx" and not out and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal. Add --out results.xlsx.")
    if out and out.resolve().name.startswith(NAME):
        raise InputError(f"{out} would overwrite the database. Give --out another name.")
    with reading(folder) as database:
        start, end = _moment("--since", since), _moment("--until", until)
        filters = Filters(station, screening, subject, start, until=end, discarded=discarded)
        payloads = stored_predictions(database, filters) if predictions else stored_results(database, filters)
        columns = PREDICTION_COLUMNS if predictions else RESULT_COLUMNS
        with _output(out) as file:
            if form == "json":
                return write_json(payloads, file)
            if form == "xlsx":
                return write_xlsx(payloads, columns, file.buffer)
            return write_csv(payloads, columns, file, for_excel=bool(out))


def _moment(flag: str, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{flag} {text!r} is not a time. Write it as 2025-03-01 or 2025-03-01T14:30+01:00.") from None


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    """Open a file that only this user may read, or else stdout."""
    try:
        descriptor = (
            os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600) if path else os.dup(sys.stdout.fileno())
        )
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
            yield file
    except BrokenPipeError:
        return  # the reader has closed the pipe, as `head` does
    except OSError as error:
        raise InputError(
            f"{path or 'The output'} cannot be written: {error.strerror}. Give --out another file."
        ) from None
