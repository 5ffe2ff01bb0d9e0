"""`eegscreen start`: tells a running station to begin a screening."""

from typing import Annotated

import typer

from . import _options as options


def command(
    subject: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Give the code of the person who is screened. Use a pseudonym rather than a name."
        ),
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Give the person's known group, such as control or adhd.")
    ] = None,
    age: Annotated[float | None, typer.Option(metavar="YEARS", help="Give the person's age.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="TEXT", help="Give the person's sex as F, M or O (other).")] = None,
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
    at_marker: Annotated[
        bool,
        typer.Option(
            "--at-marker",
            help="Wait for the next `start` event marker before beginning. The daemon has to run with --markers.",
        ),
    ] = False,
    condition: options.Condition = None,
    blocks: options.Blocks = None,
) -> None:
    """Start screening a person at a running station.

    A station is one amplifier that `eegscreen run` is reading. This command does the same as the Start button of the
    dashboard, and prints the station's reply. If a screening is already running, that one ends first. If there is no
    stream yet, the screening begins when one appears.

    \b
    Examples:
      eegscreen start --subject P-001 --duration 120
      eegscreen start --subject P-002 --block eyes_closed=120 \\
          --block eyes_open=120
    """
    from ..mqtt.client import order

    values: dict[str, object] = {"command": "start", "subject": subject, "label": label, "age": age, "sex": sex}
    values |= {"duration": duration, "at_marker": at_marker or None}
    values |= {"condition": condition, "blocks": options.blocks_from(blocks)}
    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order(values, station, address, timeout, as_json))
