"""Telling systemd how the service is, by sd_notify(3), and feeding its watchdog. It needs NOTIFY_SOCKET."""

import asyncio
import logging
import os
import socket
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ...dsp.base.errors import listing
from .heartbeat import Heartbeat

log = logging.getLogger(__name__)

LOOK_SECONDS = 1.0
LEAST_PATIENCE = 15.0  # seconds; a healthy station may wait 12 s for the database


class Notifier:
    """Sends notifications to systemd. No call blocks or raises, since screening must not depend on the service manager."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        self._serving = self._complained = False
        self._status = ""

    @property
    def listening(self) -> bool:
        """Whether a service manager has asked for notifications."""
        return bool(self._address)

    @property
    def watchdog_seconds(self) -> float | None:
        """The unit's WatchdogSec, if it has one and it is meant for this process."""
        period, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        if period.isdecimal() and int(period) and os.environ.get("WATCHDOG_PID", pid) == pid:
            return int(period) / 1e6
        return None

    @property
    def patience(self) -> float | None:
        """The seconds for which a thread may be blocked, or None if there is no watchdog."""
        return (period := self.watchdog_seconds) and max(period, LEAST_PATIENCE)

    def ready(self) -> None:
        """Say that the start or a reload is complete."""
        self._serving = True
        self._send("READY=1")

    def status(self, line: str) -> None:
        """Set the text that `systemctl status` shows, if it has changed.

        Args:
            line: One line, which must not name a subject.
        """
        if line != self._status and self._send(f"STATUS={line}"):
            self._status = line

    def alive(self) -> None:
        """Reset the watchdog's timer."""
        self._send("WATCHDOG=1")

    @contextmanager
    def reloading(self) -> Iterator[None]:
        """Announce a reload, and readiness after it even if it failed. Nothing is sent during the start or the shutdown."""
        if self._serving:
            self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            yield
        finally:
            if self._serving:
                self.ready()

    def stopping(self) -> None:
        """Say that the shutdown has begun."""
        self._serving = False
        self._send("STOPPING=1\nSTATUS=Ending the screenings")

    def _send(self, text: str) -> bool:
        if sys.platform == "win32" or not self._address:
            return False
        abstract = self._address.startswith("@")
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(text.encode(), f"\0{self._address[1:]}" if abstract else self._address)
        except OSError as error:
            if not self._complained:
                log.warning("systemd cannot be notified at %s (%s). Check NOTIFY_SOCKET.", self._address, error)
            self._complained = True
            return False
        return True


def status_line(states: Sequence[str], connected: int) -> str:
    """Return the line for `systemctl status`, from each station's state and the number that are connected to the broker."""
    counts = ", ".join(f"{count} {state}" for state, count in sorted(Counter(states).items()))
    return f"Stations: {counts}; {connected} of {len(states)} connected to the broker"


async def keep_watch(notifier: Notifier, pulses: Sequence[Heartbeat], summary: Callable[[], str]) -> None:
    """Feed the watchdog for as long as every thread makes progress, until cancelled.

    This runs on the event loop, so the watchdog also notices if the loop hangs.

    Args:
        notifier: The connection to systemd.
        pulses: The heartbeats of the threads to watch.
        summary: Returns the status line for when no thread is stuck.
    """
    period, patience = notifier.watchdog_seconds, notifier.patience
    before: list[Heartbeat] = []
    for heartbeat in pulses:
        heartbeat.beat()  # a thread that is only now starting has missed nothing
    while True:
        stuck = [heartbeat for heartbeat in pulses if patience and heartbeat.stuck(patience)]
        for heartbeat in stuck:
            if heartbeat not in before:
                log.critical(
                    "%s makes no progress, so systemd's watchdog is no longer notified, and may restart the daemon.\n%s",
                    heartbeat.name,
                    heartbeat.whereabouts(),
                )
        if before and not stuck:
            log.warning("Every thread makes progress again.")
        before = stuck
        notifier.status(f"No progress: {listing(heartbeat.name for heartbeat in stuck)}" if stuck else summary())
        if period and not stuck:
            notifier.alive()
        await asyncio.sleep(min(LOOK_SECONDS, period / 4) if period else LOOK_SECONDS)
