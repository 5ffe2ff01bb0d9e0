"""What make installs with: uv, looking where pip would."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support import need

SCRIPT = Path(__file__).parents[1] / ".ci" / "install.py"


@pytest.mark.slow
def test_uv_takes_its_packages_from_where_pip_is_set_to(tmp_path):
    need(uv := shutil.which("uv", path=Path(sys.executable).parent), "uv is not in this environment")
    for name, version in (("pip", 99), ("example", 1), ("example", 2)):
        with zipfile.ZipFile(tmp_path / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            about = f"{name}-{version}.dist-info"
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
    (tmp_path / "limits.txt").write_text("example<2")
    (tmp_path / "pip.conf").write_text(
        f"[global]\nfind-links = absent\n[install]\nno-index = yes\nfind-links = {tmp_path}"
    )
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (tmp_path / "venv/bin/uv").symlink_to(uv)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PIP_", "UV_"))}
    environment |= {
        "PIP_CONFIG_FILE": "pip.conf",
        "PIP_CONSTRAINT": "limits.txt",
        "UV_OFFLINE": "1",
        "UV_NO_CACHE": "1",
    }
    subprocess.run([sys.executable, SCRIPT, "venv", "example"], cwd=tmp_path, env=environment, check=True)
    (installer,) = tmp_path.glob("venv/lib/*/site-packages/example-1.dist-info/INSTALLER")
    assert installer.read_text().strip() == "uv"
