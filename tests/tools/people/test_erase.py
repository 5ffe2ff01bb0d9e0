"""Erasing a person: nothing of them is left in any file, and nothing of anybody else is lost."""

import errno
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import eegscreen
from eegscreen import InputError, StateFolder
from eegscreen.daemon.messages import Result
from eegscreen.daemon.storage import files
from eegscreen.daemon.storage.database import NAME
from eegscreen.daemon.storage.people import erasure
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.reserve import Reserve
from tests.daemon.storage.test_writer import result, running
from tests.signals import person_signal
from tests.support import cli
from tests.tools.people.clinic import clinic, files_with, listed
from tests.tools.people.killed import killed_copies

CODE, FORMER, NOTES = "Withdrew-Ü", "Mistyped-77", "Has a twin sister"


@pytest.fixture
def traces(state, model, monkeypatch):
    """Fill a folder with all that there can be of a person, and return the texts that would give them away."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(state.parent / "cache"))
    with clinic(state, [model]) as room:
        other = room.visit("Stays", 36, label="control")
        theirs = [room.visit(FORMER, 36, label="adhd")]
        room.people.rename(FORMER, CODE, reason=f"{FORMER} was a slip")
        room.people.move(room.visit(CODE), "Stays", reason="it was the sibling")
        room.people.set("Stays", notes=f"Sibling of {CODE}")
        room.people.set(CODE, notes=NOTES, reason=NOTES)
        theirs.append(room.visit(CODE))
        room.people.discard(theirs[-1], NOTES)
        room.people.discard(other, f"came with {CODE}")
        room.people.restore(other)
    eegscreen.features(state, "band-covariance", jobs=1)
    return CODE.removesuffix("Ü"), FORMER, NOTES, *theirs, *(each[:8] for each in theirs)


def cached(root):
    return len(list((root / "cache").rglob("facts.json")))


def check_erased(root, traces):
    people = StateFolder(root / "state")
    assert [(each["code"], each["n_visits"]) for each in people.people()] == [("Stays", 2)]
    assert files_with(root, *traces) == []
    assert listed(root / "state") == [("Stays", "control")] * 2
    assert len(list((root / "state/recordings").glob("*.eeg"))) == 2
    assert [each["action"] for each in people.changes()].count("erase") == 1


def test_no_file_keeps_anything_of_them_and_the_others_keep_all(state, traces, sturdy):
    def others():
        flags = "--state-dir", state, "--subject", "Stays", "--json"
        return cli("export", *flags).stdout, cli("export", *flags, "--predictions").stdout

    cli("report", traces[3], "--state-dir", state, "--out", state.parent / "theirs.html")
    before, entries = others(), cached(state.parent)
    assert {NAME, "manifest.csv", "station-room.sitting", "theirs.html"} <= set(files_with(state.parent, traces[0]))
    with closing(sqlite3.connect(state / NAME)) as idle:  # While it is open, the write-ahead log is not removed.
        idle.execute("SELECT * FROM people").fetchall()
        outcome = StateFolder(state).erase(CODE, reason="withdrawn")
        assert (state / f"{NAME}-wal").exists()
        check_erased(state.parent, traces)
    assert outcome["complete"]
    assert "needs rebuilding" in " ".join(outcome["warnings"])
    assert (others(), cached(state.parent)) == (before, entries - 1)
    assert StateFolder(state).changes()[0]["reason"] == "Consent was withdrawn."
    assert StateFolder(state).person("Stays")["notes"] == "Sibling of [erased]"


@pytest.mark.slow
def test_a_kill_at_any_step_erases_nothing_or_is_finished_by_the_next_call(state, traces):
    before, entries = files_with(state.parent, *traces), cached(state.parent)
    copies = killed_copies(state.parent, "erase", CODE)
    begun = [copy for copy in copies if any((copy / "state").glob("erasure-*.json")) or copy == copies[-1]]
    assert len(begun) > 40
    for copy in copies:
        if copy in begun:
            check_erased(copy, traces)
            assert cached(copy) == entries - 1
        else:
            assert len(StateFolder(copy / "state").person(CODE)["visits"]) == 2
            assert set(before) <= set(files_with(copy, *traces))


def test_a_sitting_of_somebody_else_goes_on_and_loses_nothing(state, model):
    with clinic(state, [model]) as room:
        erased, signal = room.visit(CODE, label="adhd"), person_signal(1)
        screening = room.begin("Stays", label="control")
        room.feed(signal[: 128 * 18])
        assert room.people.erase(CODE)["complete"]
        room.feed(signal[128 * 18 :])
        room.command("stop")
    published = [json.loads(each.payload()) for each in room.messages if each.screening == screening]
    stored = stored_screening(state, screening)
    for kind in ("prediction", "quality", "result"):
        assert [each for each in stored if each["type"] == kind] == [each for each in published if each["type"] == kind]
    assert (listed(state), files_with(state, erased)) == ([("Stays", "control")], [])


@pytest.mark.slow
def test_it_asks_for_the_code_unless_told_not_to(state, traces):
    erase = "people", "erase", CODE, "--state-dir", state
    for typed in ("", "yes\n", f"{CODE.lower()}\n"):
        assert "Nothing was erased" in cli(*erase, input=typed, status=2).stderr
    assert f"{CODE} was erased, with 2 visits and 2 recordings" in cli(*erase, input=f"{CODE}\n").stdout
    check_erased(state.parent, traces)


def test_a_reader_or_a_locked_manifest_delays_it_and_that_is_said(state, traces, monkeypatch):
    def replace(path, content, replace=files.replace):
        if path.suffix == ".csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(path, content)

    with monkeypatch.context() as patch, closing(sqlite3.connect(state / NAME, isolation_level=None)) as reader:
        patch.setattr(erasure, "READERS_SECONDS", 0)
        patch.setattr(files, "replace", replace)
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM people").fetchall()
        outcome = StateFolder(state).erase(CODE)
    assert not outcome["complete"]
    assert "Excel" in outcome["warnings"][0]
    assert "Another program is reading" in outcome["warnings"][1]
    check_erased(state.parent, traces)


def test_a_result_that_waits_in_the_reserve_or_comes_late_is_neither_kept_nor_sent(tmp_path):
    with running(tmp_path) as (publish, _):
        publish([result("a1", subject=CODE), result("b1", subject="Stays")])
    Reserve(tmp_path, "a").put(result("a2", subject=CODE).payload())
    assert "2 visits" in StateFolder(tmp_path).erase(CODE)["text"]
    with running(tmp_path) as (publish, sent):
        assert [Result(**each).subject for each in sent] == ["Stays"]
        publish([result("a1", subject=CODE).model_copy(update={"id": "a1-other"})])
    assert files_with(tmp_path, CODE) == []


def test_a_recording_whose_person_is_in_doubt_stops_it(state, traces):
    path = state / "recordings/manifest.csv"
    path.write_text(path.read_text("utf-8").replace(CODE, "Stays"), "utf-8")
    with pytest.raises(InputError, match="First move the screening to the right person"):
        StateFolder(state).erase(CODE)


@pytest.mark.slow
def test_a_study_folder_is_named_if_it_has_them_under_any_code(state, traces, sturdy):
    people, studies = StateFolder(state), state.parent / "studies"
    eegscreen.evaluate(state, sturdy, study=studies / "before", jobs=1)
    people.rename(CODE, "Renamed")
    eegscreen.evaluate(state, sturdy, study=studies / "edited", jobs=1)
    (studies / "edited/inputs.csv").write_text("subject,recording\nStays,a.vhdr\n")
    left = next(each for each in people.erase("Renamed")["warnings"] if "still hold data about" in each)
    assert (str(studies / "before") in left, "edited" in left) == (True, False)


def test_what_it_cannot_erase_is_named(state, traces):
    people = StateFolder(state)
    people.export_bids(state.parent / "bids")
    shutil.copytree(state.parent / "bids", state.parent / "bids.unfinished-export-1")  # as a kill leaves it
    for name in ("results.csv", "results.xlsx"):
        cli("export", "--state-dir", state, "--out", state / name, "--discarded")
    shutil.copy(state / NAME, state / "copy.db")
    people.move(traces[3], "Since-the-export")
    left = next(each for each in people.erase("Since-the-export")["warnings"] if "still hold data about" in each)
    assert all(name in left for name in ("bids,", "bids.unfinished-export-1", "results.csv", "results.xlsx", "copy.db"))


def test_a_move_to_the_wrong_person_and_back_hands_nobody_their_log(state):
    with clinic(state) as room:
        room.visit("Stays")
        screening = room.visit(FORMER)
    room.people.rename(FORMER, CODE, reason=NOTES)
    assert "has no visit left" in room.people.move(screening, "Stays")["warnings"][0]
    room.people.move(screening, CODE)
    room.people.erase(CODE)
    assert files_with(state, CODE, FORMER, NOTES) == []


def test_a_file_of_a_later_release_is_refused(state, traces):
    (state / "erasure-1.json").write_text(json.dumps({"format": erasure.FORMAT + 1}))
    with pytest.raises(InputError, match="later eegscreen"):
        StateFolder(state).erase(CODE)
