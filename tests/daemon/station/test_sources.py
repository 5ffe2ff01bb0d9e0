"""A station's real thread on a source that is not LSL."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from eegscreen.daemon import service
from eegscreen.daemon.config import Config, StationSettings, with_flags
from eegscreen.daemon.lsl.source import LslSource
from eegscreen.daemon.messages import Command
from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.sources.streams import StreamList
from eegscreen.daemon.station import reader, state_machine
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.station.thread import Worker
from tests.daemon.station.memory_source import Board, Session
from tests.live import DEADLINE, noise, until
from tests.signals import of_type, screened

PATIENT = {"gone_seconds": 600, "behind_seconds": 600}


@pytest.fixture(autouse=True)
def prompt_retries(monkeypatch):
    monkeypatch.setattr(state_machine, "RETRY_SECONDS", 0.0)
    monkeypatch.setattr(reader, "REOPEN_SECONDS", 600.0)


@contextmanager
def running(board, models=(), **settings):
    messages = []
    worker = Worker(Station(StationSettings(**PATIENT, **settings), models, DEFAULTS, messages.extend), board)
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(worker.run)
        try:
            yield worker, messages
        finally:
            worker.close()
        run.result(DEADLINE)


def says(messages, words):
    return until(lambda: any(words in (status.reason or "") for status in of_type(messages, "status")), words)


@pytest.mark.slow
def test_another_source_gives_the_result_of_the_same_samples(adhd, child):
    board = Board()
    with running(board, [adhd]) as (worker, messages):
        until(lambda: board.in_use, "connection")
        worker.post(StreamList())  # Discovery finds nothing, which does not concern this station.
        board.send(child)
        worker.post(Command(command="stop"))
    (result,), expected = of_type(messages, "result"), screened(child, [adhd])[-1].rolling
    assert (result.ended, result.rolling.decision) == ("stop", expected.decision)
    assert result.rolling.usable_seconds == expected.usable_seconds > 60
    assert result.rolling.probability == pytest.approx(expected.probability, abs=1e-6)
    assert not board.in_use


@pytest.mark.slow
def test_a_source_that_goes_away_and_returns_continues_its_screening(adhd):
    board = Board()
    board.powered = False
    with running(board, [adhd]) as (_, messages):
        says(messages, "is switched off.")
        board.powered = True
        board.send(noise(3))
        until(lambda: of_type(messages, "quality"), "signal")
        board.powered = False
        says(messages, "was lost")
        board.powered = True
        board.send(noise(3))
        until(lambda: of_type(messages, "quality")[-1].window.end > 4, "more signal")
    (result,) = of_type(messages, "result")
    assert {quality.screening for quality in of_type(messages, "quality")} == {result.screening}


def test_a_silent_source_is_closed_before_it_is_opened_again(monkeypatch):
    monkeypatch.setattr(reader, "REOPEN_SECONDS", 0.0)
    opened = []
    monkeypatch.setattr(Session, "subscribe", lambda session: opened.append(session))
    with running(Board()) as (_, messages):
        until(lambda: len(opened) >= 3, "reconnections")
    assert len({status.screening for status in of_type(messages, "status")}) == 1


def test_a_station_that_follows_markers_says_that_its_source_has_none():
    with running(Board(), markers="task") as (_, messages):
        assert says(messages, "source does not provide markers")


def test_a_backlog_can_be_dropped_with_only_the_required_methods():
    board = Board()
    board.send(noise(100))
    session = board.connect(board.fixed_stream)
    assert (session.discard(), session.backlog) == (12_800, 0)


def test_a_worker_that_is_given_no_source_reads_lsl():
    assert isinstance(Worker(Station(StationSettings(), [], DEFAULTS, print)).source, LslSource)


@pytest.mark.slow
def test_the_stations_thread_imports_no_lsl():
    code = "import sys, eegscreen.daemon.station.thread; print([name for name in sys.modules if 'lsl' in name])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_one_line_selects_another_source_for_the_whole_daemon(lab, mqtt, monkeypatch, adhd):
    board = Board()
    monkeypatch.setattr(service, "source_for", lambda settings: board)
    monkeypatch.setattr(service, "discover", lambda *_: pytest.fail("no station needs discovery"))
    board.send(noise(3))

    async def main():
        stop, config = asyncio.Event(), with_flags(Config(), models=["adhd"], broker=lab.broker.url)
        serving = asyncio.create_task(service.serve(config, {"adhd": adhd}, stop))
        try:
            await asyncio.to_thread(mqtt.wait, "quality")
        finally:
            stop.set()
            await serving

    asyncio.run(main())
    assert mqtt.wait("result")["ended"] == "shutdown"
