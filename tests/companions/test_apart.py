"""The EEG path loads nothing of the companion methods."""

import subprocess
import sys

import pytest

from eegscreen.tools.simulation.files import write_recording
from eegscreen.tools.simulation.simulator import simulate
from tests.support import ROOT

COMPANIONS = {"actigraphy", "fmri", "spectrogram", "correlation", "windowed", "cnn"}

SCRIPT = """
import sys
import eegscreen.daemon.service, eegscreen.models.training.train, eegscreen.tools.cohort.manifest
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cli import build

load_recipe("mixed-views")
build()(["report", sys.argv[1], "--model", "adhd", "--out", sys.argv[2]], standalone_mode=False)
print(*(part for name in sys.modules if name.startswith("eegscreen.") for part in name.split(".")))
"""


@pytest.mark.slow
def test_the_daemon_training_and_a_report_on_eeg_import_none_of_them(tmp_path):
    write_recording(simulate(12), tmp_path / "a.edf", overwrite=False)
    command = [sys.executable, "-c", SCRIPT, tmp_path / "a.edf", tmp_path / "a.html"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert {"eeg", "asr", "service"} <= loaded
    assert not loaded & COMPANIONS
    assert {path.stem for layer in ("dsp", "models", "daemon") for path in (ROOT / layer).rglob("*")} >= COMPANIONS
