"""The `eegscreen` command: it finds the subcommand, and turns bad input into one message and exit status 2."""

import importlib
import io
import logging
import os
import sys

import typer

from ..daemon.system import logs
from ..daemon.system.collector import collect_seldom
from ..dsp.base.errors import InputError

COMMANDS = (
    "demo", "run", "replay", "screen", "train", "adapt", "evaluate", "models", "streams", "simulate", "start", "stop",
    "watch", "dashboard", "people", "screenings", "export", "report", "doctor",
)  # fmt: skip
_NO_MEMORY = "Memory ran out. Close other programs, or use fewer processes with --jobs if the command has that flag."


def build(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """Return the Typer application with these commands. Only their modules are imported, which keeps start-up fast."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def root(
        version: bool = typer.Option(
            False, "--version", help="Print the version of eegscreen and exit.", is_eager=True, callback=_print_version
        ),
    ) -> None:
        """Screen EEG with a trained classifier, live or from files.

        eegscreen reads EEG from Lab Streaming Layer (LSL) or from a recording, cleans it, and reports whether it
        resembles the cases or the controls that a model was trained on. Live results are shown on a dashboard and
        published over MQTT. It is a tool for research, and it gives no diagnosis.

        To see it work, run the demonstration. To learn about a command, add --help after its name.

        \b
        Examples:
          eegscreen demo
          eegscreen screen --help
        """

    for name in names:
        command = importlib.import_module(f"{__package__}.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"eegscreen {version('eegscreen')}")
        raise typer.Exit


def main() -> None:
    """Run the command in `sys.argv`."""
    # Our matrices are too small to gain from BLAS threads, which would only spin. The limit has to be set before NumPy
    # is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.startswith("cp"):
            stream.reconfigure(encoding="utf-8", errors=stream.errors)  # On Windows, a pipe has a legacy code page.
    logs.configure()
    requested = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    collect_seldom()
    try:
        build(requested or COMMANDS)(prog_name="eegscreen")
    except (InputError, MemoryError) as failure:
        error = _NO_MEMORY if isinstance(failure, MemoryError) else failure
        if logs.to_journal():
            logging.getLogger("eegscreen").error("%s", error)
        else:
            print(f"eegscreen: {error}", file=sys.stderr)
        sys.exit(2)
