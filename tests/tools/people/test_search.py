"""Searching the stored results and the people, and exporting the results as tables."""

import csv
import io
import time
from datetime import UTC, datetime

import openpyxl
import pytest

from eegscreen import StateFolder
from eegscreen.daemon.storage.database import reading
from eegscreen.daemon.storage.queries import Filters, select
from eegscreen.tools.results.times import local_time, local_zone
from tests.daemon.storage.test_writer import result, running
from tests.support import cli

CODES = "P10", "P2", "P1", "Zoë", "ŁUKASZ", "007", "1E5", "=1+1", "<r>x</r>", "TRUE"


@pytest.fixture
def stored(tmp_path):
    with running(tmp_path) as (publish, _):
        times = (f"2025-12-{12 + number}T23:30:00.000Z" for number in range(len(CODES)))
        publish([result(f"{number:032x}", subject=code, time=next(times)) for number, code in enumerate(CODES)])
    return tmp_path


@pytest.fixture
def in_zone(monkeypatch):
    def set_zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield set_zone
    monkeypatch.undo()
    time.tzset()


def found(folder, **filters):
    with reading(folder) as database:
        return [each["subject"] for each in select(database, Filters(**filters), False)]


def test_a_search_ignores_accents_matches_no_date_by_accident_and_can_be_exact(stored):
    assert (found(stored, text="P1"), found(stored, subject="P1")) == (["P10", "P1"], ["P1"])
    assert found(stored, text="12") == found(stored, text="2025") == []
    assert found(stored, text="zoe") == found(stored, text="ZOE\u0308") == ["Zoë"]
    assert found(stored, text="lukasz") == ["ŁUKASZ"]
    assert found(stored, since=datetime(2025, 12, 13, tzinfo=UTC), until=datetime(2025, 12, 15, tzinfo=UTC)) == [
        "P2",
        "P1",
    ]


def test_people_are_in_natural_order_and_a_whole_code_comes_first(stored):
    people = StateFolder(stored)
    people.set("AP1", label="adhd")

    def codes(*words, **options):
        return [each["code"] for each in people.people(*words, **options)]

    assert codes("p") == ["AP1", "P1", "P2", "P10"]
    assert (codes("p1"), codes("P1", exact=True), codes("p1", exact=True)) == (["P1", "AP1", "P10"], ["P1"], [])
    assert (codes("zoe"), codes("adhd"), codes("%"), codes("p", places=range(1, 3))) == (
        ["Zoë"],
        ["AP1"],
        [],
        ["P1", "P2"],
    )


def test_a_time_is_local_with_its_zone_and_a_searched_day_is_the_one_that_is_shown(stored, in_zone):
    in_zone("Europe/Berlin")
    assert local_time("2025-12-12T23:30:00.000Z") == "2025-12-13 00:30 UTC+01:00"
    assert local_time("2025-07-12T23:30:00.000Z") == "2025-07-13 01:30 UTC+02:00"
    assert found(stored, text="2025-12-13") == ["P10"]
    in_zone("XYZ+3:30")
    assert (local_time("2025-12-12T23:30:00Z"), local_zone()) == ("2025-12-12 20:00 UTC-03:30", "-03:30")


def test_the_tables_have_the_persons_details_and_a_workbook_keeps_codes_as_text(stored):
    StateFolder(stored).set("007", label="adhd", age=9.5, sex="F")
    (row,) = csv.DictReader(io.StringIO(cli("export", "--state-dir", stored, "--subject", "007").stdout))
    assert (row["subject"], row["label"], row["age"], row["sex"]) == ("007", "adhd", "9.5", "F")
    cli("export", "--state-dir", stored, "--format", "xlsx", "--out", stored / "results.xlsx")
    heading, *rows = openpyxl.load_workbook(stored / "results.xlsx").active.rows
    assert [cell.value for cell in heading] == list(row)
    cells = [dict(zip(row, each, strict=True)) for each in rows]
    assert [(each["subject"].value, each["subject"].data_type) for each in cells] == [(code, "s") for code in CODES]
    assert (cells[5]["age"].value, cells[5]["probability"].value) == (9.5, float(row["probability"]))
