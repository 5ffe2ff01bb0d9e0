"""The main job: a child's EEG goes in over LSL, and predictions come out over MQTT."""

import numpy as np
import pytest
from scipy.io import loadmat

from tests.live import unique
from tests.support import TEN_TWENTY, cli, json_lines, split


@pytest.fixture(scope="module")
def recording(shared):
    return shared / "data" / "adhd" / "v107.mat"


@pytest.fixture(scope="module")
def offline(recording):
    return json_lines(cli("screen", recording, "--model", "adhd", "--json").stdout)


def assert_same_screening(mqtt, offline):
    result = mqtt.wait("result")
    live, expected = mqtt.all("prediction"), [message for message in offline if message["type"] == "prediction"]
    assert [prediction["seq"] for prediction in live] == list(range(len(expected)))
    assert sum(prediction["usable"] for prediction in live) > 60
    for ours, theirs in zip(live, expected, strict=True):
        assert (ours["usable"], ours["reason"]) == (theirs["usable"], theirs["reason"])
        for key in ("window", "probability", "base"):
            assert ours[key] == pytest.approx(theirs[key], abs=1e-5)
    for ours, theirs in zip([*live, result], [*expected, offline[-1]], strict=True):
        ours, theirs = (
            each["rolling"] | {"cautions": " ".join(each["rolling"]["cautions"])} for each in (ours, theirs)
        )
        assert ours == pytest.approx(theirs, abs=1e-5)
    assert {prediction["screening"] for prediction in live} == {result["screening"]}


def test_replay_daemon_and_broker_as_three_processes(lab, mqtt, recording, offline):
    name = unique()
    daemon = lab.daemon("--stream", name, "--model", "adhd", "--station", "room-1")
    mqtt.wait("status", state="waiting", station="room-1")
    lab.eegscreen("replay", recording, "--name", name, "--speed", 30).finish(None)
    mqtt.wait_for_silence()
    daemon.finish()

    assert_same_screening(mqtt, offline)
    mqtt.wait("status", state="offline")
    states = [status["state"] for status in mqtt.all("status") if status["state"] != "stalled"]
    assert list(dict.fromkeys(states)) == ["waiting", "calibrating", "running", "offline"]
    assert mqtt.all("prediction")[-1]["rolling"]["decision"] != "pending"
    assert mqtt.all("quality")
    assert mqtt.all("markers")
    assert mqtt.wait("result")["ended"] == "shutdown"


def test_live_equals_offline_whatever_the_chunks_and_the_channel_order(lab, mqtt, recording, offline):
    random = np.random.default_rng(1)
    eeg = loadmat(recording)[recording.stem].astype(float)
    trigger = np.where(np.arange(len(eeg)) % 300 < 5, 255.0, -8191999.0)
    order = random.permutation(20)
    samples, labels = np.column_stack([eeg, trigger])[:, order], np.array([*TEN_TWENTY, "Trig1"])[order].tolist()

    name = unique()
    amplifier = lab.amplifier(name, labels, unit="arbitrary", mains=50)
    daemon = lab.daemon("--stream", name, "--model", "adhd")
    for chunk in split(samples, [1, *random.integers(1, 400, 50)]):
        if len(chunk):
            amplifier.push(chunk)
    mqtt.wait_for_silence(len(samples) / 128 - 3)
    daemon.finish()
    assert_same_screening(mqtt, offline)
