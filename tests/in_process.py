"""Run the `eegscreen` entry point in the test's own process, which saves the seconds that a new one spends on imports.

The command starts from the state that a new process would have, and the test gets its own state back afterwards.
Tests call `tests.support.cli`, and not this module.
"""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from unittest import mock

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def run_main(main, arguments, cwd=None):
    """Call `main` with `arguments` on its command line, and return what `subprocess.run` would, as text.

    An exception other than `SystemExit` is raised as it is, so that pytest shows where it came from.
    """
    command, status = ["eegscreen", *arguments], 0
    with tempfile.TemporaryDirectory() as folder:
        stdout, stderr = Path(folder, "stdout"), Path(folder, "stderr")
        with ExitStack() as stack:
            for context in (
                mock.patch.object(sys, "argv", command),
                mock.patch.dict(os.environ),
                chdir(cwd or Path.cwd()),
                _redirected("stdout", 1, stdout, errors="strict"),
                _redirected("stderr", 2, stderr, errors="backslashreplace"),
                _unconfigured_logging(),
                _default_warnings(),
                _restored_signal_handlers(),
                _own_worker_processes(),
            ):
                stack.enter_context(context)
            try:
                main()
            except SystemExit as ended:
                status = _exit_status(ended.code)
        return subprocess.CompletedProcess(command, status, stdout.read_text("utf-8"), stderr.read_text("utf-8"))


def _exit_status(code):
    """Interpret the argument of `sys.exit` as Python does."""
    if code is None or isinstance(code, int):
        return code or 0
    print(code, file=sys.stderr)
    return 1


@contextmanager
def _redirected(name, descriptor, path, errors):
    """Send a standard stream to a file: both `sys.<name>` and the descriptor, which C code and children write to."""
    with suppress(ValueError):  # a test may have closed it
        getattr(sys, name).flush()
    saved = os.dup(descriptor)
    with path.open("ab") as file:
        os.dup2(file.fileno(), descriptor)
    try:
        with (
            open(descriptor, "w", buffering=1, encoding="utf-8", errors=errors, closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@contextmanager
def _unconfigured_logging():
    """Take pytest's handlers away, since `logging.basicConfig` does nothing while there are any."""
    levels = {logger: logger.level for logger in (logging.root, logging.getLogger("eegscreen"))}
    logging.root.setLevel(logging.WARNING)
    try:
        with mock.patch.object(logging.root, "handlers", []):
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def _default_warnings():
    """Print warnings as Python does by default. A deprecated name of ours is an error, as conftest.py sets for children."""

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))

    with warnings.catch_warnings():
        warnings.resetwarnings()
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        warnings.filterwarnings("error", r"eegscreen\.", DeprecationWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _restored_signal_handlers():
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def _own_worker_processes():
    """joblib reuses its workers, which keep the working folder, environment and stderr that they were started with."""

    def end_workers():
        if any(child.name.startswith("LokyProcess") for child in multiprocessing.active_children()):
            from joblib.externals.loky import get_reusable_executor

            get_reusable_executor(reuse=True).shutdown()

    end_workers()
    try:
        yield
    finally:
        end_workers()
