"""`replay` and `simulate` as real LSL streams."""

import signal
import subprocess
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from eegscreen.daemon.lsl import liblsl
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Header, Layout
from eegscreen.tools.offline.replay import SEAM_SECONDS, play
from eegscreen.tools.readers import Recording, open_recording
from eegscreen.tools.simulation.simulator import simulate
from tests.support import EEGSCREEN, TEN_TWENTY, cli

SIGNAL = np.random.default_rng(0).normal(size=(200, 3))
WITH_GAP = Recording(
    Header("a", 3, 100.0, ("Status", "EEG FP1-REF", "T3"), units=("", "mV", "mV")),
    Layout(),
    200,
    lambda: iter([(0, SIGNAL[:150]), (400, SIGNAL[150:])]),
)


@pytest.fixture
def name():
    return f"playback-{uuid.uuid4().hex}"


@contextmanager
def playing(recording, **options):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(play, recording, stop=stop, **options)
        try:
            yield
        finally:
            stop.set()
            done.result()


@contextmanager
def running(*arguments):
    with subprocess.Popen([*EEGSCREEN, *map(str, arguments)], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def receive(name, count):
    """A stream's full description, and its first samples and stamps."""
    pylsl = liblsl.load()
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0], recover=False)
    info = inlet.info(timeout=60)
    samples, stamps = inlet.pull_chunk(timeout=60, max_samples=count)
    inlet.close_stream()
    return info, np.array(samples), np.array(stamps)


def acquisition(info, key):
    return info.desc().child("acquisition").child_value(key)


def test_eeg_arrives_in_microvolts_with_its_gaps_and_a_seam(name):
    with playing(WITH_GAP, name=name, speed=50, loop=True):
        info, samples, stamps = receive(name, 400)
    assert (info.type(), info.nominal_srate(), info.channel_format()) == ("EEG", 100, liblsl.load().cf_double64)
    assert info.get_channel_labels() == ["Fp1", "T7"]
    assert (info.get_channel_types(), info.get_channel_units()) == (["EEG"] * 2, ["microvolts"] * 2)
    assert acquisition(info, "simulated") == acquisition(info, "mains") == ""
    np.testing.assert_array_equal(samples, np.tile(SIGNAL[:, 1:] * 1e3, (2, 1)))
    once = np.r_[:150, 400:450] / 100
    np.testing.assert_allclose(stamps - stamps[0], np.r_[once, once + 4.5 + SEAM_SECONDS], atol=1e-6)


def test_hurrying_keeps_the_stamps_and_a_restart_keeps_the_identity(name):
    identities = set()
    for _ in range(2):
        with playing(simulate(600, mains=60), name=name, speed=1e-3, hurry_seconds=5):
            info, _, stamps = receive(name, 512)
        np.testing.assert_allclose(stamps - stamps[0], np.arange(512) / 128, atol=1e-6)
        assert (acquisition(info, "simulated"), acquisition(info, "mains")) == ("true", "60")
        identities.add(info.source_id())
    assert len(identities) == 1


def test_without_waiting_it_plays_to_nobody(name, monkeypatch):
    outlet_class, sent, consumers = liblsl.load().StreamOutlet, [], set()
    push = outlet_class.push_chunk

    def observed_push(outlet, samples, stamps):
        sent.append(samples)
        consumers.add(outlet.have_consumers())
        push(outlet, samples, stamps)

    monkeypatch.setattr(outlet_class, "push_chunk", observed_push)
    play(WITH_GAP, name=name, speed=1000, wait=False)
    np.testing.assert_array_equal(np.concatenate(sent), SIGNAL[:, 1:] * 1e3)
    assert consumers == {False}


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_an_impossible_speed_is_refused(name, speed):
    with pytest.raises(InputError, match="--speed"):
        play(WITH_GAP, name=name, speed=speed)


@pytest.mark.slow
def test_replay_delivers_every_sample_of_a_real_file(shared, name):
    path = shared / "data/adhd/v107.mat"
    expected = np.concatenate([samples for samples, _ in open_recording(path).chunks()])
    with running("replay", path, "--name", name, "--speed", 300) as process:
        info, samples, _ = receive(name, len(expected))
        assert process.wait(60) == 0
    np.testing.assert_array_equal(samples, expected)
    assert (tuple(info.get_channel_labels()), set(info.get_channel_units())) == (TEN_TWENTY, {"arbitrary"})


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_stream_cleanly(name, number):
    with running("simulate", "--name", name) as process:
        assert "waits for a program to connect" in process.stderr.readline()
        if number == signal.SIGTERM:
            assert acquisition(receive(name, 4)[0], "simulated") == "true"
        process.send_signal(number)
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()


def test_replay_of_a_missing_file(tmp_path):
    assert "does not exist" in cli("replay", tmp_path / "a.edf", status=2).stderr
