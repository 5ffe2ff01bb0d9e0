"""The daemon with its broker and its dashboard under one command, for the PC that the amplifier is plugged into."""

import asyncio
from contextlib import AsyncExitStack

from ...daemon.config import Config
from ...daemon.storage.folder import state_folder
from ...daemon.supervisor import serve_in_processes
from ...models.bundle.load import Bundle
from ..dashboard.access import Access
from ..dashboard.relay import Relay
from ..dashboard.server import open_page, serving
from ..dashboard.stored import StoredResults
from ..mqtt.embedded_broker import embedded_broker


async def serve_all(
    config: Config,
    bundles: dict[str, Bundle],
    stop: asyncio.Event,
    *,
    broker: bool,
    access: Access | None,
    browser: bool,
) -> None:
    """Run the daemon as `serve_in_processes` does, together with an embedded broker, a dashboard, or both.

    Args:
        config: The daemon's configuration.
        bundles: The loaded models, by their names in the configuration.
        stop: Setting this event shuts everything down.
        broker: Whether to run an embedded broker, at the address that `config` gives.
        access: Where the dashboard listens and who may use it, or None for no dashboard.
        browser: Whether to open the dashboard in a browser.
    """
    async with AsyncExitStack() as running:
        if broker:
            address = await running.enter_async_context(embedded_broker(config.broker))
            config = config.model_copy(update={"broker": address})
        if access:
            stored = StoredResults(state_folder(config), bundles.values())
            url = await running.enter_async_context(serving(Relay(config.broker), access, stop, stored))
            print(url, flush=True)
            if browser:
                open_page(f"{url}#/station/{config.stations[0].id}" if len(config.stations) == 1 else url)
        await serve_in_processes(config, bundles, stop)
