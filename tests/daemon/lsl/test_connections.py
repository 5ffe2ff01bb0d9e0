"""A data connection that dies without a word, and a network that comes late."""

import re
import threading
import time
from dataclasses import replace

import pytest

from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.lsl import discovery, late_interfaces, liblsl
from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.daemon.lsl.source import LslSource
from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.sources.streams import StreamList
from eegscreen.daemon.station import reader, thread
from eegscreen.daemon.station.state_machine import Station
from eegscreen.daemon.system.heartbeat import Heartbeat
from tests.live import DEADLINE, noise, unique, until
from tests.signals import of_type


def test_a_connection_that_dies_silently_is_opened_again_and_the_screening_goes_on(lab, monkeypatch):
    monkeypatch.setattr(reader, "REOPEN_SECONDS", 2.0)
    name, messages, dead = unique(), [], []
    amplifier = lab.amplifier(name)
    (stream,) = until(lambda: [s for s in find_streams().values() if s.name == name], "stream")
    xml = stream.handle.as_xml()
    port = int(re.search(r"<v4data_port>(\d+)", xml)[1])
    proxy = lab.proxy(port, lambda data, connection: b"" if dead and connection <= dead[0] else data)
    xml = xml.replace(f"<v4data_port>{port}", f"<v4data_port>{proxy.port}")
    stream = replace(stream, handle=late_interfaces.stream_at("127.0.0.1", xml))
    worker = thread.Worker(Station(StationSettings(stream=name), [], DEFAULTS, messages.extend), LslSource())
    worker.post(StreamList((stream,)))

    def sending(until_then):
        def sent():
            amplifier.push(noise(1 / 8))
            return until_then()

        until(sent, "signal")

    with lab.thread(worker.run, worker.close):
        sending(lambda: of_type(messages, "quality"))
        dead.append(proxy.connections)
        sending(lambda: of_type(messages, "status")[-1].state == "stalled")
        count = len(of_type(messages, "quality"))
        sending(lambda: len(of_type(messages, "quality")) > count + 1)
    assert len({message.screening for message in of_type(messages, "quality")}) == 1


def test_a_stream_that_only_pauses_is_connected_to_ever_less_often_and_loses_nothing(lab, monkeypatch):
    monkeypatch.setattr(reader, "REOPEN_SECONDS", 0.1)
    name, messages, waits, subscribe = unique(), [], [], Inlet.subscribe
    monkeypatch.setattr(
        Inlet, "subscribe", lambda inlet: (subscribe(inlet), waits.append(worker._reader._revive_after))
    )
    amplifier = lab.amplifier(name)
    worker = thread.Worker(Station(StationSettings(stream=name), [], DEFAULTS, messages.extend), LslSource())
    worker.post(StreamList(tuple(until(lambda: [s for s in find_streams().values() if s.name == name], "stream"))))
    with lab.thread(worker.run, worker.close):
        until(lambda: len(waits) == 5, "reconnections")
        assert waits == [0.1, 0.2, 0.4, 0.8, 1.6]
        amplifier.push(noise(6))
        until(lambda: len(of_type(messages, "quality")) >= 5, "signal")
    assert [quality.window.start for quality in of_type(messages, "quality")][:5] == [0, 1, 2, 3, 4]


def configure(monkeypatch, text):
    ini = liblsl._Ini()
    ini.read_string(text)
    monkeypatch.setattr(liblsl, "_configuration", ini)


def test_a_stream_on_an_interface_that_comes_late_is_found_and_opens(lab, monkeypatch):
    """The late interface is a second loopback address, and the outlet's own port stands in for the shared one."""
    name, up = unique(), set(liblsl.interfaces_at_load())
    amplifier = lab.amplifier(name)
    (stream,) = until(lambda: [s for s in find_streams().values() if s.name == name], "stream")
    port = re.search(r"<v4service_port>(\d+)", stream.handle.as_xml())[1]
    machine = f"[ports]\nMulticastPort = {port}\n[multicast]\nResolveScope = machine\n"
    monkeypatch.setattr(late_interfaces, "LOOK_SECONDS", 0)
    monkeypatch.setattr(liblsl, "interfaces", lambda: frozenset(up))
    monkeypatch.setattr(discovery, "find_streams", lambda: time.sleep(0.2) or {})  # liblsl cannot see it
    configure(monkeypatch, machine)
    listings, stop = [], threading.Event()
    with lab.thread(lambda: discovery.discover(listings.append, stop, Heartbeat("test")), stop.set):
        time.sleep(0.6)
        assert not listings
        up.add("127.0.0.2")
        (found,) = until(lambda: listings, "answer")[0].streams
        configure(monkeypatch, f"{machine}[lab]\nSessionID = another")
        until(lambda: not listings[-1].streams, "silence under another session")
    assert found == stream
    inlet = Inlet(found)
    inlet.subscribe()
    amplifier.push(noise(1))
    assert inlet.pull(128, DEADLINE)[0].shape == (128, 19)


LINK = ["255.255.255.255", "224.0.0.1", "224.0.0.183"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", [*LINK, "239.255.172.215"]),
        ("ResolveScope = link", LINK),
        ("ResolveScope = machine", []),
        ("AddressesOverride = {239.1.2.3, FF02::1}", ["239.1.2.3"]),
        ("Interfaces = {192.0.2.9}", []),
    ],
)
def test_a_late_interface_is_asked_no_further_than_the_configuration_allows(monkeypatch, text, expected):
    configure(monkeypatch, f"[multicast]\n{text}")
    assert late_interfaces.targets("192.0.2.1") == expected  # nothing is sent


def test_the_interfaces_that_are_up_include_loopback():
    assert "127.0.0.1" in liblsl.interfaces()


def test_discovery_rests_only_while_it_may_and_nothing_is_unsettled(monkeypatch):
    stream, rounds, looks = discovery.Stream("uid", "amp", "EEG", "", "host", 19, 128), [], []
    monkeypatch.setattr(discovery, "find_streams", lambda: rounds.append(None) or {stream.uid: stream})
    monkeypatch.setattr(discovery, "REST_SECONDS", 0.004)
    monkeypatch.setattr(discovery, "_LOOK_SECONDS", 0.001)
    stop = threading.Event()

    def may_rest():
        looks.append(len(rounds))
        if len(rounds) == 5:
            stop.set()
        return len(rounds) != 3

    discovery.discover(lambda _: None, stop, Heartbeat("test"), may_rest)
    assert looks == [2, 2, 2, 2, 3, 4, 4, 4, 4, 5]
