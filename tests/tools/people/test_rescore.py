"""What a site does after `adapt`: scoring its recordings again, and later erasing one of the people."""

import json
from dataclasses import replace

import pytest

import eegscreen
from eegscreen import StateFolder
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.models.bundle.load import Bundle
from tests.daemon.storage.test_writer import running
from tests.signals import person_signal
from tests.support import cli
from tests.tools.people.clinic import clinic
from tests.tools.people.killed import killed_copies


@pytest.mark.slow
def test_an_adapted_models_results_stand_beside_the_earlier_ones(state, model, sturdy):
    ours = state.parent / "ours"
    with clinic(state, [model]) as room:
        for number in range(10):
            room.visit(f"C{number}", 36, label="control")
        eegscreen.adapt(state, sturdy, out=ours, jobs=1)
        room.visit("C0", 36)
        new = room.visit("New", 36, case=True)
        room.people.discard(room.visit("New", 36), "cap too small")
        before = stored_screening(state, new)
        outcome = json.loads(cli("screenings", "rescore", "--model", ours, "--state-dir", state, "--json").stdout)
        assert [each.get("trained_on") for each in outcome["results"]] == [True] * 11 + [None]
        assert "0 recordings were scored" in room.people.rescore(ours)["text"]

    visit = room.people.person("New")["visits"][0]
    live, again = visit["results"]
    assert (live["model"]["name"], again["model"]["name"], again["time"]) == ("sturdy", "ours", live["time"])
    assert again["rolling"]["probability"] == pytest.approx(
        eegscreen.screen(visit["recording"], ours).verdict.probability
    )
    assert stored_screening(state, new) == before
    assert "no test of it" in room.people.person("C0")["visits"][1]["results"][1]["claim"]
    with running(state, "room") as (_, sent):
        assert {each["model"]["name"] for each in sent} == {"sturdy"}

    cli("report", new, "--state-dir", state, "--out", state / "report.html")
    assert "Scored again on" in (state / "report.html").read_text()
    assert room.people.set("New", label="adhd")["warnings"] == []
    assert f"Train or adapt them again: ours ({ours})" in room.people.set("C1", label="adhd")["warnings"][0]
    room.people.move(new, "C2")
    assert "no test of it" in room.people.person("C2")["visits"][1]["results"][1]["claim"]
    assert room.people.erase("New")["models"] == []
    assert room.people.erase("C3")["models"] == [{"name": "ours", "folder": str(ours), "certain": True}]
    assert "Models to be made again: ours" in room.people.changes()[0]["text"]


def test_the_same_model_gives_what_it_gives_live_with_gaps_and_blocks(state, model):
    copy = replace(model, spec=model.spec.model_copy(update={"name": "copy"}))
    with clinic(state, [model]) as room:
        room.begin(
            "S1", blocks=[{"condition": "eyes_closed", "seconds": 40}, {"condition": "eyes_open", "seconds": 40}]
        )
        room.feed(person_signal(1, seconds=35))
        room.feed(person_signal(2, seconds=20), gap=2)
        room.command("stop")
    StateFolder(state).rescore(copy)
    live, again = StateFolder(state).person("S1")["visits"][0]["results"]
    assert again["rolling"]["probability"] == pytest.approx(live["rolling"]["probability"], abs=1e-3)
    for key in ("decision", "usable_windows", "cautions"):
        assert again["rolling"][key] == live["rolling"][key]
    assert (again["blocks"][0], again["outcome"]) == (live["blocks"][0], live["outcome"])


def test_a_damaged_recording_is_named_and_the_rest_are_scored(room, state, model):
    damaged = room.visit("S1")
    room.visit("S2")
    next((state / "recordings").glob(f"*{damaged}.vhdr")).write_text("nonsense")
    outcome = room.people.rescore(model)
    assert [each["subject"] for each in outcome["results"]] == ["S2"]
    assert [each["screening"] for each in outcome["skipped"]] == [damaged]


def test_a_person_who_is_erased_meanwhile_does_not_come_back(state, model):
    with clinic(state) as room:
        for code in ("S1", "S2"):
            room.visit(code)
    outcome = room.people.rescore(model, on_progress=lambda done, _: done or room.people.erase("S1"))
    assert [each["subject"] for each in outcome["results"]] == ["S2"]


def test_a_verdict_that_depends_on_a_corrected_age_says_so_until_it_is_scored_again(state, model, monkeypatch):
    monkeypatch.setattr(Bundle, "needs", ("age",))
    monkeypatch.setattr(Bundle, "for_person", lambda self, *_: replace(self))
    with clinic(state, [model]) as room:
        screening = room.visit("S1", label="adhd", age=90)
    assert room.people.set("S1", sex="F")["warnings"] == []
    assert "Score them again" in room.people.set("S1", age=9)["warnings"][0]
    cli("report", screening, "--state-dir", state, "--out", state / "report.html")
    assert "was corrected after this verdict" in (state / "report.html").read_text()
    room.people.rescore(model)
    assert [each.get("outdated") for each in room.people.person("S1")["visits"][0]["results"]] == [True, None]


@pytest.mark.slow
def test_a_run_that_was_killed_at_any_step_can_be_repeated(state, sturdy, model):
    with clinic(state) as room:
        for code in ("S1", "S2"):
            room.visit(code)
    for copy in killed_copies(state.parent, "rescore", str(sturdy)):
        people = StateFolder(copy / "state")
        people.rescore(model)
        assert [len(people.person(code)["visits"][0]["results"]) for code in ("S1", "S2")] == [1, 1]
