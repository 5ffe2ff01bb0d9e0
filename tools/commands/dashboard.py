"""`eegscreen dashboard`: serves the live web page."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp.base.errors import InputError
from . import _options as options


def command(
    broker: options.BrokerUrl = None,
    config: options.BrokerConfig = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Serve the page on this network address. An address that other machines can reach needs a token.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="Serve the page on this port. Give 0 to pick any free port."),
    ] = 8080,
    token: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Protect the dashboard with this token (a password).")
    ] = None,
    token_file: options.TokenFile = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Also answer requests for this host name, such as that of a proxy. You can repeat the option.",
        ),
    ] = None,
    no_browser: options.NoBrowser = False,
    state_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Show the people, results and reports from this state folder, which is where `eegscreen run` stores them.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL",
            help="Make this model folder available for reports and for scoring stored recordings again. You can "
            "repeat the option.",
        ),
    ] = None,
    read_token_file: options.ReadTokenFile = None,
    read_only: Annotated[
        bool,
        typer.Option("--read-only", help="Do not let anyone start or stop a sitting, or correct or erase stored data."),
    ] = False,
) -> None:
    """Open the dashboard for a daemon that is running.

    The dashboard is a web page on which you check the electrodes, start and stop each recording session, and read the
    results. This command serves the page, prints its address and opens it in your browser. Use it when `eegscreen run`
    was started without --dashboard. In that case, give `eegscreen run` the options --operator and --signal.

    \b
    Examples:
      eegscreen dashboard --state-dir state
      eegscreen dashboard --state-dir state --read-only --port 8081
    """
    import asyncio

    from ...daemon.storage.local_disk import require_local
    from ...daemon.system.signals import run_until_signal
    from ...models.bundle.load import load_bundle
    from ..dashboard.access import Access, read_token
    from ..dashboard.relay import Relay
    from ..dashboard.server import open_page, serving
    from ..dashboard.stored import StoredResults

    to_read = read_token(None, read_token_file, "--read-token-file")
    access = Access(host, port, read_token(token, token_file), tuple(allow_host or ()), to_read, read_only)
    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    if model and not state_dir:
        raise InputError(
            "--model is for reports on stored results, so it needs a state folder. Add --state-dir, or leave --model out."
        )
    if state_dir:
        require_local(state_dir)
    if state_dir and not state_dir.is_dir():
        raise InputError(f"There is no folder {state_dir}. Give --state-dir the folder that the daemon uses.")
    stored = StoredResults(state_dir, map(load_bundle, model or [])) if state_dir else None

    async def serve(stop: asyncio.Event) -> None:
        async with serving(Relay(address), access, stop, stored) as url:
            print(url, flush=True)
            if not no_browser:
                open_page(url)
            await stop.wait()

    run_until_signal(serve)
