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
HURRY_SECONDS = 45.0
BEGINNING_SECONDS = 60.0  # --seconds counts from the screening's start, or from this if it never starts
LAST_WORDS_SECONDS = 5.0


def demonstrate(recording: Recording, models: list[str], seconds: float | None, browser: bool) -> None:
    """Run until the recording ends, `seconds` have passed since the screening began, or a signal comes."""
    name = f"demo-{secrets.token_hex(3)}"
    station = StationSettings(id=STATION, stream=Selection(name=name), models=tuple(models))
    config = Config(
        lsl=liblsl.THIS_MACHINE, stations=(station,), screening=ScreeningSettings(signal=True, preview=True)
    )
    bundles = load_models(config)
    Screening(STATION, recording.source, list(bundles.values()))  # a daemon would wait for a better stream; we refuse
    liblsl.load(config.lsl)
    log.info(
        "Playing %s; its first %.0f s are hurried. Ctrl-C ends it.",
        "a SIMULATED recording" if recording.source.simulated else recording.source.name, HURRY_SECONDS,
    )  # fmt: skip
    logging.getLogger("eegscreen").setLevel(logging.ERROR)  # the view says it all

    async def main(state: Path, stop: asyncio.Event) -> None:
        silence = threading.Event()
        stored = StoredResults(state, bundles.values())
        async with embedded_broker() as broker, serving(Relay(broker), Access(), stop, stored) as url:
            page = f"{url}#/station/{STATION}"
            print(f"The dashboard is at {page}", file=sys.stderr, flush=True)
            if browser:
                open_page(page)
            viewer = Viewer(broker, STATION, stop)
            async with viewer.showing():
                playing = asyncio.create_task(
                    asyncio.to_thread(play, recording, name=name, hurry_seconds=HURRY_SECONDS, stop=silence)
                )
                playing.add_done_callback(lambda _: stop.set())
                timer = asyncio.create_task(_time(viewer, seconds, stop))
                try:
                    await serve(config.model_copy(update={"broker": broker, "state_dir": state}), bundles, stop)
                finally:
                    timer.cancel()
                    silence.set()
                    await playing
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(viewer.offline.wait(), LAST_WORDS_SECONDS)

    with tempfile.TemporaryDirectory(prefix="eegscreen-demo-", ignore_cleanup_errors=True) as state:
        run_until_signal(lambda stop: main(Path(state), stop))


async def _time(viewer: Viewer, seconds: float | None, stop: asyncio.Event) -> None:
    if seconds is not None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(viewer.screening.wait(), BEGINNING_SECONDS)
        await asyncio.sleep(seconds)
        stop.set()
