"""Stations that are due together share one call to the views and the graphs, and each keeps its own results."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.station import scheduling
from eegscreen.daemon.station.runner import Runner
from eegscreen.daemon.system.heartbeat import Heartbeat
from eegscreen.models.scoring.scorer import Scorer
from tests.daemon.screening.test_screening import comparable
from tests.live import DEADLINE, until
from tests.signals import brain, of_type, source_of, stamps_of

BEFORE, STEP = 34 * 128 + 32, 64  # samples; each step then completes one window


class Station:
    def __init__(self, seed, models):
        self.data, self.made, self.pulse = brain(36, seed=seed), [], Heartbeat(str(seed))
        self.runner = Runner("a", DEFAULTS, None, self.made.extend)
        self.runner.begin(source_of(), None, models, None)
        self.runner.feed(self.data[:BEFORE], stamps_of(self.data)[:BEFORE])
        self.made.clear()

    def step(self):
        self.runner.feed(self.data[BEFORE : BEFORE + STEP], stamps_of(self.data)[BEFORE : BEFORE + STEP])
        return comparable(self.made)


def due_together(stations):
    """Have all wait for the turn at once, in this order, and return each one's future."""

    def step(station):
        station.pulse.adopt()
        return station.step()

    futures = []
    with ThreadPoolExecutor(len(stations)) as threads:
        with scheduling.StepScheduler().step(routine=True, calibrating=False):
            for station in stations:
                futures.append(threads.submit(step, station))
                until(lambda: station.pulse.waiting, "queue")  # noqa: B023
        for future in futures:
            future.exception(DEADLINE)
    assert scheduling._SHORT_STEPS._free == 1
    return futures


@pytest.fixture
def calls(monkeypatch):
    """The number of windows in each call."""
    sizes, compute = [], Scorer.compute
    monkeypatch.setattr(
        Scorer, "compute", lambda self, some, shared: sizes.append(len(some)) or compute(self, some, shared)
    )
    return sizes


@pytest.mark.parametrize(("most", "expected"), [(16, [4]), (3, [3, 1])])
@pytest.mark.parametrize("without_model", [0, 2, 4])
def test_one_call_serves_all_and_no_message_changes(adhd, calls, monkeypatch, most, expected, without_model):
    monkeypatch.setattr(scheduling, "_MOST_TOGETHER", most)
    alone, together = ([Station(seed, [adhd] * (seed != without_model)) for seed in range(5)] for _ in range(2))
    messages = [station.step() for station in alone]
    calls.clear()
    assert [future.result() for future in due_together(together)] == messages
    assert calls == expected
    assert len({each.probability for station in together for each in of_type(station.made, "prediction")}) == 4


def test_a_window_that_fails_ends_only_its_own_station_s_step(adhd, monkeypatch):
    stations, compute = [Station(seed, [adhd]) for seed in range(3)], Scorer.compute
    twin, seen = Station(1, [adhd]), []
    monkeypatch.setattr(Scorer, "compute", lambda self, some, shared: seen.extend(some) or compute(self, some, shared))
    twin.step()

    def failing(self, some, shared):
        if any((window.signals == seen[0].signals).all() for window in some):
            raise ZeroDivisionError
        return compute(self, some, shared)

    monkeypatch.setattr(Scorer, "compute", failing)
    futures = due_together(stations)
    assert [type(future.exception()) for future in futures] == [type(None), ZeroDivisionError, type(None)]
    assert [[each.usable for each in of_type(station.made, "prediction")] for station in stations] == [
        [True],
        [],
        [True],
    ]
