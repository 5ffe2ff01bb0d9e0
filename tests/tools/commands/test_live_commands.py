import io

import pytest
from rich.console import Console

from eegscreen.daemon.messages import ModelName, Result, Rolling, Status
from eegscreen.tools.mqtt.client import decode
from eegscreen.tools.watch.panels import draw
from eegscreen.tools.watch.plain import line
from eegscreen.tools.watch.state import WatchState
from tests.live import free_port, noise, unique, until
from tests.support import cli

RESULT = Result(
    station="a",
    screening="first",
    id="1",
    model=ModelName(name="adhd", version="1"),
    simulated=True,
    ended="stop",
    rolling=Rolling(probability=0.87, low=0.7, high=1.0, usable_seconds=60, decision="positive", reason=None),
)


def drawn(*messages, width=100):
    board, console = WatchState(), Console(file=io.StringIO(), width=width)
    for message in messages:
        board.take(message)
    console.print(draw(board, "broker", width, 30))
    return console.file.getvalue()


@pytest.mark.slow
def test_the_demo_prints_labelled_predictions_and_a_result():
    lines = cli("demo", "--seconds", 6, "--no-browser").stdout.splitlines()
    predictions = [text for text in lines if text.startswith("demo prediction adhd")]
    assert "for research, not a diagnosis" in lines[0]
    assert predictions
    assert all("SIMULATED" in text for text in predictions)
    assert any(text.startswith("demo result adhd") for text in lines)
    assert "status offline" in lines[-1]


@pytest.mark.slow
def test_the_demo_refuses_a_bad_file(tmp_path):
    (message,) = cli("demo", tmp_path / "absent.edf", status=2).stderr.splitlines()
    assert "absent.edf" in message


def test_streams_says_which_are_usable(lab):
    good, bare, markers = unique(), unique(), unique()
    amplifier = lab.amplifier(good)
    lab.amplifier(bare, [""] * 8)
    lab.amplifier(markers, ["event"], type="Markers", sfreq=0, format="string")
    entries = {entry.split()[0]: entry for entry in cli("streams").stdout.split("\n\n")}
    assert "  usable: 19 EEG channels" in entries[good]
    assert "not usable" in entries[bare]
    assert "--channels" in entries[bare]
    assert "not usable: it carries text" in entries[markers]
    assert not amplifier.consumed


def test_watch_prints_plain_lines_when_piped(lab, mqtt):
    name = unique()
    amplifier = lab.amplifier(name)
    watch = lab.eegscreen("watch", "--broker", lab.broker.url)
    lab.daemon("--stream", name)
    until(lambda: "default status" in watch.stdout, "status")
    amplifier.push(noise(4))
    until(lambda: "default quality" in watch.stdout and "default markers" in watch.stdout, "lines")
    watch.finish()
    assert "\x1b" not in watch.stdout


def test_a_command_that_nobody_answers(lab, mqtt):
    assert "No station is online" in cli("start", "--broker", lab.broker.url, status=2).stderr
    assert "not answer" in cli("stop", "--broker", lab.broker.url, "--station", "a", "--timeout", 0.2, status=2).stderr


@pytest.mark.parametrize("command", ["watch", "stop"])
def test_no_broker(command):
    (message,) = cli(command, "--broker", f"mqtt://127.0.0.1:{free_port()}", status=2).stderr.splitlines()
    assert "No MQTT broker answers" in message


@pytest.mark.parametrize("stations", [1, 3])
def test_text_from_the_broker_stays_text(stations):
    statuses = [Status(station=f"[/b]{n}", state="error", reason="[red]a\x1b[2J\nb") for n in range(stations)]
    for text in (drawn(*statuses), line(statuses[0])):
        assert "[red]a?[2J?b" in text
        assert "[/b]0" in text


@pytest.mark.parametrize("width", [60, 200])
def test_the_view_carries_its_notices(width):
    assert all(words in drawn(RESULT, width=width) for words in ("0.87", "SIMULATED", "not a diagnosis"))


def test_a_result_is_not_shown_under_the_next_person():
    assert "0.87" in drawn(RESULT, Status(station="a", state="waiting"))
    assert "0.87" not in drawn(RESULT, Status(station="a", state="calibrating", screening="second"))


@pytest.mark.parametrize("payload", [b"", b"\xff", b"[]", b'{"type": "status"}', b'{"command": "start"}'])
def test_foreign_payloads_are_passed_over(payload):
    assert decode(payload) is None
