"""The examples of docs/guide/subscribing.md, against Mosquitto."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
from paho.mqtt import publish
from playwright.sync_api import expect

from eegscreen.daemon.messages import ModelName, Result, Rolling, Status
from tests.live import Process, free_port, until
from tests.support import ROOT, need

SUBJECT = "<img src=x onerror=alert(1)> Zoë"
LOGIN = {"username": "dashboard", "password": "sésame"}


def result(station, **verdict):
    rolling = Rolling(probability=0.9, low=0.8, high=0.95, usable_seconds=70, **verdict)
    model = ModelName(name="adhd", version="1")
    return Result(station=station, screening="s", id="s-adhd", model=model, ended="stop", rolling=rolling)


RESULTS = [result("a", decision="positive", reason=None), result("b", decision="withheld", reason="unfamiliar_signal")]
RESULTS.append(result("c", decision="positive", reason=None, cautions=("eyes_open", "new"), repeat_interval=True))


def send(port, messages):
    packets = [(message.topic, message.payload(), message.qos, message.retain) for message in messages]
    publish.multiple(packets, "127.0.0.1", port, auth=dict(LOGIN))


@pytest.fixture
def broker(tmp_path):
    """Its MQTT port, its WebSocket port and its process. It wants a login, and holds a status of many frames."""
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    need(program and shutil.which("mosquitto_passwd"), "Mosquitto is not installed")
    plain, web, passwords, config = free_port(), free_port(), tmp_path / "passwd", tmp_path / "mosquitto.conf"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, *LOGIN.values()], check=True, capture_output=True)
    config.write_text(
        f"user root\npassword_file {passwords}\nlistener {plain} 127.0.0.1\n"  # if root, stay so: the folder is private
        f"listener {web} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    )
    process = Process([program, "-c", config], tmp_path)
    try:
        until(lambda: " running" in process.stderr, "broker", lambda: process.stderr)
        send(plain, [Status(station="a", screening="s", state="running", subject=SUBJECT, reason="x" * 20_000)])
        yield plain, web, process
    finally:
        process.kill()


def test_python(broker, tmp_path):
    (tmp_path / "secret").write_text(LOGIN["password"] + "\n")
    flags = ["--port", broker[0], "--username", LOGIN["username"], "--password-file", tmp_path / "secret"]
    example = Process([sys.executable, ROOT / "examples/subscribe.py", *flags], tmp_path)
    try:
        until(lambda: "a: running" in example.stdout, "status", lambda: example.stderr)
        send(broker[0], RESULTS)
        until(lambda: example.stdout.count("\n") == 4, "results", lambda: example.stderr)
        example.finish(signal.SIGINT)
    finally:
        example.kill()
    assert "a adhd result: positive, 0.90 (0.80 to 0.95). For research" in example.stdout
    assert "b adhd result: withheld (unfamiliar_signal). For research" in example.stdout
    assert "c adhd result: positive, 0.90 (0.80 to 0.95 for a repeat) CAUTION: eyes open, new." in example.stdout


def test_browser(broker, page):
    plain, web, process = broker
    page.goto((ROOT / "examples/subscribe.html").as_uri())
    page.fill("[name=url]", f"ws://127.0.0.1:{web}")
    page.fill("[name=user]", LOGIN["username"])
    page.fill("[name=password]", LOGIN["password"])
    page.click("button")
    expect(page.locator("#link")).to_have_text("Connected")
    send(plain, RESULTS)
    lines = [
        f"a ({SUBJECT}): running",
        "a adhd result: positive, 0.90",
        "b adhd result: withheld (unfamiliar_signal)",
        "c adhd result: positive, 0.90 CAUTION: eyes open, new",
    ]
    expect(page.locator("li")).to_have_text(lines)
    assert page.locator("img").count() == 0
    process.kill()
    expect(page.locator("#link")).to_have_text("Disconnected")
