"""The commands of docs/tutorial.md, in its order, and what it says that they do."""

import csv
import json
import os
import re
import shlex
import signal
import subprocess
import urllib.request
from collections import Counter
from pathlib import Path

import pytest

from eegscreen.tools.cli import build
from tests.live import free_port, unique, until
from tests.manual import examples
from tests.support import ROOT, cli

PAGE = ROOT / "docs/tutorial.md"


class Reader:
    """Types the page's commands one after another. Most run in this process, which has their libraries loaded."""

    def __init__(self, capsys):
        self._capsys = capsys
        self.lines = [line for _, code in examples(PAGE) for line in code.splitlines()]

    def next(self, command):
        program, *arguments = shlex.split(self.lines.pop(0))
        assert (program, arguments[0]) == ("eegscreen", command)
        return arguments

    def eegscreen(self, command):
        assert not build((command,))(self.next(command), standalone_mode=False)
        return self._capsys.readouterr().out

    def shell(self):
        subprocess.run(["sh", "-ec", self.lines.pop(0)], check=True)


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    """In an empty folder, and in an LSL session that no other test shares."""
    config = tmp_path / "lsl.cfg"
    config.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("[lab]", f"[lab]\nSessionID = {unique()}"))
    monkeypatch.setenv("LSLAPICFG", str(config))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # workers take longer to start than this cohort takes to train
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    return Reader(capsys)


def labels(manifest):
    return Counter(row["label"] for row in csv.DictReader(Path(manifest).read_text().splitlines()))


def train(reader):
    reader.eegscreen("simulate")
    assert labels("cohort/manifest.csv") == {"control": 8, "adhd": 8}
    reader.eegscreen("train")
    assert json.loads(Path("first/evaluation.json").read_text())["subject_wise"]["auc"] > 0.9

    card = dict(re.findall(r"(?ms)^## ([^\n]+)\n(.*?)(?=^## |\Z)", Path("first/card.md").read_text()))
    step = PAGE.read_text().split("## 3.")[1].split("## 4.")[0]
    _, *sections = re.findall(r"(?m)^\| (\w.*?) \|", step)
    assert sections
    assert set(sections) <= set(card)
    assert "simulated" in card["Warnings"]
    assert "128 Hz, 19 electrodes" in card["Set-ups"]


def screen_and_report(reader):
    reader.eegscreen("simulate")
    assert re.search(r"(?s)^first: positive.*Probability.*AUC", reader.eegscreen("screen"))
    reader.eegscreen("report")
    report = Path("person.html").read_text()
    assert all(words in report for words in ("P-001", "Signal quality", "Why"))


def go_live(reader, lab):
    """All that is added to the page's commands is a free port for each of the two servers."""
    port, dashboard = free_port(), free_port()
    broker = "--broker", f"mqtt://127.0.0.1:{port}"
    daemon = lab.eegscreen(*reader.next("run"), *broker, "--dashboard-port", dashboard)
    until(lambda: "publishing to" in daemon.stderr, "connection", lambda: daemon.stderr)
    mqtt = lab.subscriber(port)
    mqtt.wait("status", state="waiting")
    address = f"http://127.0.0.1:{dashboard}/"
    until(lambda: address in daemon.stdout + daemon.stderr, "address", lambda: daemon.stderr)

    cli(*reader.next("start"), *broker)
    replay = lab.eegscreen(*reader.next("replay"))
    result = mqtt.wait("result")
    assert (result["subject"], result["ended"], result["rolling"]["decision"]) == ("P-001", "stop", "positive")
    assert 40 <= result["rolling"]["usable_seconds"] < 45
    assert list(dict.fromkeys(status["state"] for status in mqtt.all("status")))[1:3] == ["calibrating", "running"]
    assert mqtt.all("prediction")[-1]["rolling"]["decision"] == "positive"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}results") as answer:
        assert [each["id"] for each in json.load(answer)["results"]] == [result["id"]]

    (row,) = csv.DictReader(cli(*reader.next("export")).stdout.splitlines())
    assert (row["subject"], row["decision"]) == ("P-001", "positive")
    replay.finish(None)
    daemon.finish(signal.SIGINT)


def adapt(reader):
    reader.eegscreen("simulate")
    assert re.search(r"(?s)^first: withheld.*256 Hz", reader.eegscreen("screen"))
    reader.shell()
    assert labels("lab/controls.csv") == {"control": 10}
    printed = reader.eegscreen("adapt")
    assert "specificity of 90.9% on average" in printed
    assert re.search(r"(?i)sensitivity[^.]* unknown", printed)
    assert reader.eegscreen("screen").startswith("second: positive")
    printed = reader.eegscreen("evaluate")
    # The distance withholds about one in twenty of anybody, so it may take one of these ten.
    assert re.findall(r"(?m) adhd +[\d.]+ +(\w+)", printed).count("positive") >= 9
    assert len(re.findall(r"(?m) control .*\[trained_on\]$", printed)) == 10
    assert json.loads(Path("second/evaluation.json").read_text())["verdicts"]["positive_above"] == 0.65


def test_the_tutorial(reader, lab):
    train(reader)
    screen_and_report(reader)
    go_live(reader, lab)
    adapt(reader)
    assert not reader.lines
