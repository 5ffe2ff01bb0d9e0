"""`eegscreen doctor`: checks an installation and its configuration."""

from typing import Annotated

import typer

from ...dsp.channels.source import Layout
from . import _options as options


@options.with_layout
def command(
    config: options.DaemonConfig = None,
    stream: options.StreamName = None,
    model: options.StationModels = None,
    broker: options.BrokerUrl = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="Check only this station, if the configuration has several.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="N", min=0.6, max=600, help="Search for LSL streams for this many seconds.")
    ] = 2.0,
    markers: options.MarkerStream = None,
    embedded_broker: Annotated[
        bool,
        typer.Option(
            "--embedded-broker",
            help="Skip the check of the broker, because you will use `eegscreen run --embedded-broker`.",
        ),
    ] = False,
    board: options.Board = None,
    board_port: options.BoardPort = None,
    board_address: options.BoardAddress = None,
    board_options: options.BoardOptions = None,
    *,
    layout: Layout,
) -> None:
    """Check that everything is ready for live screening.

    This command checks the installation, the MQTT broker, the amplifier's stream, and whether each model suits that
    stream. Give it the same model, stream and broker that you will give to `eegscreen run`. It prints a line for each
    check, beginning with ok or FAIL, and exits with status 2 if any check fails. It is safe to use while the daemon is
    running.

    \b
    Examples:
      eegscreen doctor --model adhd --embedded-broker
      eegscreen doctor --config eegscreen.toml
    """
    from ...daemon.config import Config, read_config, with_flags
    from ..diagnostics.doctor import examine

    settings = with_flags(
        read_config(config) if config else Config(),
        station=station,
        stream=stream,
        models=model or (),
        layout=layout,
        broker=broker,
        markers=markers,
        board=options.board_from(board, board_port, board_address, board_options),
    )
    login = username, password_file, ca_file, cert_file, key_file
    all_ok = True
    broker_settings = None if embedded_broker else lambda: options.broker_from(settings.broker, broker, *login)
    for finding in examine(settings, broker_settings, seconds):
        print(finding, flush=True)
        all_ok &= finding.ok
    if not all_ok:
        raise typer.Exit(2)
