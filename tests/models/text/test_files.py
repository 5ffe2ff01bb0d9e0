import pytest

from eegscreen.daemon.config import read_config
from eegscreen.dsp.base.errors import InputError
from eegscreen.models.training.recipe import SHIPPED, load_recipe

CONFIG = r"""# für Raum 1
State_Dir = "new\table\"
[[Stations]]
ID = "Room-1"
Models = ["adhd", "models\new", "models\\two"]
Layout = { Unit = "µV", Rename = { Ch1 = "Fp1" } }
"""


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r"), ("utf-16-le", "\r\n"), ("cp1252", "\r\n")])
def test_a_configuration_from_windows(tmp_path, encoding, end):
    (tmp_path / "a.toml").write_bytes(CONFIG.replace("\n", end).replace(" = ", "\u00a0= ").encode(encoding))
    config = read_config(tmp_path / "a.toml")
    (station,) = config.stations
    assert (config.state_dir, station.id, station.layout.unit) == (tmp_path / "new/table", "Room-1", "uV")
    assert station.models == ("adhd", str(tmp_path / "models/new"), str(tmp_path / "models/two"))
    assert dict(station.layout.rename) == {"Ch1": "Fp1"}


def test_a_recipe_in_utf16(tmp_path):
    text = (SHIPPED / "band-covariance.toml").read_text().replace("learner =", "LEARNER =")
    (tmp_path / "a.toml").write_text(text, encoding="utf-16")
    assert load_recipe(tmp_path / "a.toml") == load_recipe("band-covariance")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 1\nVersion = 1", "twice"),
        ("\nstate_dir = 'für'", "line 2.*UTF-8"),
        ("version = 1,0", "decimal point"),
        ("#" * 2_000_000, "larger than 1 MB"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text, encoding="cp1252")
    with pytest.raises(InputError, match=words):
        read_config(tmp_path / "a.toml")
