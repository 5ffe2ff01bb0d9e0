"""`eegscreen export`: stored results or predictions as CSV or JSON."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TextIO

import typer

from ...dsp.base.errors import InputError


def command(
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's own folder.")] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The daemon's configuration.")] = None,
    predictions: Annotated[bool, typer.Option("--predictions", help="Every window, in place of the results.")] = False,
    form: Annotated[
        str | None, typer.Option("--format", metavar="csv|json", help="By default csv, or json for an --out of .json.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Short for --format json.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, and not to stdout.")] = None,
    station: Annotated[str | None, typer.Option(metavar="ID", help="Only this station.")] = None,
    screening: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this one; the id's beginning will do.")
    ] = None,
    subject: Annotated[str | None, typer.Option(metavar="TEXT", help="Only this subject.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601; UTC unless it has an offset.")] = None,
) -> None:
    """Write the stored results, or the prediction history, as CSV or JSON."""
    from ...daemon.storage.database import NAME, reading
    from ...daemon.storage.queries import Filters
    from ..results.export import PREDICTION_COLUMNS, RESULT_COLUMNS, write_csv, write_json
    from ..results.stored import stored_predictions, stored_results

    form = (form or ("json" if as_json or (out and out.suffix.lower() == ".json") else "csv")).lower()
    if form not in ("csv", "json") or (as_json and form != "json"):
        raise InputError("Give one format: --format csv, or --format json (for which --json is short).")
    if out and out.resolve().name.startswith(NAME):
        raise InputError(f"{out} would overwrite the database. Give --out another name.")
    with reading(state_dir or _folder(config)) as database:
        filters = Filters(station, screening, subject, _moment(since))
        payloads = stored_predictions(database, filters) if predictions else stored_results(database, filters)
        with _output(out) as file:
            if form == "json":
                return write_json(payloads, file)
            return write_csv(payloads, PREDICTION_COLUMNS if predictions else RESULT_COLUMNS, file, for_excel=bool(out))


def _folder(config: Path | None) -> Path:
    from ...daemon.config import Config, read_config
    from ...daemon.storage.folder import state_path

    return state_path(read_config(config) if config else Config())


def _moment(text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"--since {text!r} is not a time. Write it as 2025-03-01 or 2025-03-01T14:30+01:00.") from None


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
