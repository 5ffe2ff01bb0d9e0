"""The dashboard's routes to a state folder: its results, their export, and a report on each screening."""

import asyncio
import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from aiohttp import web

from ...daemon.storage.database import reading
from ...daemon.storage.queries import Filters, Payload
from ...dsp.base.errors import InputError
from ...models.bundle.load import Bundle
from ..results.export import RESULT_COLUMNS, write_csv, write_json
from ..results.stored import stored_results

PAGE_ROWS = 50
MOST_REPORTS = 4  # that are being made or are waiting their turn
REPORT_SECONDS = 300.0
# A report is one file with its styles and pictures in it, and needs no script.
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'"


class StoredResults:
    """Serves what a daemon has stored.

    Args:
        folder: The daemon's state folder.
        models: The bundles whose cards a report may need. Shipped bundles are found without being listed.
    """

    def __init__(self, folder: Path, models: Iterable[Bundle]) -> None:
        self._folder = folder.absolute()
        self._models = {bundle.name: bundle.folder.absolute() for bundle in models}
        self._reporting, self._reports = asyncio.Lock(), asyncio.Semaphore(MOST_REPORTS)

    def routes(self) -> list[web.RouteDef]:
        """Return the routes for the list of results, for its export, and for a screening's report."""
        return [
            web.get("/results", self._list),
            web.get("/results.{form:csv|json}", self._export),
            web.get("/reports/{screening:[0-9a-f]{32}}", self._report),
        ]

    async def _list(self, request: web.Request) -> web.Response:
        if not re.fullmatch(r"[0-9]{1,9}", skip := request.query.get("skip", "0")):
            return web.json_response({"ok": False, "reason": "skip has to be a whole number."}, status=400)
        try:
            rows = await asyncio.to_thread(self._select, _filters(request), range(int(skip), int(skip) + PAGE_ROWS + 1))
        except InputError as error:
            return web.json_response({"ok": False, "reason": str(error)})
        return web.json_response({"ok": True, "results": rows[:PAGE_ROWS], "more": len(rows) > PAGE_ROWS})

    async def _export(self, request: web.Request) -> web.Response:
        form = request.match_info["form"]
        try:
            text = await asyncio.to_thread(self._exported, _filters(request), form)
        except InputError as error:
            return web.Response(text=str(error), status=404)
        return web.Response(
            text=text,
            content_type="text/csv" if form == "csv" else "application/json",
            headers={"Content-Disposition": f'attachment; filename="eegscreen-results.{form}"'},
        )

    async def _report(self, request: web.Request) -> web.Response:
        if self._reports.locked():
            return web.Response(text="Other reports are being made. Reload this page in a moment.", status=429)
        try:
            async with self._reports, self._reporting:
                page = await asyncio.to_thread(self._make_report, request.match_info["screening"])
        except InputError as error:
            return web.Response(text=str(error), status=404)
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)

    def _select(self, filters: Filters, newest: range | None = None) -> list[Payload]:
        with reading(self._folder) as database:
            return list(stored_results(database, filters, newest))

    def _exported(self, filters: Filters, form: str) -> str:
        out = io.StringIO()
        with reading(self._folder) as database:
            if form == "json":
                write_json(stored_results(database, filters), out)
            else:
                write_csv(stored_results(database, filters), RESULT_COLUMNS, out, for_excel=True)
        return out.getvalue()

    def _make_report(self, screening: str) -> bytes:
        """Run `eegscreen report` in its own process: it computes for seconds, and a station may share this process."""
        names = {result["model"]["name"] for result in self._select(Filters(screening=screening))}
        models = [f"--model={folder}" for name, folder in self._models.items() if name in names]
        command = [sys.executable, "-P", "-m", "eegscreen.tools", "report", screening, f"--state-dir={self._folder}"]
        try:
            with tempfile.TemporaryDirectory(prefix="eegscreen-report-") as scratch:
                out = Path(scratch, "report.html")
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
    return Filters(text=request.query.get("search") or None)
