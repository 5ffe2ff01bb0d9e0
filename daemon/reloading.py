"""Loading the stations' models, at start and again at SIGHUP."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from ..dsp.errors import InputError, listing
from ..models.bundle import Bundle, load_bundle
from .broker import topic_level
from .config import Config
from .signals import on_hangup
from .station import streamed_kind
from .warming import warm_up
from .worker import NewModels, Worker

log = logging.getLogger(__name__)


def load_models(config: Config) -> dict[str, Bundle]:
    """Every bundle that a station names, loaded once, by the name or folder it was given as."""
    names = dict.fromkeys(name for station in config.stations for name in station.models)
    bundles = {name: load_bundle(name) for name in names}
    for station in config.stations:
        streamed_kind([bundles[name] for name in station.models])
        topics = Counter(topic_level(bundles[name].name) for name in station.models)
        if repeated := [name for name, count in topics.items() if count > 1]:
            raise InputError(
                f"Station '{station.id}' has more than one model called {listing(repeated)}, and they would share "
                "a topic. Keep one of them."
            )
    return bundles


async def reload_on_hangup(
    config: Config, workers: Sequence[Worker], announced: Callable[[], AbstractContextManager[None]]
) -> None:
    """Read the same bundles' folders again. All of them load, or the old ones all stay."""
    asked = asyncio.Event()
    on_hangup(asked.set)
    while await asked.wait():
        asked.clear()
        try:
            with announced():
                bundles = await asyncio.to_thread(load_models, config)
                await asyncio.to_thread(warm_up, list(bundles.values()))
        except InputError as error:
            log.error("The models were not reloaded, and the old ones stay. %s", error)
            continue
        for worker in workers:
            worker.post(NewModels([bundles[name] for name in worker.station.settings.models]))
        log.info("Reloaded for the next screening: %s.", listing(f"{b.name} {b.version}" for b in bundles.values()))
