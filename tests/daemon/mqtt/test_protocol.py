"""Where MQTT says less than one would think: retained commands, refused subscriptions, and shared client ids."""

import json
import re
import sys

import pytest

from tests.live import DEADLINE, Process, unique, until
from tests.support import ROOT, cli


def waiting_daemon(lab, embedded):
    if embedded:
        daemon, mqtt = lab.all_in_one("--stream", unique())
    else:
        lab.broker.start()
        daemon, mqtt = lab.daemon("--stream", unique()), lab.subscriber()
    mqtt.wait("status", state="waiting")
    return daemon, mqtt


@pytest.mark.parametrize("embedded", [False, True], ids=["MQTT 5", "MQTT 3.1.1"])
def test_a_retained_start_is_refused_by_a_daemon_that_is_connected(lab, embedded):
    daemon, mqtt = waiting_daemon(lab, embedded)
    start = json.dumps({"command": "start"})
    for count in (1, 2):
        mqtt.send("default", start, retain=True)
        assert "retained" in mqtt.wait("reply", count=count, ok=False)["reason"]
    assert mqtt.command("default", "stop")["reason"] == "No screening is running."
    assert mqtt.command("default", "start")["ok"]
    mqtt.send("default", start)  # MQTT 3.1.1 cannot tell it from the one that is still retained
    assert mqtt.wait("reply", count=3, id=None)["ok"] == (not embedded)
    daemon.finish()
    assert len(mqtt.all("reply")) == 5


def test_a_broker_that_lacks_mqtt_5_is_spoken_to_in_3_1_1(lab):
    _, mqtt = lab.all_in_one("--stream", unique())
    lab.eegscreen("run", "--stream", unique(), "--station", "other", "--broker", f"mqtt://127.0.0.1:{lab.broker_port}")
    mqtt.wait("status", station="other")
    assert mqtt.command("other", "start")["ok"]


def refusing(data, _connection):
    """Every SUBACK's codes become 0x80. MQTT 5 has one byte before them, which says that there are no properties."""
    if re.fullmatch(rb"(?s)\x90[\x03-\x05].*", data) and len(data) >= data[1] + 2:
        start = 5 if data[1] == 4 else 4
        return data[:start] + b"\x80" * (data[1] + 2 - start)
    return data


def test_a_refused_subscription_is_named_by_the_daemon_and_every_client(lab, mqtt):
    port = lab.proxy(lab.broker.port, refusing).port
    broker = ("--broker", f"mqtt://127.0.0.1:{port}")
    daemon = lab.eegscreen("run", "--stream", unique(), *broker)
    clients = {
        "eegscreen/+/#": [lab.eegscreen("watch", *broker), lab.eegscreen("dashboard", "--port", 0, *broker)],
        "eegscreen/+/status": [
            lab.eegscreen("stop", *broker),
            Process([sys.executable, ROOT / "examples/subscribe.py", "--port", port], lab.folder),
        ],
        "eegscreen/default/cmd/reply": [lab.eegscreen("start", "--station", "default", *broker)],
        "eegscreen/default/cmd": [lab.eegscreen("doctor", "--seconds", 0.6, "--stream", unique(), *broker)],
    }
    for topic, processes in clients.items():
        for process in processes:
            assert process.child.wait(DEADLINE)
            assert f"refused the subscription to {topic}" in process.stderr + process.stdout
    mqtt.wait("status", state="waiting")  # it still publishes
    assert (
        "no `start` or `stop` can arrive. The broker refused the subscription to eegscreen/default/cmd" in daemon.stderr
    )
    daemon.finish()


@pytest.mark.parametrize("embedded", [False, True], ids=["Mosquitto", "embedded"])
def test_a_second_daemon_with_the_same_id_is_refused_and_the_first_undisturbed(lab, embedded):
    first, mqtt = waiting_daemon(lab, embedded)
    url = f"mqtt://127.0.0.1:{lab.broker_port}" if embedded else lab.broker.url
    second = cli("run", "--stream", unique(), "--broker", url, "--state-dir", lab.folder / "other", status=2)
    assert "Another daemon is already running station 'default' on the broker" in second.stderr
    assert str(first.child.pid) in second.stderr
    assert mqtt.command("default", "start")["ok"]
    assert {status["state"] for status in mqtt.all("status")} == {"waiting"}
    assert "WARNING" not in first.stderr


def test_two_daemons_that_meet_when_the_broker_comes_settle_on_one(lab):
    daemons = [lab.daemon("--stream", unique(), "--state-dir", lab.folder / name) for name in "ab"]
    until(lambda: all("--embedded-broker" in daemon.stderr for daemon in daemons), "complaint")
    lab.broker.start()
    mqtt = lab.subscriber()
    until(lambda: any("Another daemon is already running" in daemon.stderr for daemon in daemons), "clash")
    assert mqtt.command("default", "start")["ok"]
    assert mqtt.command("default", "stop")["ok"]
    assert len(mqtt.all("reply")) == 2


def test_the_clash_is_named_under_an_acl_without_the_claims_topic(lab):
    (lab.folder / "acl").write_text("topic readwrite eegscreen/#\n")
    with lab.broker._config.open("a") as config:
        config.write(f"user root\nacl_file {lab.folder / 'acl'}\n")  # if root, stay so: the folder is private
    lab.broker.start()
    daemons = [lab.daemon("--stream", unique(), "--state-dir", lab.folder / name) for name in "ab"]
    until(lambda: all("same station id" in daemon.stderr for daemon in daemons), "clash", lambda: daemons[0].stderr)
    assert not any("no broker" in daemon.stderr for daemon in daemons)
