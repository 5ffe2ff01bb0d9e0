"""Loading the stations' models and their compiled kernels, at start and again at SIGHUP."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from ...dsp.base.errors import InputError, listing
from ...dsp.channels.positions import closeness
from ...dsp.channels.source import Source
from ...dsp.windowing.window import Window
from ...models.bundle.load import Bundle, load_bundle
from ...models.modalities import SignalSpec
from ...models.scoring.features import Extractor
from ..config import Config, StationSettings
from ..mqtt.broker import topic_level
from ..screening.screening import Screening
from ..station.state_machine import streamed_kind
from ..station.thread import NewModels, Worker
from .signals import on_hangup

log = logging.getLogger(__name__)


def load_models(config: Config) -> dict[str, Bundle]:
    """Load every bundle that a station names, once, and return them by the name or folder that was given.

    Raises:
        InputError: If one does not load or cannot read a stream, or two of a station's models have the same name.
    """
    names = dict.fromkeys(name for station in config.stations for name in station.models)
    bundles = {name: load_bundle(name) for name in names}
    for station in config.stations:
        streamed_kind([bundles[name] for name in station.models], station)
        topics = Counter(topic_level(bundles[name].name) for name in station.models)
        if repeated := [name for name, count in topics.items() if count > 1]:
            raise InputError(
                f"Station '{station.id}' has more than one model called {listing(repeated)}, so their results would "
                "share an MQTT topic. Keep only one of them."
            )
    return bundles


async def reload_on_hangup(
    config: Config, workers: Sequence[Worker], announced: Callable[[], AbstractContextManager[None]]
) -> None:
    """Call `reload` at each SIGHUP, inside the context that `announced` gives, until cancelled."""

    async def load_again() -> None:
        if (bundles := await reload(config, workers)) is not None:
            log_reloaded(bundles)

    await at_each_hangup(load_again, announced)


async def at_each_hangup(
    work: Callable[[], Awaitable[None]], announced: Callable[[], AbstractContextManager[None]]
) -> None:
    """Do `work` after each SIGHUP, one at a time, until cancelled."""
    asked = asyncio.Event()
    on_hangup(asked.set)
    while await asked.wait():
        asked.clear()
        with announced():
            await work()


async def reload(config: Config, workers: Sequence[Worker]) -> dict[str, Bundle] | None:
    """Read the bundles' folders again for the workers' next screenings. If one fails, return None and change nothing."""
    bundles = await checked_models(config, [(worker.station.settings, worker.station.kind) for worker in workers])
    if bundles is not None:
        for worker in workers:
            worker.post(NewModels([bundles[name] for name in worker.station.settings.models]))
    return bundles


async def checked_models(
    config: Config, kinds: Sequence[tuple[StationSettings, type[SignalSpec]]]
) -> dict[str, Bundle] | None:
    """Load the bundles anew, and return them if they work. Otherwise log why not, and return None.

    Args:
        config: Names the bundles.
        kinds: Each station, with the kind of signal that it reads at present and has to keep.
    """

    def load() -> dict[str, Bundle]:
        bundles = load_models(config)
        for station, before in kinds:
            if (kind := streamed_kind([bundles[name] for name in station.models])) is not before:
                raise InputError(
                    f"Station '{station.id}' would change to {kind.title}, which a reload cannot do. Restart the "
                    "daemon instead."
                )
        warm_up(list(bundles.values()))
        return bundles

    (bundles,) = await asyncio.gather(asyncio.to_thread(load), return_exceptions=True)
    if isinstance(bundles, BaseException):
        unforeseen = None if isinstance(bundles, InputError) else bundles
        log.error("The models were not reloaded, and the old ones stay. %s", bundles, exc_info=unforeseen)
        return None
    return bundles


def log_reloaded(bundles: dict[str, Bundle]) -> None:
    """Log which versions the next screenings get."""
    log.info("Reloaded for the next screening: %s.", listing(f"{b.name} {b.version}" for b in bundles.values()))


def warm_up(models: Sequence[Bundle]) -> None:
    """Load the compiled kernels by screening noise, so that the first person does not wait for them."""
    rng = np.random.default_rng(0)
    labels = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
    source = Source("warm-up", 200.0, labels, tuple(range(8)), (1.0,) * 8, in_microvolts=False)
    screening = Screening("warm-up", source, [])
    screening.push(rng.standard_normal((2400, 8)) @ closeness(labels, labels), np.arange(2400) / source.sfreq)
    screening.finish("stop")
    for signal in (bundle.spec.signal for bundle in models):
        if (signals := signal.example()) is not None:
            Extractor(signal)(Window(signals, 0, 1, 0, None))
