"""The commands of docs/tutorial.md, in its order, the output that it quotes, and what it says that they do."""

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
from playwright.sync_api import expect

from eegscreen.tools.cli import build
from tests.live import free_port, unique, until
from tests.manual import examples
from tests.support import ROOT

PAGE = ROOT / "docs/tutorial.md"
FIRST_SITTING_COMMANDS = 3  # The commands after these need nothing that they made.


def is_quoted_from(quote, output):
    """Whether the output has the quoted parts in order. `...` parts them, and decimals may differ between machines."""

    def plain(text):
        return re.sub(r"\d\.\d\d\b", "0.00", " ".join(text.split()))

    return re.search(".*".join(re.escape(plain(part)) for part in quote.split("...")), plain(output))


class Reader:
    """Types the page's commands one after another. Most run in this process, which has their libraries loaded.

    A `text` block on the page quotes what the command before it prints, or the manifest that it writes.
    """

    def __init__(self, capsys):
        self._capsys = capsys
        self.steps = []
        for language, code in examples(PAGE):
            if language == "text":
                self.steps[-1]["quote"] = code
            else:
                self.steps += [{"line": line} for line in code.splitlines()]

    def next(self, command):
        step = self.steps.pop(0)
        program, *arguments = shlex.split(step["line"])
        assert (program, arguments[0]) == ("eegscreen", command)
        return arguments

    def eegscreen(self, command, quoted_file=None):
        quote = self.steps[0].get("quote", "")
        assert not build((command,))(self.next(command), standalone_mode=False)
        printed = self._capsys.readouterr().out
        output = Path(quoted_file).read_text() if quoted_file else printed
        assert is_quoted_from(quote, output), f"The tutorial quotes:\n{quote}\nThe output is:\n{output}"
        return printed

    def shell(self):
        subprocess.run(["sh", "-ec", self.steps.pop(0)["line"]], check=True)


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


def sit(page, mqtt):
    """Press Start, check the sitting, and return its result."""
    mark = mqtt.mark()
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.locator(".sitting.recording .subject")).to_have_text("P-001")
    result = mqtt.wait("result", after=mark, subject="P-001")
    assert (result["ended"], result["rolling"]["decision"]) == ("stop", "positive")
    assert 60 <= result["rolling"]["usable_seconds"] < 65
    states = [status["state"] for status in mqtt.all("status", screening=result["screening"])]
    assert list(dict.fromkeys(states))[:2] == ["calibrating", "running"]
    assert mqtt.all("prediction", screening=result["screening"])[-1]["rolling"]["decision"] == "positive"
    expect(page.locator(".ended .subject")).to_have_text("P-001")
    expect(page.locator(".verdict .decision")).to_have_text("Positive")
    return result


def first_visit(page, mqtt):
    expect(page.locator(".electrodes header")).to_contain_text("19 of 19 good")
    expect(page.locator("#title")).to_contain_text("Preview")
    expect(page.locator("#panels .person")).to_contain_text(re.compile("Eyes.*Drowsy.*Muscle"))
    expect(page.locator("#condition option:checked")).to_contain_text("counting")
    form = page.locator("#controls")
    for name, text in {"Subject code": "P-001", "Age": "9", "Usable seconds": "60"}.items():
        form.get_by_label(name).fill(text)
    form.get_by_role("combobox", name="Label").select_option("adhd")
    form.get_by_role("combobox", name="Sex").select_option("F")
    result = sit(page, mqtt)

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the report").click()
    for words in ("P-001", "Sensitivity", "Specificity", "prevalence of 5%", "Signal quality", "Spectr", "Why"):
        expect(opened.value.locator("body")).to_contain_text(words)
    opened.value.close()
    return result


def second_visit(page, mqtt):
    page.fill("#subject", "P-001")
    expect(page.locator("#label")).to_have_value("adhd")
    result = sit(page, mqtt)
    page.get_by_role("link", name="People").click()
    page.locator("#people_body").get_by_role("link", name="P-001").click()
    expect(page.locator(".course")).to_contain_text("Visit 1 to 2")
    return result


def test_the_first_sittings(reader, lab, page):
    """All that is added to the page's commands is a free port for each of the two servers, and a faster stream."""
    port, dashboard = free_port(), free_port()
    daemon = lab.eegscreen(*reader.next("run"), "--broker", f"mqtt://127.0.0.1:{port}", "--dashboard-port", dashboard)
    until(lambda: "publishing to" in daemon.stderr, "connection", lambda: daemon.stderr)
    mqtt = lab.subscriber(port)
    mqtt.wait("status", state="waiting")
    address = f"http://127.0.0.1:{dashboard}/"
    until(lambda: address in daemon.stdout + daemon.stderr, "address", lambda: daemon.stderr)
    page.goto(address)
    page.locator(".tile", has_text="default").click()
    expect(page.locator("#panels")).to_contain_text("No stream")

    simulator = lab.eegscreen(*reader.next("simulate"), "--speed", 8)
    ids = {first_visit(page, mqtt)["id"], second_visit(page, mqtt)["id"]}
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}results") as answer:
        assert {each["id"] for each in json.load(answer)["results"]} == ids
    simulator.finish(signal.SIGINT)
    daemon.finish(signal.SIGINT)

    reader.eegscreen("export")
    rows = csv.DictReader(Path("results.csv").read_text("utf-8-sig").splitlines())
    assert [(row["subject"], row["decision"]) for row in rows] == [("P-001", "positive")] * 2
    assert labels("state/recordings/manifest.csv") == {"adhd": 2}
    assert len(list(Path("state/recordings").glob("*.vhdr"))) == 2


def train(reader):
    reader.eegscreen("simulate", quoted_file="cohort/manifest.csv")
    assert labels("cohort/manifest.csv") == {"control": 8, "adhd": 8}
    reader.eegscreen("train")
    assert json.loads(Path("first/evaluation.json").read_text())["subject_wise"]["auc"] > 0.9

    card = dict(re.findall(r"(?ms)^## ([^\n]+)\n(.*?)(?=^## |\Z)", Path("first/card.md").read_text()))
    step = PAGE.read_text().split("## 8.")[1].split("## 9.")[0]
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
    assert all(words in report for words in ("P-002", "Signal quality", "Why"))


def validate(reader):
    reader.eegscreen("simulate")
    printed = reader.eegscreen("evaluate")
    assert float(re.search(r"(?m)^AUC ([\d.]+)", printed)[1]) > 0.9
    assert re.search(r"(?is)sensitivity.*specificity", printed)
    assert "trained_on" not in printed
    assert len(re.findall(r"(?m)^simulated-.* withheld", printed)) <= 1
    report = Path("validation/report.html").read_text()
    assert all(words in report for words in ("Methods", "ROC", "TRIPOD+AI"))
    assert len(Path("validation/predictions.csv").read_text().splitlines()) == 1 + 12
    assert {"roc.svg", "roc.pdf"} <= {path.name for path in Path("validation/figures").iterdir()}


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


@pytest.mark.slow
def test_from_a_cohort_to_a_validated_model(reader):
    del reader.steps[:FIRST_SITTING_COMMANDS]
    train(reader)
    screen_and_report(reader)
    validate(reader)
    adapt(reader)
    assert not reader.steps


def test_a_wrong_quotation_is_found():
    output = "first: positive\n  Usable windows: 117.\n  Probability 0.91"
    assert is_quoted_from("first: positive\n...\nProbability 0.90", output)
    assert not is_quoted_from("first: negative\n...", output)
    assert not is_quoted_from("Probability ... first", output)
