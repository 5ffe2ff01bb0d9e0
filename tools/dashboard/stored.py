"""The dashboard's routes to a state folder: its results, their export, and a report on each screening."""

import asyncio
import io
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from aiohttp import web

from ...daemon.storage.database import reading
from ...daemon.storage.people.corrections import Corrections
from ...daemon.storage.people.follower import Follower
from ...daemon.storage.queries import Filters, Payload
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ..results.export import RESULT_COLUMNS, write_csv, write_json, write_xlsx
from ..results.stored import stored_results
from .jobs import scratch_folder
from .people import PeopleRoutes
from .requests import BadRequest, answering_json, paged, places_of

MOST_REPORTS = 2  # that are made at once; the others wait their turn
REPORT_SECONDS = 300.0
# A report is one file with its styles and pictures in it, and needs no script.
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'"

_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class StoredResults:
    """Serves what a daemon has stored.

    Args:
        folder: The daemon's state folder.
        models: The bundles whose cards a report may need. Shipped bundles are found without being listed.
    """

    def __init__(self, folder: Path, models: Iterable[Bundle]) -> None:
        self._folder = folder.absolute()
        self._models = {bundle.name: bundle.folder.absolute() for bundle in models}
        self._reports = asyncio.Semaphore(MOST_REPORTS)
        self._people = PeopleRoutes(self._folder, self._models)

    def routes(self) -> list[web.RouteDef]:
        """Return the routes for the list of results, for its export, for a screening's report, and for the people."""
        return [
            web.get("/results", self._list),
            web.get("/results.{form:csv|json|xlsx}", self._export),
            web.get("/reports/{screening:[0-9a-f]{32}}", self._report),
            *self._people.routes(),
        ]

    @contextmanager
    def following(self, on_change: Callable[[Corrections], object], finishes: bool) -> Iterator[None]:
        """Watch the folder for corrections until a block ends, and then end the work that the routes have begun.

        Args:
            on_change: Is called on another thread with all corrections, after each change by any process.
            finishes: Whether to finish an erasure that a crash has cut off.
        """
        try:
            with Follower(self._folder, on_change, finishes).running():
                yield
        finally:
            self._people.close()

    @answering_json
    async def _list(self, request: web.Request) -> dict[str, Any]:
        return paged("results", await asyncio.to_thread(self._select, _filters(request), places_of(request)))

    async def _export(self, request: web.Request) -> web.Response:
        form = request.match_info["form"]
        try:
            content = await asyncio.to_thread(self._exported, _filters(request), form)
        except InputError as error:
            return web.Response(text=str(error), status=400 if isinstance(error, BadRequest) else 404)
        name = f'attachment; filename="eegscreen-results.{form}"'
        return web.Response(body=content, headers={"Content-Type": _TYPES[form], "Content-Disposition": name})

    async def _report(self, request: web.Request) -> web.Response:
        try:
            async with self._reports:
                if not request.transport:  # The tab was closed while it waited.
                    return web.Response(status=204)
                page = await asyncio.to_thread(self._make_report, request.match_info["screening"])
        except InputError as error:
            return web.Response(text=str(error), status=404)
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)

    def _select(self, filters: Filters, newest: range | None = None) -> list[Payload]:
        with reading(self._folder) as database:
            return list(stored_results(database, filters, newest))

    def _exported(self, filters: Filters, form: str) -> bytes:
        text, workbook = io.StringIO(), io.BytesIO()
        with reading(self._folder) as database:
            results = stored_results(database, filters)
            if form == "xlsx":
                with scratch_folder(self._folder) as scratch:
                    write_xlsx(results, RESULT_COLUMNS, workbook, scratch)
            elif form == "json":
                write_json(results, text)
            else:
                write_csv(results, RESULT_COLUMNS, text, for_excel=True)
        return workbook.getvalue() or text.getvalue().encode()

    def _make_report(self, screening: str) -> bytes:
        """Run `eegscreen report` in its own process: it computes for seconds, and a station may share this process."""
        names = {each["model"]["name"] for each in self._select(Filters(screening=screening)) if "rescored" not in each}
        models = [f"--model={folder}" for name, folder in self._models.items() if name in names]
        command = [sys.executable, "-P", "-m", "eegscreen.tools", "report", screening, f"--state-dir={self._folder}"]
        try:
            with scratch_folder(self._folder) as scratch:
                out = scratch / "report.html"
                done = subprocess.run(
                    [*command, *models, f"--out={out}"],
                    stdin=subprocess.DEVNULL, capture_output=True, timeout=REPORT_SECONDS, check=False,
                )  # fmt: skip
                if not done.returncode:
                    return out.read_bytes()
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("eegscreen: ")
        except (OSError, subprocess.TimeoutExpired) as error:
            cause = f"{getattr(error, 'strerror', 'It took too long')}."
        raise InputError(f"No report could be made. {cause} Try `eegscreen report {screening} --out report.html`.")


def _filters(request: web.Request) -> Filters:
    query = request.query
    return Filters(
        subject=query.get("subject") or None,
        text=query.get("search") or None,
        since=_midnight(query.get("from"), 0),
        until=_midnight(query.get("to"), 1),
        discarded=query.get("discarded") == "1",
    )


def _midnight(day: str | None, days_later: int) -> datetime | None:
    """Return when a day begins in this machine's time zone, which is the one that the page shows."""
    try:
        return datetime.combine(date.fromisoformat(day) + timedelta(days_later), time()).astimezone() if day else None
    except (ValueError, OverflowError, OSError):
        raise BadRequest("The dates `from` and `to` have to be days. Write them as in 2025-03-01.") from None
