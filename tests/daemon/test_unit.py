import shutil
import subprocess
import sys

from tests.support import ROOT, need


def test_systemd_accepts_the_unit(tmp_path):
    need(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    unit = tmp_path / "eegscreen.service"
    unit.write_text((ROOT / "systemd" / unit.name).read_text().replace("/opt/eegscreen/bin/eegscreen", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr
