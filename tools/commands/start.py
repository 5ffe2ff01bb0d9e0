"""`eegscreen start`."""

from typing import Annotated

import typer

from ._broker_options import (
    Addressee,
    AsJson,
    BrokerConfig,
    BrokerUrl,
    CaFile,
    CertFile,
    KeyFile,
    PasswordFile,
    Patience,
    Username,
    broker_from,
)


def command(
    subject: Annotated[str | None, typer.Option(metavar="TEXT", help="Who is screened. Use a pseudonym.")] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="Their known group, such as control.")] = None,
    age: Annotated[float | None, typer.Option(metavar="YEARS", help="Their age.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="TEXT", help="Their sex.")] = None,
    station: Addressee = None,
    broker: BrokerUrl = None,
    config: BrokerConfig = None,
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    timeout: Patience = 10.0,
    as_json: AsJson = False,
) -> None:
    """Begin a new screening at a station. One that is running ends first."""
    from ..client.send_command import order

    values = {"command": "start", "subject": subject, "label": label, "age": age, "sex": sex}
    address = broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order(values, station, address, timeout, as_json))
