import pytest

from eegscreen.daemon.config import Config, read_config, with_flags
from eegscreen.daemon.lsl import liblsl
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout
from tests.support import ROOT

EXAMPLE = ROOT / "systemd" / "eegscreen.toml"


def test_flags_pick_a_station_and_win_over_the_file():
    config = with_flags(read_config(EXAMPLE), station="room-2", stream="other", layout=Layout(mains=50))
    (station,) = config.stations
    assert (station.id, station.stream.name, station.stream.host) == ("room-2", "other", "recorder-2")
    assert (station.layout.mains, station.layout.unit) == (50, "uV")


@pytest.mark.parametrize("flags", [{"stream": "amp"}, {"models": ["adhd"]}, {"station": "room-3"}])
def test_flags_have_to_name_one_of_several_stations(flags):
    with pytest.raises(InputError, match="room-1, room-2"):
        with_flags(read_config(EXAMPLE), **flags)


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "$SYS", "..", "a\n", "a b", "x" * 65])
def test_a_station_id_cannot_break_out_of_a_topic(name):
    with pytest.raises(InputError, match="MQTT topic"):
        with_flags(Config(), station=name)


@pytest.mark.parametrize("url", ["localhost", "http://localhost", "mqtt://", "mqtt://localhost:x", "mqtt://a:secret@b"])
def test_a_wrong_broker_address_is_refused_and_not_echoed(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT") as caught:
        with_flags(Config(), broker=url)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "version"),
        ("stations = []", "the configuration has no station"),
        ("[[stations]]\n[[stations]]", "more than one has the id default"),
        ("[[stations]]\nstream = { nmae = 'a' }", "Did you mean 'name'"),
        ("[broker", "not valid TOML"),
    ],
)
def test_a_wrong_file_names_its_fault(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_config(tmp_path / "a.toml")


def test_relative_paths_start_at_the_file(tmp_path):
    (tmp_path / "a.toml").write_text("state_dir = 'state'\n[[stations]]\nmodels = ['adhd', './own']")
    config = read_config(tmp_path / "a.toml")
    assert (config.state_dir, config.stations[0].models) == (tmp_path / "state", ("adhd", str(tmp_path / "own")))


def test_the_demo_keeps_lsl_on_this_machine_unless_lslapicfg_speaks(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG")
    text = liblsl.configuration(liblsl.THIS_MACHINE)
    for line in ("ResolveScope = machine", "MachineAddresses = {127.0.0.1}", "KnownPeers = {127.0.0.1}", "level = -3"):
        assert line in text
    (tmp_path / "lsl.cfg").write_text("[lab]\nSessionID = ours\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    text = liblsl.configuration(liblsl.THIS_MACHINE)
    assert "SessionID = ours" in text
    assert "KnownPeers" not in text


def test_scope_machine_keeps_the_labs_session_and_ports_but_not_its_reach(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lsl_api.cfg").write_text(
        "[lab]\nSessionID = ours\nKnownPeers = {recorder}\n[ports]\nBasePort = 17000\nIPv6 = force\n"
        "[multicast]\nResolveScope = site\nAddressesOverride = {224.0.0.183}\n"
    )
    text = liblsl.configuration(liblsl.THIS_MACHINE)
    assert all(line in text for line in ("SessionID = ours", "BasePort = 17000", "Scope = machine", "IPv6 = disable"))
    assert not any(word in text for word in ("recorder", "224.0.0.183"))


def test_the_flags_of_a_sitting(tmp_path):
    (tmp_path / "a.toml").write_text("[[stations]]\nmarkers = { host = 'pc' }\nmarker_codes = { 10 = 'start' }")
    config = with_flags(read_config(tmp_path / "a.toml"), markers="task", duration=90, lsl_out=True)
    (station,) = config.stations
    assert (station.markers.name, station.markers.host, station.marker_codes) == ("task", "pc", {"10": "start"})
    assert (config.screening.duration, config.lsl_out) == (90, True)
    for wrong in (0, -1, float("nan"), float("inf")):
        with pytest.raises(InputError, match="duration"):
            with_flags(Config(), duration=wrong)
