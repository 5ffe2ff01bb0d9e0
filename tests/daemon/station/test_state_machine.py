"""The state machine alone, with made-up streams and a made-up clock."""

from dataclasses import replace

import numpy as np
import pytest

from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.messages import Command, Quality, Reply, Result, Status
from eegscreen.daemon.mqtt.commands import read_command
from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.daemon.sources.streams import Selection, Stream, StreamList
from eegscreen.daemon.station.state_machine import Station
from eegscreen.dsp.channels.source import Header
from eegscreen.models.bundle.load import load_bundle
from tests.live import noise
from tests.support import TEN_TWENTY

AMP = Stream("uid-1", "amp", "EEG", "serial-1", "host-1", 19, 128.0)
RESTARTED = replace(AMP, uid="uid-2")
OTHER = replace(AMP, uid="uid-3", host="host-2")


class Bench:
    """Drives a station as its worker does."""

    def __init__(self, models, screening=None, archive=None, **settings):
        self.messages, self.now, self.labels = [], 0.0, TEN_TWENTY
        settings, screening = StationSettings(stream="amp", **settings), screening or ScreeningSettings()
        self.station = Station(settings, models, screening, self.messages.extend, archive)

    def wait(self, seconds):
        self.now += seconds
        self.station.tick(self.now)
        if stream := self.station.choice(self.now):
            self.station.attach(stream, Header("amp", 19, 128.0, self.labels, units=("uV",) * 19), self.now)
        self.station.tick(self.now)
        return self.all(Status)[-1]

    def see(self, *streams, unsettled=()):
        self.station.on_streams(StreamList(streams, frozenset(stream.uid for stream in unsettled)))
        return self.wait(1)

    def feed(self, seconds=1):
        self.station.receive(noise(seconds), self.now + np.arange(128 * seconds) / 128, self.now + seconds)
        return self.wait(seconds)

    def on_stream_lost(self):
        self.station.on_stream_lost(self.now)
        return self.see()

    def on_command(self, command, **fields):
        self.station.on_command(Command(command=command, **fields), self.now)
        return self.all(Reply)[-1]

    def all(self, kind):
        return [message for message in self.messages if isinstance(message, kind)]

    @property
    def endings(self):
        return [result.ended for result in self.all(Result)]


@pytest.fixture(scope="module")
def models():
    return [load_bundle("adhd")]


@pytest.fixture
def bench(models):
    return Bench(models)


def test_nothing_is_chosen_before_discovery_settles(bench):
    assert bench.see(AMP, unsettled=[AMP]).state == "waiting"
    assert bench.see(AMP, OTHER, unsettled=[OTHER]).state == "waiting"
    assert bench.see(AMP, OTHER).state == "error"
    assert bench.see(AMP).state == "calibrating"


def test_the_same_identity_continues_its_screening(bench):
    screening = bench.see(AMP).screening
    bench.feed()
    assert bench.on_stream_lost().state == "stalled"
    bench.wait(25)
    status = bench.see(OTHER, RESTARTED)
    assert (status.state, status.screening, status.stream.host) == ("calibrating", screening, "host-1")
    assert not bench.endings


@pytest.mark.parametrize("stranger", [OTHER, replace(RESTARTED, source_id="serial-2")])
def test_another_identity_waits_for_the_screening_to_end(bench, stranger):
    screening = bench.see(AMP).screening
    bench.on_stream_lost()
    assert "another source" in bench.see(stranger).reason
    assert not bench.station.connected
    assert bench.wait(30).screening not in (None, screening)
    assert bench.endings == ["stream_gone"]


def test_start_does_not_wait_for_a_lost_stream(bench):
    bench.see(AMP)
    bench.on_stream_lost()
    bench.see(OTHER)
    assert bench.on_command("start", subject="B").ok
    assert bench.wait(0).subject == "B"


def test_a_twin_seen_beside_the_stream_is_not_its_return(bench):
    screening = bench.see(AMP).screening
    bench.see(AMP, RESTARTED)
    status = bench.feed()
    assert (status.state, status.screening) == ("calibrating", screening)
    assert "matches too" in status.reason
    bench.station.on_stream_lost(bench.now)
    assert bench.see(RESTARTED).state == "stalled"
    assert not bench.station.connected


def test_a_new_screening_is_refused_while_two_streams_match(bench):
    bench.see(AMP)
    bench.see(AMP, OTHER)
    reply = bench.on_command("start")
    assert reply.screening is None
    assert "2 streams match" in reply.reason
    assert bench.wait(1).state == "error"


def test_a_stream_that_returns_with_other_channels_begins_anew(bench):
    screening = bench.see(AMP).screening
    bench.on_stream_lost()
    bench.labels = TEN_TWENTY[::-1]
    assert bench.see(RESTARTED).screening not in (None, screening)


def test_silence_stalls_and_at_last_ends_the_screening(bench):
    screening = bench.see(AMP).screening
    assert bench.wait(2).state == "stalled"
    assert bench.feed().state == "calibrating"
    assert bench.wait(30 + 1 / 128).screening is None
    assert bench.endings == ["stream_gone"]
    assert bench.feed().screening not in (None, screening)


def test_a_silent_stream_that_discovery_has_lost_is_closed(bench):
    bench.see(AMP)
    bench.see()
    bench.wait(2)
    assert not bench.station.connected


def test_after_stop_only_start_or_a_new_stream_begins_a_screening(bench):
    screening = bench.see(AMP).screening
    assert bench.on_command("stop").screening == screening
    assert bench.feed(3).state == "waiting"
    assert not bench.all(Quality)
    bench.on_stream_lost()
    assert bench.see(AMP).screening is None
    bench.on_stream_lost()
    assert bench.see(RESTARTED).screening
    assert bench.endings == ["stop"]


def test_a_subject_is_for_one_screening(bench):
    assert bench.on_command("start", subject="A").screening is None
    assert bench.see(AMP).subject == "A"
    bench.on_stream_lost()
    bench.wait(30)
    assert bench.see(RESTARTED).subject is None


def test_stop_withdraws_a_start_that_waits(bench):
    bench.on_command("start", subject="A")
    assert bench.on_command("stop").ok
    assert bench.see(AMP).subject is None


def test_a_stream_that_the_model_cannot_use_is_reported_once(bench):
    bench.labels = tuple(f"X{number}" for number in range(19))
    assert bench.see(AMP).state == bench.wait(60).state == "error"
    assert len([status for status in bench.all(Status) if status.state == "error"]) == 1
    bench.labels = TEN_TWENTY
    assert bench.see(RESTARTED).state == "calibrating"


def test_streams_that_merely_share_the_name_are_no_candidates():
    rest = [replace(AMP, type="PPG"), replace(AMP, numeric=False), replace(AMP, sfreq=0.0)]
    assert Selection(name="amp").candidates([*rest, AMP], ["EEG"]) == [AMP]
    assert Selection().candidates([replace(OTHER, type="Data"), AMP], ["EEG"]) == [AMP]
    assert Selection(name="amp", host="HOST-2").candidates([AMP, OTHER], ["EEG"]) == [OTHER]


@pytest.mark.parametrize(
    "payload",
    [b"", b"\xff", b"[]", b"[" * 9000, b" " * 10**6, b"{}", b'{"command": "go"}', b'{"command": "start", "age": -1}'],
    ids=range(8),
)
def test_every_bad_command_gets_a_reply_and_does_no_harm(bench, payload):
    screening = bench.see(AMP).screening
    bench.station.on_command(read_command(payload, retained=False), bench.now)
    (reply,) = bench.all(Reply)
    assert (reply.ok, reply.screening) == (False, screening)
    assert reply.reason
