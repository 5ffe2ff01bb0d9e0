"""What keeps the watchdog fed, and what starves it."""

import asyncio
import threading
import time
from types import SimpleNamespace

from eegscreen.daemon.config import read_config, with_flags
from eegscreen.daemon.lsl import discovery
from eegscreen.daemon.screening.screening import Screening
from eegscreen.daemon.service import serve
from eegscreen.daemon.system import heartbeat, systemd
from tests.live import PATIENT_STATION, noise, unique, until
from tests.manager import managed


def test_a_long_step_is_progress_until_it_is_endless(monkeypatch):
    clock = SimpleNamespace(wall=0.0, cpu=0.0)
    times = {"monotonic": lambda: clock.wall, "clock_gettime": lambda _: clock.cpu, "pthread_getcpuclockid": int}
    monkeypatch.setattr(heartbeat, "time", SimpleNamespace(**times))
    monkeypatch.setattr(heartbeat, "_own", threading.local())
    heart = heartbeat.Heartbeat("a")
    heart.adopt()

    def seconds_until_stuck(share):
        heart.beat()
        for second in range(1, 1000):
            clock.wall, clock.cpu = clock.wall + 1, clock.cpu + share
            if heart.stuck(30):
                return second
        return None

    assert [seconds_until_stuck(share) for share in (0, 0.001, 0.02, 1)] == [31, 31, 301, 301]
    with heartbeat.waiting():
        assert seconds_until_stuck(0) is None
    assert not heart.stuck(30)


class Clock:
    """The time that heartbeats and the watchdog see, which passes only in `advance`. Threads' CPU clocks stay real."""

    STEP = 0.4 * systemd.LEAST_PATIENCE

    def __init__(self, monkeypatch):
        self.now, self._checks, self._beats = 0.0, 0, {}
        beat, status = heartbeat.Heartbeat.beat, systemd.Notifier.status

        def noted_beat(heart):
            now = self.now
            beat(heart)
            self._beats[heart.name] = heart, now

        def counted_status(notifier, line):  # the watchdog gives its status once for each check of the threads
            status(notifier, line)
            self._checks += 1

        monkeypatch.setattr(heartbeat, "time", SimpleNamespace(**vars(time) | {"monotonic": lambda: self.now}))
        monkeypatch.setattr(heartbeat.Heartbeat, "beat", noted_beat)
        monkeypatch.setattr(systemd.Notifier, "status", counted_status)

    def wait_for_a_check(self):
        """Wait for a check that both begins and ends after this call."""
        enough = self._checks + 2
        until(lambda: self._checks >= enough, "check by the watchdog")

    def advance(self, healthy):
        """Let STEP seconds pass, in which the thread named `healthy` makes progress and the watchdog checks."""

        def made_progress():
            heart, last_beat = self._beats[healthy]
            return heart.waiting or last_beat == self.now

        self.now += self.STEP
        until(made_progress, f"beat of {healthy}")
        self.wait_for_a_check()


def test_a_hung_station_or_discovery_starves_it_and_a_busy_station_does_not(lab, monkeypatch, caplog):
    station, search = "Station default", "Discovery"
    name, feed, find = unique(), Screening.feed, discovery.find_streams
    amplifier, clock, cpu_seconds = lab.amplifier(name), Clock(monkeypatch), [0.0]
    computing, computed, hung, station_free, discovery_free = (threading.Event() for _ in range(5))
    discovery_free.set()

    def hang_until(free):
        if not free.is_set():
            hung.set()
            free.wait()

    def compute_then_hang(*arguments, **options):
        while not computed.is_set():
            cpu_seconds[0] = time.thread_time()
            computing.set()
            sum(range(1000))
            time.sleep(0)
        hang_until(station_free)
        return feed(*arguments, **options)

    def hang_then_find():
        hang_until(discovery_free)
        return find()

    def let_the_station_compute():
        enough = cpu_seconds[0] + 0.05
        until(lambda: cpu_seconds[0] > enough, "computation")
        clock.wait_for_a_check()

    def check_a_busy_station():
        monkeypatch.setattr(Screening, "feed", compute_then_hang)
        amplifier.push(noise(1))
        until(computing.is_set, "step")
        for _ in range(4):  # for longer than the patience
            let_the_station_compute()
            clock.advance(healthy=search)
        manager.wait("WATCHDOG=1", manager.mark())
        assert "makes no progress" not in caplog.text

    def check_a_hang(culprit, healthy, hang, free):
        before = manager.mark()
        hung.clear()
        hang()
        until(hung.is_set, "hang")
        clock.wait_for_a_check()
        for _ in range(4):  # for longer than the patience, and far less than a thread may compute for
            clock.advance(healthy)
        starved = manager.wait(f"STATUS=No progress: {culprit}", before)
        clock.wait_for_a_check()
        assert "WATCHDOG=1" not in manager.lines[starved : manager.mark()]
        free.set()
        manager.wait("WATCHDOG=1", starved)
        clock.advance(healthy=culprit)

    def scenario():
        manager.wait("STATUS=Stations: 1 calibrating; 0 of 1 connected")  # there is no broker
        check_a_busy_station()
        check_a_hang(station, search, computed.set, station_free)
        check_a_hang(search, station, discovery_free.clear, discovery_free)

    async def main():
        stop = asyncio.Event()
        config = with_flags(read_config(lab.folder / "eegscreen.toml"), stream=name, broker=lab.broker.url)
        serving = asyncio.create_task(serve(config, {}, stop))
        try:
            await asyncio.to_thread(scenario)
        finally:
            for event in (computed, station_free, discovery_free, stop):
                event.set()
            await serving

    (lab.folder / "eegscreen.toml").write_text(PATIENT_STATION)
    monkeypatch.setattr(discovery, "find_streams", hang_then_find)
    with managed(monkeypatch, watchdog_seconds=0.4) as manager:
        asyncio.run(main())
    assert "in compute_then_hang" in caplog.text
    assert "in hang_then_find" in caplog.text
