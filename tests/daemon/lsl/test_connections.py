"""A data connection that dies without a word, and a network that comes late."""

import re
from contextlib import closing
from dataclasses import replace

import psutil

from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.lsl import late_interfaces, liblsl
from eegscreen.daemon.lsl.discovery import StreamList, _stream, find_streams
from eegscreen.daemon.lsl.inlet import Inlet
from eegscreen.daemon.screening.screening import DEFAULTS
from eegscreen.daemon.station import thread
from eegscreen.daemon.station.state_machine import Station
from tests.live import DEADLINE, noise, unique, until
from tests.signals import of_type


def test_a_connection_that_dies_silently_is_opened_again_and_the_screening_goes_on(lab, monkeypatch):
    monkeypatch.setattr(thread, "REOPEN_SECONDS", 2.0)
    name, messages, dead = unique(), [], []
    amplifier = lab.amplifier(name)
    (stream,) = until(lambda: [s for s in find_streams().values() if s.name == name], "stream")
    xml = stream.handle.as_xml()
    port = int(re.search(r"<v4data_port>(\d+)", xml)[1])
    proxy = lab.proxy(port, lambda data, connection: b"" if dead and connection <= dead[0] else data)
    xml = xml.replace(f"<v4data_port>{port}", f"<v4data_port>{proxy.port}")
    stream = replace(stream, handle=late_interfaces._from_xml(liblsl.load(), xml))
    worker = thread.Worker(Station(StationSettings(stream=name), [], DEFAULTS, messages.extend))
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
    assert proxy.connections == dead[0] + 1


def test_a_stream_that_only_pauses_is_connected_to_ever_less_often_and_loses_nothing(lab, monkeypatch):
    monkeypatch.setattr(thread, "REOPEN_SECONDS", 0.1)
    name, messages, waits, subscribe = unique(), [], [], Inlet.subscribe
    monkeypatch.setattr(Inlet, "subscribe", lambda inlet: (subscribe(inlet), waits.append(worker._patience)))
    amplifier = lab.amplifier(name)
    worker = thread.Worker(Station(StationSettings(stream=name), [], DEFAULTS, messages.extend))
    worker.post(StreamList(tuple(until(lambda: [s for s in find_streams().values() if s.name == name], "stream"))))
    with lab.thread(worker.run, worker.close):
        until(lambda: len(waits) == 5, "reconnections")
        assert waits == [0.1, 0.2, 0.4, 0.8, 1.6]
        amplifier.push(noise(6))
        until(lambda: len(of_type(messages, "quality")) >= 5, "signal")
    assert [quality.window.start for quality in of_type(messages, "quality")][:5] == [0, 1, 2, 3, 4]


def test_after_a_new_interface_a_fresh_liblsl_searches_and_its_streams_open(lab, monkeypatch):
    name, pylsl, me = unique(), liblsl.load(), psutil.Process()
    amplifier, others = lab.amplifier(name), set(me.children())
    up = set(liblsl.interfaces_at_load())
    monkeypatch.setattr(late_interfaces, "LOOK_SECONDS", 0)
    monkeypatch.setattr(liblsl, "interfaces", lambda: frozenset(up))

    def found():
        return until(lambda: [_stream(info) for info in resolver.resolve(0.6) if info.name() == name], "stream")[0]

    with closing(late_interfaces.Resolver()) as resolver:
        before = found()
        assert set(me.children()) == others
        up.add(("cable", "127.0.0.2"))
        monkeypatch.setattr(pylsl, "resolve_streams", lambda _: [])  # as our own liblsl, which does not know the cable
        assert (stream := found()) == before
        (child,) = set(me.children()) - others
        child.kill()
        assert found() == before
        inlet = Inlet(stream)
        inlet.subscribe()
        amplifier.push(noise(1))
        assert inlet.pull(128, DEADLINE)[0].shape == (128, 19)
    assert set(me.children()) == others


def test_the_interfaces_that_are_up_include_loopback():
    assert "127.0.0.1" in dict(map(reversed, liblsl.interfaces()))
