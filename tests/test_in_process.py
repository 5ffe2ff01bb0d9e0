"""`tests.support.cli` gives what a process would, and leaves the test's process as it was."""

import logging
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from joblib import Parallel, delayed

from tests.in_process import run_main
from tests.support import cli, cli_process


@pytest.mark.parametrize(
    ("arguments", "status"), [(["--version"], 0), pytest.param(["models", "Łucja"], 2, marks=pytest.mark.slow)]
)
def test_a_command_gives_what_its_process_gives(arguments, status):
    here, apart = cli(*arguments, status=status), cli_process(*arguments, status=status)
    assert (here.stdout, here.stderr) == (apart.stdout, apart.stderr) != ("", "")


def test_output_is_captured_however_it_is_written(capfd):
    def main():
        print(*sys.argv)
        os.write(1, b"descriptor\n")
        subprocess.run(["echo", "child"], check=True)
        logging.basicConfig(format="%(message)s")
        logging.getLogger("eegscreen").warning("logged")
        warnings.warn("warned", stacklevel=1)
        sys.exit("ended")

    done = run_main(main, ["a"])
    assert (done.returncode, done.stdout) == (1, "eegscreen a\ndescriptor\nchild\n")
    logged, warned, _, ended = done.stderr.splitlines()
    assert (logged, warned.endswith("UserWarning: warned"), ended) == ("logged", True, "ended")
    assert capfd.readouterr() == ("", "")


def test_the_process_is_left_as_it_was_even_after_a_crash(tmp_path):
    def state():
        logs = list(logging.root.handlers), logging.getLogger("eegscreen").level
        streams = sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino
        handler = signal.getsignal(signal.SIGTERM)
        return logs, streams, handler, Path.cwd(), dict(os.environ), list(sys.argv), list(warnings.filters)

    def main():
        assert Path.cwd() == tmp_path
        os.environ["EEGSCREEN_CHANGED"] = "1"
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        logging.basicConfig()
        logging.getLogger("eegscreen").setLevel(1)
        warnings.simplefilter("ignore")
        raise KeyError

    before = state()
    with pytest.raises(KeyError):
        run_main(main, [], tmp_path)
    assert state() == before


@pytest.mark.slow
def test_worker_processes_are_not_shared_with_the_test(tmp_path):
    def folders_of_workers():
        return set(Parallel(2)(delayed(os.getcwd)() for _ in range(4)))

    assert folders_of_workers() == {str(Path.cwd())}
    assert run_main(lambda: print(*folders_of_workers()), [], tmp_path).stdout == f"{tmp_path}\n"
    assert folders_of_workers() == {str(Path.cwd())}
