"""Feeding systemd's watchdog, and its status line, for as long as every thread makes progress."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from ...dsp.base.errors import listing
from .heartbeat import Pulse
from .systemd import Notifier

log = logging.getLogger(__name__)

LOOK_SECONDS = 1.0
LEAST_PATIENCE = 15.0  # a healthy station may wait 12 s for the database


async def keep_watch(notifier: Notifier, pulses: Sequence[Pulse], summary: Callable[[], str]) -> None:
    """Until cancelled. It runs on the event loop, so a loop that hangs feeds nothing either."""
    period = notifier.watchdog_seconds
    before: list[Pulse] = []
    for pulse in pulses:
        pulse.beat()  # a thread that is only now starting has missed nothing
    while True:
        stuck = [pulse for pulse in pulses if period and pulse.stuck(max(period, LEAST_PATIENCE))]
        for pulse in stuck:
            if pulse not in before:
                log.critical("%s makes no progress, so the watchdog is not fed.\n%s", pulse.name, pulse.whereabouts())
        if before and not stuck:
            log.warning("Every thread makes progress again.")
        before = stuck
        notifier.status(f"No progress: {listing(pulse.name for pulse in stuck)}" if stuck else summary())
        if period and not stuck:
            notifier.alive()
        await asyncio.sleep(min(LOOK_SECONDS, period / 4) if period else LOOK_SECONDS)
