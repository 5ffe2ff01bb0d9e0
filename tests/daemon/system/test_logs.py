"""Logs, as the journal gets them."""

import asyncio
import os
import subprocess
import sys

import pytest

from eegscreen.daemon import service
from eegscreen.daemon.config import Config
from eegscreen.daemon.messages import Command
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.station.thread import Worker
from tests.support import EEGSCREEN

SCRIPT = """
import logging, threading, warnings
from eegscreen.daemon.system import logs
logs.configure()
log = logging.getLogger("eegscreen.test")
log.info("one\\n<0>two")
log.error("three")
warnings.warn("four")
thread = threading.Thread(target=lambda: [][5])
thread.start()
thread.join()
1 / 0
"""


def stderr_of(command, folder, matching=True):
    with (folder / "stderr").open("w+") as file:
        facts = os.fstat(file.fileno())
        journal = {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino + (not matching)}"}
        subprocess.run(command, stderr=file, env=os.environ | journal, check=False)
        file.seek(0)
        return file.read().splitlines()


@pytest.mark.slow
def test_each_record_is_one_line_with_its_priority(tmp_path):
    lines = stderr_of([sys.executable, "-c", SCRIPT], tmp_path)
    assert [line[:3] for line in lines] == ["<6>", "<3>", "<4>", "<2>", "<2>"]
    assert lines[0] == "<6>one | <0>two"
    assert lines[-1].endswith("ZeroDivisionError: division by zero")


@pytest.mark.slow
def test_a_redirected_stderr_is_not_the_journal(tmp_path):
    assert stderr_of([sys.executable, "-c", SCRIPT], tmp_path, matching=False)[0] == "INFO one"


@pytest.mark.slow
def test_bad_input_is_an_error_in_the_journal(tmp_path):
    (line,) = stderr_of([*EEGSCREEN, "run", "--mains", "55"], tmp_path)
    assert line.startswith("<3>The command line: mains")


@pytest.mark.parametrize("subject", ["Jane Roe", None])
def test_a_failure_is_not_quoted_if_it_could_name_the_subject(monkeypatch, caplog, subject):
    config = Config()
    worker = Worker(Station(config.stations[0], [], config.screening, lambda _: None))
    monkeypatch.setattr(Station, "on_command", lambda _self, command, _now: {}[f"about {command.subject}"])
    worker.post(Command(command="start", subject=subject))
    worker.close()
    asyncio.run(service._supervise(worker, None))
    assert "KeyError" in caplog.text
    assert "in _handle" in caplog.text
    assert (f"about {subject}" in caplog.text) == (subject is None)
    assert worker.counters.failures == 1
