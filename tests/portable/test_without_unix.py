"""The main commands with the Unix-only modules, signals and symlinks taken away, and a legacy code page on their pipes."""

import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import mne
import pytest
from packaging.requirements import Requirement

from eegscreen.daemon.config import Config
from eegscreen.daemon.storage.folder import state_path
from tests.live import unique
from tests.support import ROOT, TEN_TWENTY, cli_process, json_lines
from tests.tools.dashboard.test_sitting import get


@pytest.fixture
def without_unix(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("without_unix")))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("PYTHONWARNDEFAULTENCODING", "1")
    for taken in ("import fcntl", "import signal; signal.SIGHUP", "import pathlib; pathlib.Path('a').symlink_to('b')"):
        assert subprocess.run([sys.executable, "-c", taken], capture_output=True, check=False).returncode


def test_a_sitting_and_what_follows_it(without_unix, lab, child):
    name, state = unique(), ("--state-dir", lab.folder / "state")
    raw = mne.io.RawArray(child.T * 1e-7, mne.create_info(list(TEN_TWENTY), 128.0, "eeg"), verbose="error")
    raw.export(lab.folder / "s1.vhdr", verbose="error")
    path = (lab.folder / "s1.vhdr").rename(lab.folder / "S1.VHDR")  # MNE opens it only under another name
    offline = json_lines(cli_process("screen", path, "--model", "adhd", "--json").stdout)[-1]

    flags = ("--model", "adhd", "--dashboard", "--dashboard-port", 0, "--record", "--lsl-out")
    daemon, mqtt = lab.all_in_one("--stream", name, *flags, *state)
    broker = ("--broker", f"mqtt://127.0.0.1:{lab.broker_port}")
    assert "already running station" in cli_process("run", "--stream", name, *broker, *state, status=2).stderr
    cli_process("start", "--subject", "Łucja", *broker)
    watch = lab.eegscreen("watch", *broker)
    replay = lab.eegscreen("replay", path, "--name", name, "--speed", 30)
    mqtt.wait_for_silence(67)
    replay.finish(None)
    cli_process("stop", *broker)
    result = mqtt.wait("result", subject="Łucja")
    assert result["rolling"]["probability"] == pytest.approx(offline["rolling"]["probability"], abs=1e-5)
    status, report = get(f"{daemon.stdout.strip()}reports/{result['screening']}")
    assert (status, "Łucja" in report) == (200, True)
    watch.finish(signal.SIGINT)
    daemon.finish(signal.SIGINT)
    assert "default result adhd" in watch.stdout
    assert "Łucja" in cli_process("screen", "Łucja.edf", "--json", status=2).stderr
    assert "Łucja" in cli_process("export", *state).stdout


@pytest.mark.slow
def test_training_and_the_task_on_its_card(without_unix, shared, tmp_path):
    head, *rows = (shared / "data/adhd/manifest.csv").read_text().splitlines()
    few = [row for label in (",control", ",adhd") for row in [row for row in rows if label in row][:10]]
    (tmp_path / "few.csv").write_text("\n".join([head, *(f"{shared}/data/adhd/{row}" for row in few)]))
    (tmp_path / "about.md").write_text("## Task\r\n\r\nEyes closed,\r\n≥ 2 min.\r\n\r\n## The data\r\n", "utf-8")
    flags = ("--recipe", "band-covariance", "--about", "about.md", "--jobs", 1)
    cli_process("train", "few.csv", *flags, "--out", "ours", cwd=tmp_path)
    assert "  task      Eyes closed, ≥ 2 min.\n" in cli_process("models", tmp_path / "ours").stdout


@pytest.mark.slow
def test_the_demo(without_unix):
    assert "demo prediction adhd" in cli_process("demo", "--no-browser", "--seconds", 6).stdout


def test_results_stay_where_an_earlier_version_kept_them(monkeypatch, tmp_path):
    monkeypatch.delenv("XDG_STATE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("platformdirs.user_state_path", lambda name, appauthor: tmp_path / "Library" / name)
    assert state_path(Config()) == tmp_path / "Library/eegscreen"
    (tmp_path / ".local/state/eegscreen").mkdir(parents=True)
    assert state_path(Config()) == tmp_path / ".local/state/eegscreen"


@pytest.mark.parametrize("broken", ["0.13.0", "0.14.0"], ids=["with scikit-learn 1.7", "with scikit-learn 1.8"])
def test_no_imbalanced_learn_that_fails_at_import_can_be_installed(broken):
    required = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert broken not in next(each for each in required if each.name == "imbalanced-learn").specifier
