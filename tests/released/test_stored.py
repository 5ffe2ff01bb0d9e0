"""What each release stored still opens, with nothing lost. make.py made the folders here, with that release installed."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from eegscreen.daemon.config import read_config
from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.daemon.storage.reserve import Reserve
from eegscreen.daemon.storage.writer import Writer
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from tests.released.make import CAP
from tests.support import cli, json_lines

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
with_a_reserve = pytest.mark.parametrize(
    "release", [path for path in RELEASES if path.name != "602ef2f"], indirect=True, ids=lambda path: path.name
)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


def check_schemas(release, messages):
    kinds = {message["type"] for message in messages}
    schemas = {kind: json.loads((release / "schemas" / f"{kind}.json").read_text()) for kind in kinds}
    validators = {kind: jsonschema.Draft202012Validator(schema) for kind, schema in schemas.items()}
    for message in messages:
        validators[message["type"]].validate(message)
    return kinds


def includes(now, then):
    """Fields may have been added, and none has changed."""
    if isinstance(then, dict):
        return all(key in now and includes(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(includes, now, then))
    return now == then


def test_its_bundle_screens_its_recording_as_it_did(release):
    (recording,) = (release / "recordings").glob("*.vhdr")
    now = json_lines(cli("screen", recording, "--model", release / "small", "--json").stdout)
    then = json_lines((release / "screened.jsonl").read_text())
    assert check_schemas(release, now) == {"status", "prediction", "quality", "markers", "result"}
    windows = [
        [(m["window"]["end"], m["probability"]) for m in each if m["type"] == "prediction"] for each in (now, then)
    ]
    np.testing.assert_allclose(*windows, atol=0.02)  # a release may correct its cleaning
    assert now[-1]["rolling"]["probability"] == pytest.approx(then[-1]["rolling"]["probability"], abs=0.005)
    assert (now[-1]["rolling"]["decision"], now[-1]["model"]) == ("positive", then[-1]["model"])


def test_its_recordings_are_a_cohort(release):
    (row,) = read_manifest(release / "recordings/manifest.csv", Layout())
    recording = row.open()
    assert (row.subject, row.label, row.age, row.sex, recording.source.simulated) == ("S01", "adhd", 9, "F", True)
    stored = np.fromfile(recording.path.with_suffix(".eeg"), "<f4").reshape(-1, 8)
    np.testing.assert_allclose(np.concatenate([data for data, _ in recording.chunks()]), stored, rtol=1e-6)


def test_its_recipe_and_its_configuration_are_read(release):
    recipe = load_recipe(release / "recipe.toml").changed({"cleaning.channels": CAP[1].split(",")})
    assert includes(recipe.model_dump(mode="json"), json.loads((release / "small/recipe.json").read_text()))
    config = read_config(release / "eegscreen.toml")
    (station,) = config.stations
    assert (config.state_dir, config.history_days, config.recording.enabled) == (release / "state", 36500, True)
    assert (station.id, station.stream.name, station.layout.mains, station.gone_seconds) == (
        "room-1",
        "released",
        50,
        60,
    )
    assert station.models == (str(release / "small"),)


def test_its_database_is_exported_and_reported(release):
    state = "--state-dir", release / "state"
    (then,) = csv.DictReader(io.StringIO((release / "exported.csv").read_text("utf-8-sig")))
    (now,) = csv.DictReader(io.StringIO(cli("export", *state).stdout.removeprefix("\ufeff")))
    assert includes(now, then)
    cli("report", then["screening"], *state, "--model", release / "small", "--out", release / "report.html")
    assert "S01" in (release / "report.html").read_text()


def test_a_daemon_takes_over_its_configuration_and_ends_the_screening_that_it_left(release, lab, mqtt):
    def rows():
        with closing(sqlite3.connect(release / "state/eegscreen.sqlite3")) as database:
            return {
                row for table in ("history", "results") for row in database.execute(f"SELECT n, payload FROM {table}")
            }

    before = rows()
    daemon = lab.daemon("--config", release / "eegscreen.toml")
    result = mqtt.wait("result", subject="S02")
    status = mqtt.wait("status", state="waiting")
    daemon.finish()
    assert (result["interrupted"], result["rolling"]["usable_seconds"], status["models"][0]["name"]) == (
        True,
        32,
        "small",
    )
    assert check_schemas(release, [result, status, mqtt.all("status")[-1]]) == {"result", "status"}
    assert len(before) > 100
    assert before < rows()


def reserved_results(release):
    """The results in the release's reserve, as its daemon published them."""
    results = json_lines((release / "reserve/published.jsonl").read_text())
    assert [(each["subject"], each["rolling"]["decision"]) for each in results] == [
        ("Zoë", "positive"),
        ("S04", "withheld"),
    ]
    return results


@with_a_reserve
def test_the_results_in_its_reserve_are_stored_and_sent_unchanged(release):
    state, results, sent = release / "reserve", reserved_results(release), []
    assert json.loads(cli("export", "--state-dir", state, "--json").stdout) == []
    with Writer(state, 0).running({"room-1": sent.extend}):
        assert [json.loads(packet.payload) for packet in sent] == results
    assert [stored_screening(state, result["screening"]) for result in results] == [[result] for result in results]
    assert not Reserve(state, "room-1").found


@with_a_reserve
def test_a_daemon_publishes_the_results_in_its_reserve_and_no_second_verdict(release, lab, mqtt):
    state = "--state-dir", release / "reserve"
    daemon = lab.daemon("--config", release / "eegscreen.toml", *state)
    mqtt.wait("result", count=2)
    daemon.finish()
    mqtt.wait("status", state="offline")
    assert check_schemas(release, mqtt.all("result")) == {"result"}
    assert mqtt.all("result") == reserved_results(release) == json.loads(cli("export", *state, "--json").stdout)
