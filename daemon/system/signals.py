"""Running an event loop that stops at SIGTERM or SIGINT, and reloads at SIGHUP."""

import asyncio
import errno
import signal
import threading
from collections.abc import Callable, Coroutine
from typing import Any

# SIGBREAK is Windows's: Ctrl-Break, and how another program asks a console program to end.
STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name))
_WAKE_SECONDS = 0.2


def run_until_signal(main: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    """Run `main(stop)` on a new event loop. Each of STOP_SIGNALS sets `stop`."""

    async def signalled() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.set_exception_handler(_report)
        try:
            for number in STOP_SIGNALS:
                loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # Windows
            for number in STOP_SIGNALS:
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
            _keep_waking(loop)
        await main(stop)

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # aiomqtt needs add_reader, on Windows too
        runner.run(signalled())


def _keep_waking(loop: asyncio.AbstractEventLoop) -> None:
    """Wake the loop regularly. A signal handler runs only when Python does, and on Windows no signal ends the loop's wait."""
    loop.call_later(_WAKE_SECONDS, _keep_waking, loop)


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Report the event loop's errors, except for a harmless one.

    aiomqtt asks for a socket to be watched one iteration later, by which time a disconnection may have closed it.
    """
    error = context.get("exception")
    if not (isinstance(error, OSError) and error.errno == errno.EBADF and "add_writer" in context["message"]):
        loop.default_exception_handler(context)


def on_hangup(callback: Callable[[], object] | None) -> None:
    """Have the running loop call this at SIGHUP; with None, ignore the signal, which would end the process."""
    hangup = getattr(signal, "SIGHUP", None)
    if hangup is None or threading.current_thread() is not threading.main_thread():
        return
    if callback:
        asyncio.get_running_loop().add_signal_handler(hangup, callback)
    else:
        signal.signal(hangup, signal.SIG_IGN)
