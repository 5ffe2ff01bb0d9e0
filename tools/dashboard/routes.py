"""The dashboard's HTTP routes, and the checks that every request has to pass."""

import asyncio
import contextlib
import json
from pathlib import Path
from urllib.parse import parse_qs

from aiohttp import web
from aiohttp.typedefs import Handler

from ...daemon.messages import NOTICE, Command
from ...daemon.storage.people.codes import USUAL_LABELS
from ...daemon.storage.people.register import AGE_TOLERANCE
from ...daemon.text.verdict_text import WORDS
from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...dsp.channels.positions import POSITIONS
from ...dsp.electrodes.faults import FAULTS
from ..mqtt.client import order
from ..results.times import local_zone
from .access import SESSION_SECONDS, Access
from .history import MOST_POINTS, MOST_RESULTS, TRACE_SECONDS
from .people import BIDS_DOWNLOAD
from .relay import MOST_BROWSERS, Browser, Relay, encode
from .requests import PAGE_ROWS, problem
from .stored import StoredResults

STATIC = Path(__file__).with_name("static")
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
MOST_REQUEST_BYTES = 4096
MOST_COMMANDS = 4
REPLY_SECONDS = 10.0
BATCH_SECONDS = 0.1
WATCHING_USER = "dashboard"  # the broker's user to whom the shipped ACL denies Start and Stop


class Routes:
    """The web application: the page's files, the event stream, commands and stored results.

    Args:
        relay: The subscriber that feeds the pages.
        access: Whom to admit.
        stored: The routes to a state folder, if there is one.
    """

    def __init__(self, relay: Relay, access: Access, stored: StoredResults | None = None) -> None:
        self._relay, self._access, self._stored = relay, access, stored
        paths = (path for path in STATIC.rglob("*") if path.suffix in TYPES)
        self._files = {path.relative_to(STATIC).as_posix(): path.read_bytes() for path in paths}
        self._commands = asyncio.Semaphore(MOST_COMMANDS)
        self._cookie = f"eegscreen-{access.port}"  # cookies are shared between a host's ports
        self._signed_out: set[str] = set()  # the cookies that have been given up, until they expire
        self._cookies_of_pages: dict[Browser, str] = {}

    def application(self) -> web.Application:
        """Return the application. Every request is checked for its host, its origin and the token."""

        @web.middleware
        async def check_access(request: web.Request, handler: Handler) -> web.StreamResponse:
            refusal = self._refusal(request)
            return await handler(request) if refusal is None else refusal

        async def add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
            for name, value in HEADERS.items():
                response.headers.setdefault(name, value)

        app = web.Application(middlewares=[check_access], client_max_size=MOST_REQUEST_BYTES)
        app.on_response_prepare.append(add_security_headers)
        app.router.add_get("/", self._static)
        app.router.add_get("/static/{name:.+}", self._static)
        app.router.add_get("/events", self._events)
        app.router.add_post("/login", self._login)
        app.router.add_post("/logout", self._logout)
        app.router.add_post("/stations/{station}/command", self._command)
        app.router.add_routes(self._stored.routes() if self._stored else [])
        return app

    def _refusal(self, request: web.Request) -> web.Response | None:
        host = request.headers.get("Host", "")
        if not self._access.answers_to(host):
            return problem(403, "The dashboard does not answer to this host name. Add it with --allow-host.")
        needs_own_origin = request.method not in ("GET", "HEAD") or request.path == "/events"
        if needs_own_origin and request.headers.get("Origin") not in (f"http://{host}", f"https://{host}"):
            return problem(403, "Only the dashboard's own page may do this.")
        public = request.path in ("/login", "/logout", "/static/theme.css", "/static/layout.css", "/static/icon.svg")
        if public:
            return None
        if self._access.admits(*self._credentials(request)):
            changes = request.method not in ("GET", "HEAD") or request.path == BIDS_DOWNLOAD
            is_command = request.match_info.handler == self._command
            return problem(403, why) if changes and (why := self._why_read_only(request, is_command)) else None
        if request.path == "/":
            return self._file("login.html", 401)
        return problem(401, "The token is missing or wrong. Reload the page and enter it.")

    def _credentials(self, request: web.Request) -> tuple[str, str]:
        return request.headers.get("Authorization", ""), self._session_of(request)

    def _why_read_only(self, request: web.Request, is_command: bool) -> str | None:
        """Say why a visitor may not send commands, or may not change what is stored. Return None if they may."""
        if self._access.read_only:
            return "This dashboard is read-only. Use one that runs without --read-only."
        if not self._access.may_change(*self._credentials(request)):
            return "This token is read-only. Sign out, and enter the token that may change things."
        if not is_command and self._relay.broker.username == WATCHING_USER:  # The broker itself decides on a command.
            return (
                f"This dashboard only watches, because it logs in to the broker as {WATCHING_USER}. To make changes, "
                "run it with --username operator."
            )
        return None

    def _session_of(self, request: web.Request) -> str:
        """Return a request's session cookie, or "" if it has none that is valid."""
        cookie = request.cookies.get(self._cookie, "")
        return cookie if cookie not in self._signed_out and self._access.seconds_left(cookie) else ""

    def _file(self, name: str, status: int = 200) -> web.Response:
        return web.Response(
            body=self._files[name], status=status, content_type=TYPES[Path(name).suffix], charset="utf-8"
        )

    async def _static(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        return self._file(name) if name in self._files else problem(404, "There is no such file.")

    async def _login(self, request: web.Request) -> web.Response:
        form = parse_qs((await request.read()).decode(errors="replace"))
        if not (session := self._access.session_for(form.get("token", [""])[0].strip())):
            return web.Response(status=303, headers={"Location": "/#refused"})
        response = web.Response(status=303, headers={"Location": "/"})
        secure = request.headers["Origin"].startswith("https:")
        response.set_cookie(
            self._cookie, session, max_age=SESSION_SECONDS, httponly=True, samesite="Strict", secure=secure
        )
        return response

    async def _logout(self, request: web.Request) -> web.Response:
        """Refuse the request's cookie from now on, and disconnect every page that came in with it."""
        if self._access.token and (session := self._session_of(request)):
            self._signed_out = {session, *filter(self._access.seconds_left, self._signed_out)}
            for browser in [browser for browser, own in self._cookies_of_pages.items() if own == session]:
                browser.cut_off()
        response = web.Response(status=303, headers={"Location": "/"})
        response.del_cookie(self._cookie)
        return response

    async def _events(self, request: web.Request) -> web.StreamResponse:
        relay, transport = self._relay, request.transport
        if len(relay.browsers.browsers) >= MOST_BROWSERS or transport is None:
            return problem(503, f"{MOST_BROWSERS} pages are open already. Close one.")
        socket = web.WebSocketResponse(max_msg_size=MOST_REQUEST_BYTES, heartbeat=30, compress=False)
        if not socket.can_prepare(request):
            return problem(400, "This is a WebSocket.")
        limits = {"points": MOST_POINTS, "results": MOST_RESULTS, "seconds": TRACE_SECONDS, "rows": PAGE_ROWS}
        hello: dict[str, object] = {
            "type": "hello",
            "words": WORDS,
            "notice": NOTICE,
            "positions": POSITIONS,
            "limits": limits,
            "stored": self._stored is not None,
            "token": self._access.token is not None,
            "commands": not self._why_read_only(request, True),
            "corrections": not self._why_read_only(request, False),
            "labels": USUAL_LABELS,
            "age_tolerance": AGE_TOLERANCE,
            "zone": local_zone(),
            "faults": {cause: fault._asdict() for cause, fault in FAULTS.items()},
        }
        past = f"[{','.join(map(encode, (hello, relay.link(), *relay.memory.replay())))}]"
        relay.browsers.browsers.add(browser := Browser(transport.abort))
        self._cookies_of_pages[browser] = session = self._session_of(request)
        try:
            with contextlib.suppress(ConnectionError, TimeoutError):
                await socket.prepare(request)
                sending = asyncio.create_task(_send(socket, past, browser))
                del past  # it can be large, and the socket may stay open for days
                try:
                    async with asyncio.timeout(self._access.seconds_left(session) if session else None):
                        await socket.receive()  # a page sends nothing, so this returns when the page is closed
                finally:
                    sending.cancel()
        finally:
            relay.browsers.browsers.discard(browser)
            del self._cookies_of_pages[browser]
        return socket

    async def _command(self, request: web.Request) -> web.Response:
        station = request.match_info["station"]
        try:
            command = parse(Command, json.loads(await request.read()), "The command")
        except InputError as error:
            return problem(400, str(error))
        except (ValueError, RecursionError):
            return problem(400, "The command has to be a JSON object.")
        if station not in self._relay.memory.stations:
            return problem(404, "There is no such station.")
        if self._commands.locked():
            return problem(429, "Other commands are waiting for their replies. Try again in a moment.")
        async with self._commands:
            try:
                await asyncio.to_thread(order, command.model_dump(), station, self._relay.broker, REPLY_SECONDS, True)
            except InputError as error:
                return problem(200, str(error))  # the request was valid, but the station refused it or is offline
        return web.json_response({"ok": True, "reason": None})


async def _send(socket: web.WebSocketResponse, text: str, browser: Browser) -> None:
    with contextlib.suppress(ConnectionError):
        while True:
            await socket.send_str(text)
            await asyncio.sleep(BATCH_SECONDS)
            text = await browser.batch()
