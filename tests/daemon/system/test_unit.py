"""The unit and the template, as systemd-analyze judges them."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, need

PLAIN, TEMPLATE = (ROOT / "systemd" / name for name in ("eegscreen.service", "eegscreen@.service"))


@pytest.fixture(params=[PLAIN, TEMPLATE], ids=lambda path: path.name)
def unit(request, tmp_path):
    """A copy whose program exists."""
    need(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    text = request.param.read_text().replace("/opt/eegscreen/bin/eegscreen", sys.executable)
    (tmp_path / request.param.name).write_text(text)
    return tmp_path / request.param.name.replace("@", "@ward-a")


def analyze(*arguments):
    done = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_systemd_accepts_the_unit(unit):
    assert "eegscreen" not in analyze("verify", unit).stderr


def test_exposure_is_low(unit):
    score = re.search(r"Overall exposure level for \S+ ([\d.]+)", analyze("security", "--offline=true", unit).stdout)
    assert float(score[1]) <= 2.5


def test_the_template_differs_only_in_its_names():
    _comment, rest = TEMPLATE.read_text().split("\n", 1)
    assert rest.replace("-%i", "").replace(" (%i)", "").replace("%i", "eegscreen") == PLAIN.read_text()
