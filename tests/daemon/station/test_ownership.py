"""Two stations never take one amplifier by accident."""

from dataclasses import replace

import pytest

from eegscreen.daemon.sources.ownership import Ownership, Wish
from eegscreen.daemon.sources.selection import Chooser
from eegscreen.daemon.sources.streams import Selection, StreamList
from tests.daemon.station.test_state_machine import AMP, RESTARTED
from tests.live import unique
from tests.support import cli_process

ANY, NAMED, EEG = Selection(), Selection(name="amp"), ("EEG",)


def choices(selections, *streams, types=None):
    wishes = [Wish(f"s{n}", each, (types or {}).get(n, EEG)) for n, each in enumerate(selections)]
    chosen = []
    for wish in wishes:
        chooser = Chooser(wish.selection, wish.types, Ownership(wish.station, wishes))
        chooser.see(StreamList(streams))
        chosen.append(chooser.choose())
    return chosen


def test_the_second_station_with_no_stream_refuses_and_names_the_first():
    first, second = choices([ANY, ANY], AMP)
    assert (first, second.state) == (AMP, "error")
    assert "belongs to station 's0'" in second.reason


def test_a_station_that_names_the_stream_has_it_wherever_it_stands():
    first, second = choices([ANY, NAMED], AMP)
    assert ("station 's1'" in first.reason, second) == (True, AMP)
    spare = replace(AMP, uid="spare", name="spare")
    assert choices([ANY, NAMED], AMP, spare) == [spare, AMP]


def test_stations_may_share_a_stream_that_both_name():
    assert choices([NAMED, NAMED], AMP) == [AMP, AMP]


def test_a_station_for_another_signal_takes_nothing_away():
    assert choices([ANY, ANY], AMP, types={0: ("Actigraphy",)})[1] == AMP


def test_a_lock_holds_through_a_restart_of_the_stream_until_it_is_released(tmp_path):
    first, second, named = (Ownership("a", [Wish("a", each, EEG)], tmp_path) for each in (ANY, ANY, NAMED))
    assert first.take(AMP) is first.take(RESTARTED) is named.take(AMP) is None
    assert "another daemon" in second.take(RESTARTED)
    first.release()
    assert second.take(RESTARTED) is None
    second.release()


@pytest.mark.parametrize("processes", [1, 2])
def test_one_amplifier_is_screened_by_one_of_two_configured_stations(lab, mqtt, processes):
    kind = unique("type")  # Other tests' amplifiers are in reach, so the stations take any stream of this type.
    config = "".join(f'[[stations]]\nid = "{each}"\nstream = {{ type = "{kind}" }}\n' for each in "ab")
    lab.daemon("--processes", processes, config=config)
    mqtt.wait("status", station="b")
    assert mqtt.command("b", "start", subject="S2").get("ok")
    lab.amplifier(unique(), type=kind)
    mqtt.wait("status", station="a", state="calibrating")
    assert "belongs to station 'a'" in mqtt.wait("status", station="b", state="error")["reason"]
    assert not any(status["screening"] for status in mqtt.all("status", station="b"))
    checked = cli_process("doctor", "--config", lab.folder / "eegscreen.toml", "--broker", lab.broker.url, status=2)
    assert "belongs to station 'a'" in checked.stdout


def test_a_second_daemon_leaves_the_stream_alone_until_the_first_has_gone(lab, mqtt):
    kind = unique("type")
    lab.amplifier(unique(), type=kind)
    config = f'[[stations]]\nstream = {{ type = "{kind}" }}\n'
    first = lab.daemon("--station", "a", config=config)
    mqtt.wait("status", station="a", state="calibrating")
    lab.daemon("--station", "b", config=config)
    assert "another daemon" in mqtt.wait("status", station="b", state="error")["reason"]
    first.kill()
    mqtt.wait("status", station="b", state="calibrating")
