"""`screen` on many recordings."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import typer

from eegscreen.daemon.messages import NOTICE
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.batch import screen_many
from eegscreen.tools.commands.screen import command
from eegscreen.tools.simulation.simulator import simulate
from tests.live import validator
from tests.support import cli, json_lines


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("=s2.npy", "s10.npy")):
        recording = simulate(36, seed=seed)
        np.save(name, np.concatenate([data for data, _ in recording.chunks()]))
    Path("layout.toml").write_text(f"sfreq = 128\nunit = 'uV'\nchannels = {json.dumps(recording.source.labels)}")
    Path("s3.edf").write_text("no recording")


def saved():
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_folder_gives_one_table_of_what_each_file_gives_alone(capsys):
    done = cli("screen", ".", "--model", "adhd", "--model", "depression", "--jobs", 2, "--out", "out.csv", status=2)
    rows, lines = saved(), done.stdout.splitlines()
    assert [row["file"] for row in rows] == ["'=s2.npy"] * 2 + ["s3.edf"] * 2 + ["s10.npy"] * 2
    assert [line.split()[:3] for line in lines[1:7]] == [
        [row["file"].strip("'"), row["model"], row["decision"]] for row in rows
    ]
    assert "does not begin as an EDF" in rows[2]["error"]
    assert "does not begin as an EDF" in lines[3]
    assert done.stdout.count(NOTICE) == done.stdout.count("set-up differs from") == 1
    assert "1 of 3 files could not be screened" in done.stderr

    command(Path("s10.npy"), ["adhd", "depression"], True)
    for row, result in zip(rows[4:], json_lines(capsys.readouterr().out)[-2:], strict=True):
        for key in ("decision", "probability", "low", "high", "usable_seconds", "setup"):
            assert row[key] == str(result["rolling"][key])


def test_each_line_of_json_names_its_file(capsys):
    command(Path("s10.npy"), ["adhd"], True)
    alone = json_lines(capsys.readouterr().out)
    with pytest.raises(InputError, match="1 of 2 files"):
        command(Path("s10.npy"), ["adhd"], True, more=[Path("s3.edf")], jobs=1)
    *payloads, failure = json_lines(capsys.readouterr().out)
    assert [(each["file"], each["type"], each.get("rolling")) for each in payloads] == [
        ("s10.npy", each["type"], each.get("rolling")) for each in alone
    ]
    assert (failure["file"], failure["state"]) == ("s3.edf", "error")
    validator("status").validate(failure)


def test_a_name_in_no_encoding_stops_nothing(capsys):
    Path("s10.npy").rename(odd := os.fsdecode(b"caf\xe9.npy"))
    command(Path(odd), ["adhd"], True, out=Path("out.csv"))
    assert json_lines(capsys.readouterr().out)[-1]["file"] == odd
    assert saved()[0]["probability"]


def test_ctrl_c_keeps_the_rows_that_are_done(monkeypatch):
    def begin(file, *arguments, begin=screen_many.begin):
        if file.name == "s3.edf":
            raise KeyboardInterrupt
        return begin(file, *arguments)

    monkeypatch.setattr(screen_many, "begin", begin)
    Path("out.csv").write_text("file,model,decision\nearlier,adhd,error\n")
    with pytest.raises(typer.Exit) as ended:
        command(Path(), ["adhd"], out=Path("out.csv"), jobs=1)
    assert ended.value.exit_code == 130
    assert [row["error"] for row in saved()] == ["", screen_many.INTERRUPTED, screen_many.INTERRUPTED]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"age": 9}, "describe one person"),
        ({"save_clean": Path("clean.fif")}, "writes one recording"),
        ({"out": Path("recording.csv")}, "is not a table from `eegscreen screen`"),
        ({"out": Path("absent/out.csv")}, "cannot be written"),
    ],
)
def test_what_cannot_work_is_refused_before_the_work(flags, words, capsys):
    Path("recording.csv").write_text("C3,C4\n1,2\n")
    with pytest.raises(InputError, match=words):
        command(Path(), ["adhd"], **flags)
    assert capsys.readouterr() == ("", "")
