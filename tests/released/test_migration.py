"""From each release's state folder to database format 2."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from eegscreen import InputError, StateFolder
from eegscreen.daemon.storage.database import NAME, VERSION
from eegscreen.daemon.storage.folder import lock_stations
from eegscreen.daemon.storage.migration import BACKUP_SUFFIX
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from tests.released.test_stored import RELEASES
from tests.support import cli
from tests.tools.people.clinic import files_with, listed
from tests.tools.people.killed import killed_copies

BACKUP = NAME + BACKUP_SUFFIX


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def state(request, tmp_path):
    folder = shutil.copytree(request.param / "state", tmp_path / "lab/state")
    shutil.copytree(request.param / "recordings", folder / "recordings")
    return folder


def contents(path):
    """A database's format, and all rows of the tables of format 1."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        tables = ("screenings", "results", "history", "unfinished")
        rows = [sorted(database.execute(f"SELECT * FROM {table}")) for table in tables]
        return database.execute("PRAGMA user_version").fetchone()[0], rows


def check_migrated(state, rows):
    people = StateFolder(state)
    assert [(each["code"], each["label"], each["age"], each["sex"], each["n_visits"]) for each in people.people()] == [
        ("S01", "adhd", 9, "F", 1),
        ("S02", None, None, None, 1),
    ]
    (visit,) = people.person("S01")["visits"]
    assert (visit["results"][0]["rolling"]["decision"], visit["manifest"]) == ("positive", None)
    assert sum(visit["band_powers"].values()) == pytest.approx(1, abs=0.01)
    assert (contents(state / NAME), contents(state / BACKUP)) == ((VERSION, rows), (1, rows))


def test_every_row_is_kept_the_details_come_from_the_manifest_and_there_is_a_backup(state):
    before, manifest = contents(state / NAME), (state / "recordings/manifest.csv").read_bytes()
    assert ",adhd,9.0,F," in cli("export", "--state-dir", state).stdout
    assert contents(state / NAME) == before, "An export only reads."
    check_migrated(state, before[1])
    assert (state / "recordings/manifest.csv").read_bytes() == manifest
    assert (state / BACKUP).stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_a_kill_at_any_step_loses_nothing(state):
    rows, copies = contents(state / NAME)[1], killed_copies(state.parent, "people")
    assert len(copies) > 25
    for copy in copies:
        check_migrated(copy / "state", rows)
        assert not list(copy.rglob("*.new*"))


def test_erasing_covers_the_backup(state):
    people = StateFolder(state)
    first, second = (people.person(code)["visits"][0]["screening"] for code in ("S01", "S02"))
    assert BACKUP in files_with(state, "S01")
    assert people.erase("S01")["complete"]
    assert files_with(state, "S01", first) == []
    assert [row[0] for row in contents(state / BACKUP)[1][0]] == [second]


def test_erasing_takes_their_code_off_a_screening_in_the_backup_that_was_somebody_elses(state):
    people = StateFolder(state)
    people.move(people.person("S02")["visits"][0]["screening"], "S01")
    people.move(people.person("S01")["visits"][0]["screening"], "S03")
    people.erase("S01")
    assert files_with(state, "S01", "S02") == []
    assert listed(state) == [("S03", "adhd")]


def test_a_second_manifest_that_a_release_began_is_merged(state):
    first = state / "recordings/manifest.csv"
    first.rename(first.with_name("manifest-2.csv"))
    first.write_text("path;subject;label;age;sex;site\r\n", "utf-16")
    assert [row.subject for row in read_manifest(first, Layout())] == ["S01"]
    assert StateFolder(state).person("S01")["label"] == "adhd"
    assert not first.with_name("manifest-2.csv").exists()


def test_it_is_not_migrated_under_a_daemon_of_that_release(state):
    with lock_stations(state, ["room-1"]):
        assert [each["code"] for each in StateFolder(state).people()] == ["S01", "S02"]
        with pytest.raises(InputError, match="earlier release"):
            StateFolder(state).erase("S01")
    assert contents(state / NAME)[0] == 1


@pytest.mark.parametrize("command", [("people", "list"), ("people", "set", "S01", "--age", 3), ("export",)])
def test_a_newer_format_is_refused_and_left_alone(state, command):
    with closing(sqlite3.connect(state / NAME)) as database:
        database.execute(f"PRAGMA user_version = {VERSION + 1}")
    before = (state / NAME).read_bytes()
    assert "written by a later eegscreen" in cli(*command, "--state-dir", state, status=2).stderr
    assert (state / NAME).read_bytes() == before
