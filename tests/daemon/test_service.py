"""The daemon as a process, between real LSL and real Mosquitto."""

import signal

import pytest

from tests.live import noise, unique, until
from tests.support import cli


def test_twins_are_refused_until_one_goes_and_other_stations_carry_on(lab, mqtt):
    twins, odd, bare = unique(), unique(), unique()
    ours, theirs = (lab.amplifier(twins, source_id=source_id) for source_id in ("ours", "theirs"))
    lab.amplifier(twins, ["event"], type="Markers", sfreq=0, format="string")
    headband = lab.amplifier(odd, ["left", "middle", "Counter", "right"], sfreq=250, format="int16")
    unlabelled = lab.amplifier(bare, [""] * 8)
    stations = {"twins": twins, "odd": odd, "bare": bare}
    daemon = lab.daemon(config="".join(f'[[stations]]\nid = "{k}"\nstream = "{v}"\n' for k, v in stations.items()))

    reason = mqtt.wait("status", station="twins", state="error")["reason"]
    assert all(words in reason for words in ("2 streams", "'ours'", "'theirs'"))
    assert "--channels" in mqtt.wait("status", station="bare", state="error")["reason"]
    headband.push(noise(6, 4, 250).astype("int16"))
    assert len(mqtt.wait("quality", station="odd")["channels"]) == 3
    assert mqtt.wait("markers", station="odd")
    assert not any(amplifier.consumed for amplifier in (ours, theirs, unlabelled))

    theirs.close()
    assert mqtt.wait("status", station="twins", state="calibrating")["stream"]["source_id"] == "ours"
    daemon.finish(signal.SIGINT)
    assert daemon.stderr.count("streams match") == daemon.stderr.count("--channels") == 1
    mqtt.wait("status", state="offline", count=3)


def test_start_and_stop(lab, mqtt):
    name, broker = unique(), ("--broker", lab.broker.url)
    mqtt.send("default", '{"command": "stop", "id": "stale"}', retain=True)
    amplifier = lab.amplifier(name)
    daemon = lab.daemon("--stream", name, "--model", "adhd")
    assert not mqtt.wait("reply", id="stale")["ok"]
    first = mqtt.wait("status", state="calibrating")["screening"]

    printed = cli("start", "--subject", "S-17", "--age", 9, *broker).stdout
    assert mqtt.wait("result", screening=first)["ended"] == "next_start"
    second = mqtt.wait("reply", command="start")["screening"]
    assert second != first
    assert f"start ok screening={second}" in printed

    amplifier.push(noise(3))
    mqtt.wait("quality", screening=second)
    assert "not a diagnosis" in cli("stop", "--station", "default", *broker).stdout
    result = mqtt.wait("result", screening=second)
    assert (result["ended"], result["subject"], result["rolling"]["decision"]) == ("stop", "S-17", "withheld")

    mark = mqtt.mark()
    amplifier.push(noise(3))
    assert not mqtt.command("default", "stop")["ok"]
    mqtt.send("default", b"\xff not JSON")
    assert not mqtt.wait("reply", id=None)["ok"]
    assert not mqtt.all("quality", mark)
    daemon.finish()
    assert "S-17" not in daemon.stderr


def test_both_sides_reconnect_and_the_will_is_offline(lab):
    name = unique()
    amplifier = lab.amplifier(name)
    daemon = lab.daemon("--stream", name)
    until(lambda: "no broker" in daemon.stderr, "complaint")
    lab.broker.start()
    mqtt = lab.subscriber()
    amplifier.push(noise(3))
    screening = mqtt.wait("quality")["screening"]

    amplifier.close()
    until(lambda: any("was lost" in (status["reason"] or "") for status in mqtt.all("status")), "loss")
    mark = mqtt.mark()
    amplifier = lab.amplifier(name)
    amplifier.push(noise(4))
    assert mqtt.wait("quality", mark)["screening"] == screening
    mqtt.wait_for_silence()

    lab.broker.stop()
    lab.broker.start()
    mqtt = lab.subscriber()
    assert mqtt.wait("status")["screening"] == screening
    assert mqtt.command("default", "start")["ok"]

    daemon.kill()
    mqtt.wait("status", state="offline")
    assert lab.subscriber().wait("status")["state"] == "offline"


@pytest.mark.parametrize(
    ("config", "words"),
    [('[[stations]]\nmodles = ["adhd"]', "Did you mean 'models'"), ('[[stations]]\nmodels = ["./broken"]', "broken")],
)
@pytest.mark.slow
def test_bad_configuration_gets_one_message(tmp_path, config, words):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "bundle.json").write_text("{")
    (tmp_path / "eegscreen.toml").write_text(config)
    (message,) = cli("run", "--config", tmp_path / "eegscreen.toml", status=2).stderr.splitlines()
    assert words in message
