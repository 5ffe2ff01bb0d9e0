"""Helpers for tests of every layer."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from tests.in_process import run_main

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("EEGSCREEN_SHARED") or ROOT.parent / "shared").resolve()  # docs/guide/public-data.md
EEGSCREEN = [sys.executable, "-m", "eegscreen.tools"]
TEN_TWENTY = (
    "Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T7", "T8", "P7", "P8", "Fz", "Cz", "Pz",
)  # fmt: skip

# These start the daemon, which changes its process for good: it freezes the garbage collector and configures liblsl.
_OWN_PROCESS = frozenset({"run", "demo"})

chunk_sizes = st.lists(st.integers(0, 300), min_size=1, max_size=8).filter(any)


def need(present, reason):
    """Skip for a stated reason; under CI=true, fail instead."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def split(array, sizes):
    """Cut an array into chunks of these sizes, over and over. A size may be 0."""
    start = 0
    while start < len(array):
        for size in sizes:
            yield array[start : start + size]
            start += size


def in_chunks(step, array, sizes):
    """Pass an array through a streaming `step` in chunks of these sizes, and join what comes out."""
    return np.concatenate([step(chunk) for chunk in split(array, sizes)])


def cli(*arguments, status=0, cwd=None, **options):
    """Run the real command line in this process, and check its exit status.

    What a test has patched therefore applies to the command too. A process is started only where one is needed: for
    the commands in `_OWN_PROCESS`, with `options` for `subprocess.run`, and outside the main thread, which alone may
    handle signals.

    Returns:
        A `subprocess.CompletedProcess`, with `stdout` and `stderr` as text.
    """
    words = [str(argument) for argument in arguments]
    if options or _OWN_PROCESS.intersection(words[:1]) or threading.current_thread() is not threading.main_thread():
        return cli_process(*words, status=status, cwd=cwd, **options)

    from eegscreen.tools.cli import main

    return _checked(run_main(main, words, cwd), status)


def cli_process(*arguments, status=0, **options):
    """As `cli`, in a new process: for tests of imports, encodings, signals, pipes, or what is read at the start."""
    done = subprocess.run([*EEGSCREEN, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    return _checked(done, status)


def _checked(done, status):
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    """Parse one JSON value from each line. NaN and Infinity, which are not JSON, fail the test."""
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]
