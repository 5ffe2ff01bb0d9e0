"""Options that the live commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...daemon.mqtt.broker import BrokerSettings

BrokerUrl = Annotated[
    str | None,
    typer.Option("--broker", metavar="mqtt://HOST:PORT", help="mqtts:// for TLS; by default mqtt://127.0.0.1:1883."),
]
DaemonConfig = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML configuration; flags win.")]
StreamName = Annotated[
    str | None, typer.Option(metavar="NAME", help="The LSL stream's name; by default the only one of the right type.")
]
StationModels = Annotated[
    list[str] | None, typer.Option(metavar="M", help="A shipped model's name, or a bundle's folder. Repeatable.")
]
Addressee = Annotated[
    str | None, typer.Option("--station", metavar="ID", help="The station; needed if the broker has several online.")
]
Patience = Annotated[float, typer.Option("--timeout", metavar="SECONDS", min=0.1, help="How long to wait for a reply.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the reply as it was published.")]
BrokerConfig = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Take [broker] from this configuration; flags win.")
]
Username = Annotated[str | None, typer.Option("--username", metavar="NAME", help="The user at the broker.")]
PasswordFile = Annotated[Path | None, typer.Option("--password-file", metavar="FILE", help="Holds the password.")]
CaFile = Annotated[Path | None, typer.Option("--ca-file", metavar="PEM", help="Who signed the broker's certificate.")]
CertFile = Annotated[Path | None, typer.Option("--cert-file", metavar="PEM", help="This client's certificate.")]
KeyFile = Annotated[Path | None, typer.Option("--key-file", metavar="PEM", help="That certificate's key.")]


def broker_from(
    base: "BrokerSettings | Path | None",
    url: str | None = None,
    username: str | None = None,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> "BrokerSettings":
    """The flags on top of `base`: settings, a configuration file, or the defaults."""
    from ...daemon.mqtt.broker import FILES, BrokerSettings
    from ...dsp.base.settings import parse

    if isinstance(base, Path):
        from ...daemon.config import read_config

        base = read_config(base).broker
    flags = zip(("url", "username", *FILES), (url, username, password_file, ca_file, cert_file, key_file), strict=True)
    values = dict(base or BrokerSettings()) | {key: value for key, value in flags if value is not None}
    broker = parse(BrokerSettings, values, "The command line")
    broker.check()
    return broker
