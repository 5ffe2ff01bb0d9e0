"""One daemon as an operator meets it: notifications, a reload, metrics, and `doctor` beside it."""

import http.client
import signal
import socket

import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from eegscreen.daemon.config import Config, with_flags
from eegscreen.daemon.system.prometheus import exposed
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.simulation.simulator import simulate
from tests.live import free_port, noise, unique, until
from tests.manager import managed
from tests.support import cli


def scrape(port):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request("GET", "/metrics")
        return connection.getresponse().read().decode()
    finally:
        connection.close()


def value(port, name, **labels):
    samples = (sample for family in text_string_to_metric_families(scrape(port)) for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def test_a_service_from_start_to_stop(lab, mqtt, monkeypatch):
    name, port = unique(), free_port()
    recording = simulate(36)
    *labels, missing = recording.source.labels
    amplifier = lab.amplifier(name, labels)
    config = (
        f'[[stations]]\nid = "a"\nstream = "{name}"\nmodels = ["adhd"]\nstalled_seconds = 600\ngone_seconds = 600\n'
    )
    config += f'[[stations]]\nid = "idle"\nstream = "{unique()}"\n'
    with managed(monkeypatch, watchdog_seconds=0.4, abstract=True) as manager:
        daemon = lab.daemon("--metrics-port", port, config=config)
        assert manager.wait("READY=1") < manager.wait("WATCHDOG=1")
        mqtt.wait("status", station="a", state="calibrating")
        screening = mqtt.command("a", "start", subject="Jane Roe", label="her-label")["screening"]
        amplifier.push(np.concatenate([chunk for chunk, _ in recording.chunks()])[:, :-1])
        manager.wait("STATUS=Stations: 1 running, 1 waiting; 2 of 2 connected")

        doctor = ("--config", lab.folder / "eegscreen.toml", "--station", "a", "--broker", lab.broker.url)
        lines = cli("doctor", *doctor, "--seconds", 0.8).stdout.splitlines()
        assert [line.split()[0] for line in lines] == ["ok"] * 5
        assert lines[-1] == f"ok   station a, model adhd: fits, with {missing} missing and interpolated"
        assert not mqtt.all("status", state="offline")
        assert mqtt.all("status", station="a")[-1]["screening"] == screening
        assert daemon.stderr.count("publishing to") == 2

        def windows(usable):
            return value(port, "eegscreen_windows_total", station="a", model="adhd", usable=str(usable).lower())

        mqtt.wait("prediction")
        until(lambda: all(windows(u) == len(mqtt.all("prediction", usable=u)) for u in (True, False)), "equal counts")
        assert value(port, "eegscreen_station_state", station="a", state="running") == 1
        assert value(port, "eegscreen_station_state") == value(port, "eegscreen_broker_connected") == 2
        until(lambda: value(port, "eegscreen_processing_seconds_count", station="a"), "step")
        assert value(port, "process_resident_memory_bytes") > 1e7
        sockets = psutil.Process(daemon.child.pid).net_connections("tcp")
        assert {s.laddr.ip for s in sockets if s.laddr.port == port} == {"127.0.0.1"}

        daemon.child.send_signal(signal.SIGHUP)
        manager.wait("READY=1", manager.wait("RELOADING=1"))

        lab.broker.stop()
        manager.wait("WATCHDOG=1", manager.wait("STATUS=Stations: 1 running, 1 waiting; 0 of 2"))
        amplifier.push(noise(2, 18))
        until(lambda: value(port, "eegscreen_queue_messages", station="a"), "queue")
        assert value(port, "eegscreen_broker_connected") == 0
        metrics = scrape(port)
        daemon.finish()
        assert "READY=1" not in manager.lines[manager.wait("STOPPING=1") :]
    everything = metrics + daemon.stderr + str(manager.lines)
    assert "Jane" not in everything
    assert "her-label" not in everything


def test_a_port_in_use_gets_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"{port}.*--metrics-port"), exposed(port, []):
            pass


@pytest.mark.parametrize("port", [0, -1, 65_536])
def test_a_port_has_to_be_one(port):
    with pytest.raises(InputError, match="--metrics-port"):
        with_flags(Config(), metrics_port=port)
