"""`eegscreen watch`: the stations, live in a terminal."""

from typing import Annotated

import typer

from . import _options as options


def command(
    broker: options.BrokerUrl = None,
    config: options.BrokerConfig = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    station: Annotated[str | None, typer.Option(metavar="ID", help="Show only this station.")] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Stop watching after this many seconds.")
    ] = None,
) -> None:
    """Follow live screenings in the terminal.

    This command shows the signal quality and the predictions of each station (each amplifier that `eegscreen run` is
    reading) until you press Ctrl-C. If you send the output to a file or to another program, it prints one line for each
    message instead.

    \b
    Examples:
      eegscreen watch
      eegscreen watch --station room-1 > room-1.log
    """
    import asyncio

    from ...daemon.mqtt.broker import topic_level
    from ...daemon.system.signals import run_until_signal
    from ..watch.viewer import Viewer

    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    only = station and topic_level(station)

    async def watch(stop: asyncio.Event) -> None:
        async with Viewer(address, only, stop).showing():
            if seconds is not None:
                asyncio.get_running_loop().call_later(seconds, stop.set)
            await stop.wait()

    run_until_signal(watch)
