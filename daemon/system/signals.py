"""An event loop that SIGTERM and SIGINT ask to finish, and SIGHUP to reload."""

import asyncio
import errno
import signal
import sys
import threading
from collections.abc import Callable, Coroutine
from typing import Any


def run_until_signal(main: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    """Run `main(stop)` on a new event loop. SIGTERM and SIGINT set `stop`."""

    async def signalled() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.set_exception_handler(_report)
        for number in (signal.SIGTERM, signal.SIGINT):
            if sys.platform == "win32":
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
            else:
                loop.add_signal_handler(number, stop.set)
        await main(stop)

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # aiomqtt needs add_reader, on Windows too
        runner.run(signalled())


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt asks for a socket to be watched a turn of the loop later, by when a disconnection may have closed it."""
    error = context.get("exception")
    if not (isinstance(error, OSError) and error.errno == errno.EBADF and "add_writer" in context["message"]):
        loop.default_exception_handler(context)


def on_hangup(callback: Callable[[], object] | None) -> None:
    """Have the running loop call this at SIGHUP; with None, ignore the signal, which would end the process."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        return
    if callback:
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, callback)
    else:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
