"""Showing a broker's stations as they report: a live view on a terminal, plain lines anywhere else."""

import asyncio
import logging
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from rich.console import Console
from rich.live import Live

from ...daemon.messages import Message, Prediction, Result, Status
from ...daemon.mqtt.broker import BrokerSettings
from ..mqtt.client import follow
from .panels import draw
from .plain import FOR_RESEARCH, line
from .state import StationView, WatchState

log = logging.getLogger(__name__)

FRAME_SECONDS = 0.25


class Viewer:
    """Follows a broker, and shows its stations on stdout.

    Args:
        broker: The broker to subscribe to.
        station: The id of the only station to show, or None for all.
        stop: Is set when the viewer cannot go on: the reader of its lines has closed the pipe, or no broker answered.

    Attributes:
        screening: Is set once a message of a screening has been received.
        offline: Is set once a station has gone offline.
    """

    def __init__(self, broker: BrokerSettings, station: str | None, stop: asyncio.Event) -> None:
        self.screening = asyncio.Event()
        self.offline = asyncio.Event()
        self._broker = broker
        self._station = station
        self._stop = stop
        self._state = WatchState()
        self._console = Console()
        self._plain = not sys.stdout.isatty() or self._console.is_dumb_terminal
        self._subscribed = asyncio.Event()
        self._changed = asyncio.Event()
        self._connected = False

    @asynccontextmanager
    async def showing(self) -> AsyncIterator[None]:
        """Show the stations for the length of a block, which begins once the broker has confirmed the subscription.

        Raises:
            InputError: No broker answered, or it refused the login or the subscription.
        """
        following = asyncio.create_task(follow(self._broker, self._station, self._on_message, self._on_connection))
        tasks = [following] if self._plain else [following, asyncio.create_task(self._animate())]
        for task in tasks:
            task.add_done_callback(lambda _: self._stop.set())
        following.add_done_callback(lambda _: self._subscribed.set())
        try:
            await self._subscribed.wait()
            yield
        finally:
            while running := [task for task in tasks if task.cancel()]:  # aiomqtt can swallow a cancellation
                await asyncio.wait(running, timeout=1)
        for task in tasks:
            if not task.cancelled():
                task.result()

    async def _animate(self) -> None:
        await self._changed.wait()
        with Live(console=self._console, auto_refresh=False, vertical_overflow="ellipsis") as live:
            try:
                while True:
                    await self._changed.wait()
                    self._changed.clear()
                    self._draw(live)
                    await asyncio.sleep(FRAME_SECONDS)
            finally:
                self._draw(live)  # the last frame stays on the terminal

    def _draw(self, live: Live) -> None:
        heading = self._broker.url if self._connected else "BROKER LOST; reconnecting"
        live.update(draw(self._state, heading, *self._console.size), refresh=True)

    def _on_connection(self, connected: bool) -> None:
        if self._plain and not self._subscribed.is_set():
            self._print(f"# eegscreen on {self._broker.url}: {FOR_RESEARCH}")
        elif self._plain:
            log.warning("The broker is back." if connected else "The broker was lost. Reconnecting.")
        self._connected = connected
        self._subscribed.set()
        self._changed.set()

    def _on_message(self, message: Message) -> None:
        view = self._state.take(message)
        self._changed.set()
        if self._plain:
            self._print(_line_in(view, message))
        if message.screening:
            self.screening.set()
        if isinstance(message, Status) and message.state == "offline":
            self.offline.set()

    def _print(self, text: str) -> None:
        try:
            print(text, flush=True)
        except BrokenPipeError:  # as under `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._stop.set()


def _line_in(view: StationView, message: Message) -> str:
    """Return a message's line, with what the station's view knows about its screening."""
    if message.screening not in (None, view.screening):
        return line(message)
    if not isinstance(message, Prediction | Result):
        return line(message, view.simulated)
    model = view.models[message.model.name]
    is_latest = (model.latest.type, model.latest.time) == (message.type, message.time)
    is_latest = is_latest and getattr(model.latest, "seq", None) == getattr(message, "seq", None)
    # The record's copy of the message has the count of windows, even if it came from an older daemon.
    return line(model.latest if is_latest else message, view.simulated, model.retracted)
