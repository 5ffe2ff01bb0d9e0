"""The dashboard's routes to the people in a state folder: finding, correcting, scoring again, exporting and erasing."""

import asyncio
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from aiohttp import web

from ...daemon.storage.database import NothingStored, reading
from ...daemon.storage.people.erasure import REASONS, Reason, erasure_files
from ...daemon.storage.people.stations import stations_in
from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings
from ...models.bundle.load import SHIPPED, shipped_bundles
from ..api.state_folder import StateFolder
from ..people import finding
from ..people.edits import checked_text
from ..people.models import known_models
from .jobs import Jobs, scratch_folder
from .requests import BadRequest, answering_json, body_of, paged, places_of, problem

BIDS_DOWNLOAD = "/bids.zip"
_BIDS_FOLDER = "eegscreen-bids"


class _Set(Settings):
    code: str
    label: str | None = None
    age: float | str | None = None
    sex: str | None = None
    notes: str | None = None
    new_label: bool = False
    reason: str | None = None


class _Rename(Settings):
    old: str
    new: str
    reason: str | None = None


class _Restore(Settings):
    screening: str
    reason: str | None = None


class _Move(_Restore):
    code: str


class _Erase(Settings):
    code: str
    confirm: str
    reason: Reason = "unstated"


class _Rescore(Settings):
    model: str
    code: str | None = None
    allow_unfamiliar: bool = False
    reason: str | None = None


# The methods of `StateFolder` that are quick enough for a thread, with their arguments.
_EDITS: dict[str, type[Settings]] = {
    "set": _Set, "rename": _Rename, "move": _Move, "discard": _Restore, "restore": _Restore,
}  # fmt: skip


class PeopleRoutes:
    """Serves a `StateFolder`. `Routes` decides who may use these routes.

    Args:
        folder: The daemon's state folder.
        models: The folders of the bundles that the dashboard was given, by their names.
    """

    def __init__(self, folder: Path, models: Mapping[str, Path]) -> None:
        self._folder, self._models, self._jobs = StateFolder(folder), models, Jobs(folder)
        self._scoring: asyncio.Task[None] | None = None
        self._scored: dict[str, Any] = {"running": False}
        self._exporting, self._export, self._packed = asyncio.Lock(), ExitStack(), Path()

    def routes(self) -> list[web.RouteDef]:
        """Return the routes. Those that change anything take POST."""
        return [
            web.get("/people", self._list),
            web.get("/person", self._person),
            web.get("/lookup", self._look_up),
            web.get("/changes", self._changes),
            web.get("/screenings/without-code", self._without_a_code),
            web.get("/rescore", self._state_of_scoring),
            web.get(BIDS_DOWNLOAD, self._download),
            web.post("/people/{edit:set|rename}", self._edit),
            web.post("/screenings/{edit:move|discard|restore}", self._edit),
            web.post("/people/erase", self._erase),
            web.post("/rescore", self._rescore),
            web.post("/bids", self._export_bids),
        ]

    def close(self) -> None:
        """End the work that is under way, and remove the last export."""
        self._jobs.stop()
        self._export.close()

    @answering_json
    async def _list(self, request: web.Request) -> dict[str, Any]:
        search, exact, places = request.query.get("search", ""), request.query.get("exact") == "1", places_of(request)

        def read() -> dict[str, Any]:
            try:
                people = self._folder.people(search, exact=exact and bool(search.strip()), places=places)
                with reading(self._folder.path) as database:
                    nameless = finding.count_without_a_code(database)
            except NothingStored:
                people, nameless = [], 0
            return paged("people", people) | {
                "n_without_code": nameless,
                "erasing": bool(erasure_files(self._folder.path)),
            }

        return await asyncio.to_thread(read)

    @answering_json
    async def _person(self, request: web.Request) -> dict[str, Any]:
        person = await asyncio.to_thread(self._folder.person, request.query.get("code", ""))
        return {"person": person, "reasons": REASONS}

    @answering_json
    async def _look_up(self, request: web.Request) -> dict[str, Any]:
        code, label = (checked_text(request.query.get(name), name, 200) or "" for name in ("code", "label"))

        def read() -> dict[str, Any]:
            # A station that stores elsewhere may have another person under the same code.
            if "station" in request.query and request.query["station"] not in stations_in(self._folder.path):
                raise InputError("That station has another state folder, so its people cannot be looked up here.")
            with reading(self._folder.path) as database:
                return finding.recognise(database, code, label)

        return await asyncio.to_thread(read)

    @answering_json
    async def _changes(self, request: web.Request) -> dict[str, Any]:
        return paged("changes", await asyncio.to_thread(self._folder.changes, places_of(request)))

    @answering_json
    async def _without_a_code(self, _: web.Request) -> dict[str, Any]:
        return {"visits": await asyncio.to_thread(self._folder.without_a_code)}

    @answering_json
    async def _edit(self, request: web.Request) -> dict[str, Any]:
        edit = request.match_info["edit"]
        arguments = dict(await body_of(request, _EDITS[edit]))
        return dict(await asyncio.to_thread(getattr(self._folder, edit), **arguments))

    @answering_json
    async def _erase(self, request: web.Request) -> dict[str, Any]:
        body = await body_of(request, _Erase)
        if body.confirm.strip() != body.code:
            raise InputError("Nothing was erased. Confirm by typing the person's code, letter for letter.")
        arguments = {"code": body.code, "reason": body.reason, "models": list(map(str, self._models.values()))}
        return await asyncio.to_thread(self._jobs.run, "erase", arguments)

    @answering_json
    async def _state_of_scoring(self, _: web.Request) -> dict[str, Any]:
        models = await asyncio.to_thread(self._offered_models)
        return {"models": [{"model": key, "name": name} for key, name in models.items()], "scoring": self._scored}

    @answering_json
    async def _rescore(self, request: web.Request) -> dict[str, Any]:
        body = await body_of(request, _Rescore)
        if body.model not in await asyncio.to_thread(self._offered_models):  # A browser never names a path of its own.
            raise BadRequest("That model is not on the list. Start the dashboard with --model and the model's folder.")
        if self._scored["running"]:
            raise InputError("Recordings are being scored already. Try again when that has ended.")
        self._scored = {"running": True, "done": 0, "total": None}
        self._scoring = asyncio.create_task(self._score(dict(body)))
        return {"scoring": self._scored}

    async def _score(self, arguments: dict[str, Any]) -> None:
        def note_progress(done: int, total: int) -> None:
            self._scored = {"running": True, "done": done, "total": total}

        try:
            outcome = {"ok": True} | await asyncio.to_thread(self._jobs.run, "rescore", arguments, note_progress)
        except (InputError, OSError) as error:
            outcome = {"ok": False, "reason": str(error)}
        self._scored = {"running": False, "outcome": outcome}

    def _offered_models(self) -> dict[str, str]:
        """Return the names of the models to score with, by what `--model` would be given. The site's own come first."""
        with reading(self._folder.path) as database:
            own = {str(model.folder): model.name for model in known_models(database, self._models.values())}
        shipped = {name: name for name in shipped_bundles()}
        return {key: name for key, name in own.items() if Path(key).parent != SHIPPED.resolve()} | shipped

    @answering_json
    async def _export_bids(self, _: web.Request) -> dict[str, Any]:
        if self._exporting.locked():
            raise InputError("A data set is being written already. Try again when that has ended.")
        async with self._exporting:
            self._export.close()
            out = self._export.enter_context(scratch_folder(self._folder.path)) / _BIDS_FOLDER
            outcome = await asyncio.to_thread(self._jobs.run, "export_bids", {"out": str(out)})
            self._packed = out.with_suffix(".zip")
        return outcome | {"download": BIDS_DOWNLOAD}

    async def _download(self, _: web.Request) -> web.StreamResponse:
        if not self._packed.is_file():
            return problem(404, "There is no data set to download, or somebody has been erased since. Export it again.")
        return web.FileResponse(
            self._packed, headers={"Content-Disposition": f'attachment; filename="{self._packed.name}"'}
        )
