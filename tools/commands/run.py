"""`eegscreen run`: runs the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError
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
        str | None,
        typer.Option(
            metavar="ID",
            help="Give the station this name in results and MQTT topics. If the configuration has several stations, "
            "run only this one.",
        ),
    ] = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Store results and recordings in this folder, which is called the state folder. The default is an "
            "eegscreen folder in your user's application data, such as ~/.local/state/eegscreen on Linux.",
        ),
    ] = None,
    record: Annotated[
        bool,
        typer.Option(
            "--record",
            help="Save the raw EEG of each screening in the state folder, so that you can train or adapt a model with "
            "it later.",
        ),
    ] = False,
    signal: Annotated[
        bool, typer.Option("--signal", help="Also publish the EEG traces over MQTT, so that a dashboard can draw them.")
    ] = False,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="PORT", help="Serve Prometheus metrics on this port of 127.0.0.1.")
    ] = None,
    age: options.Age = None,
    sex: options.Sex = None,
    embedded_broker: Annotated[
        bool,
        typer.Option(
            "--embedded-broker",
            help="Run a built-in MQTT broker, so that you need not install one. It listens at the address of "
            "--broker, and only programs on this machine can connect.",
        ),
    ] = False,
    dashboard: Annotated[
        bool,
        typer.Option(
            "--dashboard",
            help="Also serve the dashboard, a web page with the live signal, the stored results and the reports. Only "
            "this machine can open it.",
        ),
    ] = False,
    dashboard_port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="Serve the dashboard on this port. The default is 8080, or a free port if 8080 is taken.",
        ),
    ] = None,
    token_file: options.TokenFile = None,
    no_browser: options.NoBrowser = False,
    duration: options.Duration = None,
    preview: Annotated[
        bool,
        typer.Option(
            "--preview",
            help="Also publish the signal quality of each electrode between screenings, which helps with fitting the cap.",
        ),
    ] = False,
    markers: options.MarkerStream = None,
    annotations: options.Annotations = False,
    lsl_out: Annotated[
        bool, typer.Option("--lsl-out", help="Publish each model's predictions as an LSL stream.")
    ] = False,
    processes: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Spread the stations over this many processes. The default is one process for every 25 stations, up "
            "to the number of processor cores.",
        ),
    ] = None,
    operator: Annotated[
        bool | None,
        typer.Option(
            "--operator/--no-operator",
            help="Store and record only the sittings that somebody starts. Any other signal is shown as a preview and "
            "is not stored. This is the default with --dashboard.",
            show_default=False,
        ),
    ] = None,
    blocks: options.Blocks = None,
    read_token_file: options.ReadTokenFile = None,
    board: options.Board = None,
    board_port: options.BoardPort = None,
    board_address: options.BoardAddress = None,
    board_options: options.BoardOptions = None,
    websocket_origin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="Let web pages from this origin connect to the embedded broker. You can repeat the option.",
        ),
    ] = None,
    *,
    layout: Layout,
) -> None:
    """Screen live EEG from an amplifier.

    This command starts the daemon, the program that keeps running while you record. It reads EEG from an LSL stream or
    a BrainFlow board, cleans it and applies the models. It stores each result, and publishes the signal quality, the
    predictions and the results through an MQTT broker (a server that passes messages on to other programs). It prints a
    log until you press Ctrl-C.

    One amplifier with its models is called a station, and one person's recording session is called a sitting. The first
    example runs everything on one PC and opens the dashboard, where you start each sitting. The second runs the
    stations that a configuration file describes.

    \b
    Examples:
      eegscreen run --model adhd --embedded-broker --dashboard
      eegscreen run --config eegscreen.toml
    """
    from ...daemon.system.signals import on_hangup, run_until_signal
    from ..offline.replay import until_interrupted

    if not dashboard and (dashboard_port is not None or token_file or read_token_file):
        raise InputError(
            "--dashboard-port, --token-file and --read-token-file apply only to the dashboard. Add --dashboard, or "
            "leave them out."
        )
    if websocket_origin and not embedded_broker:
        raise InputError(
            "--websocket-origin applies only to the embedded broker. Add --embedded-broker, or leave it out."
        )
    on_hangup(None)
    with until_interrupted():  # This handles Ctrl-C until the event loop installs its own handlers.
        from ...daemon.boards.description import describe_board
        from ...daemon.config import Config, read_config, with_flags
        from ...daemon.supervisor import serve_in_processes
        from ...daemon.system.reload import load_models

        settings = with_flags(
            read_config(config) if config else Config(),
            station=station,
            stream=stream,
            models=model or (),
            layout=layout,
            broker=broker,
            state_dir=state_dir,
            record=record,
            # With an embedded broker, the traces do not leave this machine.
            signal=signal or (dashboard and embedded_broker),
            age=age,
            sex=sex,
            metrics_port=metrics_port,
            duration=duration,
            markers=markers,
            annotations=annotations,
            preview=preview or dashboard,
            lsl_out=lsl_out,
            processes=processes,
            operator=operator,
            dashboard=dashboard,
            blocks=options.blocks_from(blocks),
            board=options.board_from(board, board_port, board_address, board_options),
            websocket_origins=websocket_origin or (),
        )
        address = options.broker_from(settings.broker, broker, username, password_file, ca_file, cert_file, key_file)
        settings = settings.model_copy(update={"broker": address})
        for each in settings.stations:
            if each.board:  # A wrong name, or a missing BrainFlow, is reported before anything starts.
                describe_board(each.board)
        bundles = load_models(settings)
        if settings.lsl_out and not bundles:
            raise InputError("--lsl-out publishes a model's predictions, and no model is given. Add --model adhd.")
        if not (embedded_broker or dashboard):
            return run_until_signal(lambda stop: serve_in_processes(settings, bundles, stop))
        from ..dashboard.access import Access, read_token
        from ..dashboard.server import usual_port
        from ..launch.one_process import serve_all

        access = None
        if dashboard:
            port = usual_port() if dashboard_port is None else dashboard_port
            to_read = read_token(None, read_token_file, "--read-token-file")
            access = Access(port=port, token=read_token(None, token_file), read_token=to_read)
        return run_until_signal(
            lambda stop: serve_all(
                settings, bundles, stop, broker=embedded_broker, access=access, browser=not no_browser
            )
        )
