"""The whole system in one process: a broker, a recording played over real LSL, the daemon, and the live views."""

import asyncio
import contextlib
import logging
import secrets
import sys
import tempfile
import threading
from pathlib import Path

from ...daemon.config import Config, StationSettings
from ...daemon.lsl import liblsl
from ...daemon.messages import MOST_BLOCKS
from ...daemon.screening.plan import planned
from ...daemon.screening.screening import Screening, ScreeningSettings
from ...daemon.service import serve
from ...daemon.sources.streams import Selection
from ...daemon.system.reload import load_models
from ...daemon.system.signals import run_until_signal
from ..dashboard.access import Access
from ..dashboard.relay import Relay
from ..dashboard.server import open_page, serving
from ..dashboard.stored import StoredResults
from ..mqtt.embedded_broker import embedded_broker
from ..offline.replay import play
from ..readers import Recording
from ..watch.viewer import Viewer

log = logging.getLogger(__name__)

STATION = "demo"
HURRY_SECONDS = 45.0  # This much signal is played fast at the start, so that calibration ends soon.
BEGINNING_SECONDS = 60.0  # --seconds counts from the screening's start, or from this time if it never starts.
SHUTDOWN_WAIT_SECONDS = 5.0  # How long the view waits at shutdown for the station's final messages.


def demonstrate(recording: Recording, models: list[str], seconds: float | None, browser: bool) -> None:
    """Run the demonstration until the recording ends, the time is up, or the process is interrupted.

    Args:
        recording: The recording to play.
        models: Shipped models' names, or bundles' folders.
        seconds: How long to run after the screening has begun, or None for no limit.
        browser: Whether to open the dashboard in a browser.

    Raises:
        InputError: A model cannot be loaded, or does not fit the recording.
    """
    name = f"demo-{secrets.token_hex(3)}"
    blocks = planned(recording.source.blocks)[:MOST_BLOCKS]
    station = StationSettings(id=STATION, stream=Selection(name=name), models=tuple(models), blocks=blocks)
    config = Config(
        lsl=liblsl.THIS_MACHINE, stations=(station,), screening=ScreeningSettings(signal=True, preview=True)
    )
    bundles = load_models(config)
    # This raises if the recording does not fit the models. The daemon itself would wait for a better stream.
    Screening(STATION, recording.source, list(bundles.values()))
    liblsl.load(config.lsl)
    log.info(
        "Playing %s; its first %.0f s are played fast. Ctrl-C ends it.",
        "a SIMULATED recording" if recording.source.simulated else recording.source.name, HURRY_SECONDS,
    )  # fmt: skip
    logging.getLogger("eegscreen").setLevel(logging.ERROR)  # The live view already shows what the log would say.

    async def main(state: Path, stop: asyncio.Event) -> None:
        stop_playing = threading.Event()
        stored = StoredResults(state, bundles.values())
        async with embedded_broker() as broker, serving(Relay(broker), Access(), stop, stored) as url:
            page = f"{url}#/station/{STATION}"
            print(f"The dashboard is at {page}", file=sys.stderr, flush=True)
            if browser:
                open_page(page)
            viewer = Viewer(broker, STATION, stop)
            async with viewer.showing():
                playing = asyncio.create_task(
                    asyncio.to_thread(play, recording, name=name, hurry_seconds=HURRY_SECONDS, stop=stop_playing)
                )
                playing.add_done_callback(lambda _: stop.set())
                timer = asyncio.create_task(_stop_after(viewer, seconds, stop))
                try:
                    await serve(config.model_copy(update={"broker": broker, "state_dir": state}), bundles, stop)
                finally:
                    timer.cancel()
                    stop_playing.set()
                    await playing
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(viewer.offline.wait(), SHUTDOWN_WAIT_SECONDS)

    with tempfile.TemporaryDirectory(prefix="eegscreen-demo-", ignore_cleanup_errors=True) as state:
        run_until_signal(lambda stop: main(Path(state), stop))


async def _stop_after(viewer: Viewer, seconds: float | None, stop: asyncio.Event) -> None:
    if seconds is not None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(viewer.screening.wait(), BEGINNING_SECONDS)
        await asyncio.sleep(seconds)
        stop.set()
