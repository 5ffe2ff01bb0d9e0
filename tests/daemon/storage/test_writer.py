"""The database, and `export`, without a broker."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing, contextmanager

import pytest

from eegscreen.daemon.messages import ModelName, Prediction, Result, Rolling, Span, Status
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.service import Publisher
from eegscreen.daemon.storage import database
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.reserve import SIZE, Reserve
from eegscreen.daemon.storage.writer import Writer
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.results.export import cell
from tests.live import until
from tests.support import cli

ROLLING = Rolling(probability=0.9, low=0.8, high=1, usable_seconds=70, decision="positive", reason=None)
MODEL = ModelName(name="adhd", version="1")


def status(screening, station="a", **fields):
    return Status(station=station, screening=screening, state="running", **fields)


def prediction(screening, **fields):
    values = {"seq": 0, "lsl_time": -1.5, "usable": True, "reason": None, "probability": 0.5, "base": {"x": 0.5}}
    return Prediction(
        station="a", screening=screening, model=MODEL, window=Span(start=0, end=2), rolling=ROLLING, **values, **fields
    )


def result(screening, **fields):
    return Result(
        station="a", screening=screening, id=f"{screening}-adhd", model=MODEL, ended="stop", rolling=ROLLING, **fields
    )


@contextmanager
def running(folder, station="a", days=30):
    sent = []
    publish = Publisher(lambda packets: sent.extend(json.loads(each.payload) for each in packets), Writer(folder, days))
    with publish.writer.running({station: publish.send}):
        yield publish, sent


def test_a_result_is_committed_before_it_is_sent_and_sent_until_acknowledged(tmp_path):
    seen = []
    publish = Publisher(lambda packets: packets and seen.extend(stored_screening(tmp_path, "f1")), Writer(tmp_path, 30))
    with publish.writer.running({"a": publish.send}):
        publish([result("f1")])
        assert [message["id"] for message in seen] == ["f1-adhd"]
        assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}
    with running(tmp_path) as (publish, sent):
        assert sent == seen
        publish.writer.delivered("f1-adhd")
    with running(tmp_path) as (_, sent):
        assert not sent


@pytest.mark.parametrize("days", [0, 30])
def test_only_a_stations_own_next_daemon_ends_its_screenings(tmp_path, adhd, days):
    models = (model_info(adhd),)
    with running(tmp_path, days=days) as (publish, _):
        publish([status("f1", models=models, subject="S1"), prediction("f1"), status("f2", models=models)])
        with pytest.raises(InputError, match="already running station 'a'"), running(tmp_path):
            pass
    with running(tmp_path, "b") as (_, sent):
        assert not sent
    with running(tmp_path) as (_, (first, second)):
        assert (first["interrupted"], first["subject"], first["rolling"]) == (
            True,
            "S1",
            ROLLING.model_dump(mode="json"),
        )
        assert (second["rolling"]["decision"], second["rolling"]["reason"]) == ("withheld", "too_short")


@pytest.mark.parametrize("fault", ["locked", "full"])
def test_a_result_that_cannot_be_stored_is_published_and_stored_later(tmp_path, monkeypatch, caplog, fault):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.05)
    with running(tmp_path) as (publish, sent), closing(sqlite3.connect(tmp_path / database.NAME)) as other:
        if fault == "locked":
            other.execute("BEGIN IMMEDIATE")
        else:
            publish.writer._database.execute("PRAGMA max_page_count = 1")
        publish([result("f1", subject="x" * 9000)])
        publish([result("f2")])
        assert len(sent) == 2
        other.rollback()
        publish.writer._database.execute("PRAGMA max_page_count = 9999")
    assert caplog.text.count("Nothing can be stored") == 1
    assert stored_screening(tmp_path, "f1") == sent[:1]


@pytest.mark.parametrize("reserve_works", [True, False])
def test_no_id_gets_a_second_verdict_after_a_full_disk_and_a_crash(tmp_path, adhd, monkeypatch, reserve_works):
    before, after = tmp_path / "before", tmp_path / "after"
    before.mkdir()
    with running(before) as (publish, sent):
        publish([status("f1", models=(model_info(adhd),))])
        until(lambda: not publish.writer._batch and publish.writer._flush(), "status on the disk")
        publish.writer._database.execute("PRAGMA max_page_count = 1")
        if not reserve_works:
            monkeypatch.setattr(Reserve, "_write", lambda *_: (tmp_path / "no" / "disk").read_bytes())
        publish([result("f1", subject="Zoë" * 3000)])
        publish([result("f2")])
        with publish.writer._writing:
            shutil.copytree(before, after)  # what a crash leaves
    monkeypatch.undo()
    assert (after / "station-a.reserve").stat().st_size == SIZE
    published = sent[1:]
    with running(after) as (_, again):
        if reserve_works:
            assert again == published == [stored_screening(after, name)[-1] for name in ("f1", "f2")]
        else:
            assert [(each["screening"], each["interrupted"]) for each in again] == [("f1", True)]
            assert again[0]["id"] != published[0]["id"]
    assert not Reserve(after, "a").found


def test_a_reserve_survives_a_torn_line_and_refuses_a_later_format(tmp_path):
    path = tmp_path / "station-a.reserve"
    Reserve(tmp_path, "a").put(result("f1").payload())
    path.write_bytes(path.read_bytes().rstrip(b" ") + b'{"schema\n{"sch')
    with running(tmp_path) as (_, sent):
        assert [each["id"] for each in sent] == ["f1-adhd"]
    path.write_bytes(b"eegscreen reserve, format 2\nits results\n")
    with pytest.raises(InputError, match="later eegscreen"), running(tmp_path):
        pass
    assert path.read_bytes().endswith(b"its results\n")


@pytest.mark.parametrize(
    ("statement", "words"),
    [("PRAGMA user_version = 99", "later eegscreen"), ("CREATE TABLE t (x)", "other tables"), (None, "damaged")],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, statement, words):
    path = tmp_path / database.NAME
    if statement:
        with closing(sqlite3.connect(path)) as other:
            other.execute(statement)
    else:
        path.write_bytes(b"not a database" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=words), running(tmp_path):
        pass
    with pytest.raises(InputError, match=words):
        stored_screening(tmp_path, "f")
    assert path.read_bytes() == before


def test_old_history_goes_and_results_stay(tmp_path):
    old = "2001-01-01T00:00:00.000Z"
    with running(tmp_path) as (publish, _):
        publish([prediction("f1", time=old), status("f1"), result("f1", time=old), result("f2")])
    with running(tmp_path):
        until(lambda: [m["type"] for m in stored_screening(tmp_path, "f1")] == ["status", "result"], "pruning")
    for folder, prefix, words in [
        (tmp_path, "f", "Several"),
        (tmp_path, "%", "No stored"),
        (tmp_path / "x", "f", "Nothing"),
    ]:
        with pytest.raises(InputError, match=words):
            stored_screening(folder, prefix)


@pytest.mark.parametrize(
    ("text", "safe"), [("@a", "'@a"), (" -1+1", "' -1+1"), ("\tx", "'\tx"), ("a;=1", "a;'=1"), ("S-1", "S-1"), (-1, -1)]
)
def test_no_cell_is_a_formula(text, safe):
    assert cell(text) == safe


def test_export_while_the_daemon_runs(tmp_path):
    subject, out, export = '=HYPERLINK("é")', tmp_path / "out.csv", ("export", "--state-dir", tmp_path)
    with running(tmp_path) as (publish, sent):
        publish([status("f1", subject=subject), prediction("f1"), result("f1", subject=subject)])
        publish([status("e2"), prediction("e2"), result("e2", time="2001-01-01T00:00:00.000Z")])
        assert json.loads(cli(*export, "--json", "--since", "2002-01-01").stdout) == sent[2:3]
        cli(*export, "--predictions", "--subject", subject, "--station", "a", "--out", out)
    assert out.read_bytes().startswith(b"\xef\xbb\xbf")
    (row,) = csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines())
    assert (row["subject"], row["lsl_time"], row["reason"]) == (f"'{subject}", "-1.5", "")
    (row,) = csv.DictReader(cli(*export, "--screening", "E").stdout.splitlines())
    assert (row["id"], row["decision"], row["interrupted"]) == ("e2-adhd", "positive", "false")
    assert "not a time" in cli(*export, "--since", "today", status=2).stderr
