from pathlib import Path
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
        str | None,
        typer.Option(metavar="ID", help="The station's id in topics; or, of several configured, the one to run."),
    ] = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="The daemon's own folder.")] = None,
    record: Annotated[
        bool, typer.Option("--record", help="Save each screening's signal in the state folder, to build a cohort.")
    ] = False,
    signal: Annotated[bool, typer.Option("--signal", help="Also publish the traces, for a dashboard.")] = False,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="PORT", help="Serve Prometheus metrics on this port of 127.0.0.1.")
    ] = None,
    age: options.Age = None,
    sex: options.Sex = None,
    *,
    layout: Layout,
) -> None:
    """Run the daemon: EEG in over LSL, predictions out over MQTT."""
    from ...daemon.system.signals import on_hangup, run_until_signal
    from ..replay import until_interrupted

    on_hangup(None)
    with until_interrupted():  # until the event loop takes the signals over
        from ...daemon.config import Config, read_config, with_flags
        from ...daemon.service import serve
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
            signal=signal,
            age=age,
            sex=sex,
            metrics_port=metrics_port,
        )
        address = options.broker_from(settings.broker, broker, username, password_file, ca_file, cert_file, key_file)
        settings = settings.model_copy(update={"broker": address})
        bundles = load_models(settings)
        run_until_signal(lambda stop: serve(settings, bundles, stop))
