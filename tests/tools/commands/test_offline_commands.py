"""`screen`, `train`, `evaluate` and `models`, as a user runs them."""

import json
import subprocess
import sys

import mne
import numpy as np
import pytest

from tests.signals import SIX, THETA_AT_C3, brain, person_signal
from tests.support import TEN_TWENTY, cli, json_lines

LAYOUT = ["--sfreq", "128", "--channels", ",".join(TEN_TWENTY), "--unit", "uV"]


def test_screen_prints_payloads_with_the_result_last(shared):
    payloads = json_lines(cli("screen", shared / "data/adhd/v107.mat", "--model", "adhd", "--json").stdout)
    assert {payload["type"] for payload in payloads} == {"status", "quality", "markers", "prediction", "result"}
    assert (payloads[-1]["type"], payloads[-1]["rolling"]["decision"]) == ("result", "negative")


def test_save_clean_is_aligned_at_scale_and_without_the_burst(tmp_path):
    t = np.arange(60 * 128) / 128
    data = brain(60) + 20 * np.sin(2 * np.pi * 10 * t)[:, None]
    dirty = data.copy()
    dirty[45 * 128 : 47 * 128, :3] += 400 * np.sin(2 * np.pi * 3 * t[:256, None])
    np.save(tmp_path / "a.npy", dirty)
    done = cli("screen", tmp_path / "a.npy", "--model", "adhd", "--save-clean", tmp_path / "out.fif", *LAYOUT)
    assert "not a diagnosis" in done.stdout
    raw = mne.io.read_raw_fif(tmp_path / "out.fif", verbose="error")
    clean = raw.get_data(picks=list(TEN_TWENTY)).T * 1e6
    assert clean.shape == data.shape
    assert clean[: 40 * 128].std() == pytest.approx(data.std(), rel=0.15)
    assert np.corrcoef(clean[: 40 * 128].ravel(), data[: 40 * 128].ravel())[0, 1] > 0.75
    assert clean[45 * 128 : 47 * 128, :3].std() < 1.5 * data.std()


def test_bad_input_gets_one_line_and_status_2(tmp_path):
    np.save(tmp_path / "a.npy", brain(5))
    done = cli("screen", tmp_path / "a.npy", "--model", "adhd", *LAYOUT[2:], status=2)
    assert (done.stdout, done.stderr.count("\n"), "--sfreq" in done.stderr) == ("", 1, True)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_train_for_a_smaller_headset_then_evaluate(tmp_path, jobs):
    (tmp_path / "layout.toml").write_text(f"sfreq = 128\nchannels = {json.dumps(SIX)}\n")
    rows = ["path,subject,label"]
    for i in range(10):
        np.save(tmp_path / f"{i}.npy", person_signal(i, THETA_AT_C3 if i % 2 else ()))
        rows.append(f"{i}.npy,s{i},{'case' if i % 2 else 'control'}")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    done = cli(
        *("train", tmp_path / "manifest.csv", "--recipe", "band-covariance", "--out", tmp_path / "small"),
        *("--channels", "c3,C4,P3", "--set", "training.repeats=1", "--set", "training.search_budget=0"),
        *("--jobs", jobs, "--cache", tmp_path / "cache"),
    )
    assert "On 10 people, each held out in cross-validation:\n  The sensitivity was" in done.stdout
    assert "Features: 10 of 10" in done.stderr
    assert json.loads(cli("models", tmp_path / "small", "--json").stdout)["channels"] == ["C3", "C4", "P3"]
    report = json.loads(
        cli("evaluate", tmp_path / "manifest.csv", "--model", tmp_path / "small", "--json", "--jobs", "1").stdout
    )
    assert {"auc", "balanced_accuracy", "coverage"} <= set(report)
    assert [row["subject"] for row in report["subjects"]] == [f"s{i}" for i in range(10)]
    assert {"subject", "label", "probability", "decision", "reason"} <= set(report["subjects"][0])


@pytest.mark.slow
def test_the_daemon_imports_nothing_that_only_training_needs():
    code = (
        "import sys, eegscreen.daemon.service; from eegscreen.daemon.system.reload import warm_up;"
        "from eegscreen.models.bundle.load import load_bundle; warm_up([load_bundle('adhd')]); print(*sys.modules)"
    )
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "onnxruntime" in loaded
    assert not loaded & {"sklearn", "xgboost", "onnx", "torch", "mne", "matplotlib", "scipy.signal", "scipy.stats"}
