"""Starting and stopping the dashboard, and opening it in the desktop's browser."""

import asyncio
import os
import socket
import subprocess
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from dataclasses import replace

from aiohttp import web

from ...daemon.storage.people.corrections import Corrections
from ...dsp.base.errors import InputError
from .access import Access
from .relay import Relay
from .routes import BATCH_SECONDS, Routes
from .stored import StoredResults

USUAL_PORT = 8080


@asynccontextmanager
async def serving(
    relay: Relay, access: Access, stop: asyncio.Event, stored: StoredResults | None = None
) -> AsyncIterator[str]:
    """Serve the dashboard for the length of a block.

    Args:
        relay: The subscriber that feeds the pages.
        access: Where to listen, and whom to admit.
        stop: Is set if the dashboard cannot go on, as when the broker refuses it.
        stored: The routes to a state folder, if there is one.

    Yields:
        The page's URL, once the broker has confirmed the subscription.

    Raises:
        InputError: The port cannot be used, or the broker does not answer or refuses.
    """
    loop = asyncio.get_running_loop()

    def correct(corrections: Corrections) -> None:
        loop.call_soon_threadsafe(relay.correct, corrections)

    with _listen(access) as listener, stored.following(correct, not access.read_only) if stored else nullcontext():
        access = replace(access, port=listener.getsockname()[1])
        runner = web.AppRunner(Routes(relay, access, stored).application(), access_log=None, shutdown_timeout=1)
        await runner.setup()
        following = asyncio.create_task(relay.follow())
        following.add_done_callback(lambda _: stop.set())
        following.add_done_callback(lambda _: relay.subscribed.set())
        tasks = [following, asyncio.create_task(relay.pulse())]
        try:
            await relay.subscribed.wait()
            if not following.done():
                await web.SockSite(runner, listener).start()
                yield _url(access)
                await asyncio.sleep(2 * BATCH_SECONDS)  # the last messages reach the pages
        finally:
            while running := [task for task in tasks if task.cancel()]:  # aiomqtt can swallow a cancellation
                await asyncio.wait(running, timeout=1)
            for browser in list(relay.browsers.browsers):
                browser.cut_off()
            await runner.cleanup()
        if not following.cancelled():
            following.result()


def usual_port() -> int:
    """Return the usual port, so that bookmarks keep working, or 0 for any port if that one is taken."""
    try:
        with _listen(Access(port=USUAL_PORT)):
            return USUAL_PORT
    except InputError:
        return 0


def _listen(access: Access) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        return socket.create_server((access.host, access.port), family=family)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        raise InputError(
            f"The dashboard cannot listen on {access.host}, port {access.port}: {error}. "
            "Correct --host, or choose another --port (--dashboard-port for `run`); 0 picks a free one."
        ) from None


def _url(access: Access) -> str:
    host = socket.gethostname() if access.host in ("", "0.0.0.0", "::") else access.host
    return f"http://{f'[{host}]' if ':' in host else host}:{access.port}/"


def has_desktop() -> bool:
    """Whether a person is at this terminal, with a screen for a browser."""
    screen = sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return screen and sys.stdout.isatty()


def open_page(url: str) -> None:
    """Open the page in the desktop's browser, if there is a desktop.

    TERM is removed so that `webbrowser` does not choose a text-mode browser. The browser gets a session of its own, so
    that it outlives a Ctrl-C in this terminal.
    """
    if has_desktop():
        opener = subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", "-t", url],
            env={name: value for name, value in os.environ.items() if name != "TERM"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        threading.Thread(target=opener.wait, daemon=True).start()
