"""`eegscreen start`: tells a running station to begin a screening."""

from typing import Annotated

import typer

from . import _options as options


def command(
    subject: Annotated[str | None, typer.Option(metavar="TEXT", help="Who is screened. Use a pseudonym.")] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="Their known group, such as control.")] = None,
    age: Annotated[float | None, typer.Option(metavar="YEARS", help="Their age.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="TEXT", help="Their sex.")] = None,
    station: options.AddressedStation = None,
    broker: options.BrokerUrl = None,
    config: options.BrokerConfig = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    timeout: options.ReplyTimeout = 10.0,
    as_json: options.AsJson = False,
    duration: options.Duration = None,
    at_marker: Annotated[bool, typer.Option("--at-marker", help="Begin at the marker stream's next `start`.")] = False,
    condition: options.Condition = None,
    blocks: options.Blocks = None,
) -> None:
    """Begin a new screening at a station. One that is running ends first."""
    from ..mqtt.client import order

    values: dict[str, object] = {"command": "start", "subject": subject, "label": label, "age": age, "sex": sex}
    values |= {"duration": duration, "at_marker": at_marker or None}
    values |= {"condition": condition, "blocks": options.blocks_from(blocks)}
    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order(values, station, address, timeout, as_json))
