"""The condition of each of a cohort's recordings, and the choice that `--condition` makes among them."""

import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.header import Layout
from eegscreen.tools.api.arguments import entries_of
from eegscreen.tools.cohort.groups import AS_WRITTEN
from eegscreen.tools.cohort.manifest import listed_recordings, read_manifest
from tests.support import cli, json_lines
from tests.tools.readers.test_conditions import CLOSED, OPEN, raw_with, saved


def manifest(folder, *conditions, names="abc"):
    files = [saved(folder / f"{name}.edf", seconds=3).name for name in names]
    rows = [f"{file},S{n},control,{text}" for n, (file, text) in enumerate(zip(files, conditions, strict=False))]
    (path := folder / "manifest.csv").write_text("\n".join(["path,subject,label,Condition", *rows]))
    return path


def stated(path, condition=None, task=None):
    return [entry.open().source.condition for entry in read_manifest(path, Layout(condition=condition), task)]


def test_a_flag_fills_in_empty_rows_and_leaves_out_those_of_another_condition(tmp_path, caplog):
    path = manifest(tmp_path, "EC", "eyes open", "n/a")
    assert stated(path) == [CLOSED, OPEN, None]
    assert stated(path, "eo") == [OPEN, OPEN]
    assert "1 of 3 recordings state eyes closed, and are left out" in caplog.text


def test_a_flag_that_no_row_has_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no recording of eyes open: it states eyes closed"):
        stated(manifest(tmp_path, "EC", "EC"), "eo")


def test_a_row_corrects_its_file_with_a_warning(tmp_path, caplog):
    assert stated(manifest(tmp_path, "EC", names=["sub-1_task-EO_eeg"]), "ec") == [CLOSED]
    assert "states eyes open, and is taken to be eyes closed, as the manifest says" in caplog.text


def test_a_column_of_diagnoses_is_not_read_and_a_cell_that_is_no_name_is_refused(tmp_path, caplog):
    assert stated(manifest(tmp_path / "a", "Healthy", "ADHD")) == [None, None]
    assert "repeats the label" in caplog.text
    with pytest.raises(InputError, match=r"line 3: '\*\*' is not a valid condition"):
        stated(manifest(tmp_path / "b", "EC", "**"))


def test_rows_in_memory_have_their_own_conditions(adhd):
    rows = [
        {"path": raw_with(seconds=3), "subject": text, "label": "control", "condition": text} for text in ("ec", "eo")
    ]
    entries = entries_of(rows, Layout(), None, adhd.spec.signal, AS_WRITTEN)
    assert [entry.open().source.condition for entry in entries] == [CLOSED, OPEN]


def bids(root, *tasks):
    for task in tasks:
        saved(root / f"sub-1/eeg/sub-1_task-{task}_eeg.edf", seconds=3)
    (root / "participants.tsv").write_text("participant_id\tgroup\nsub-1\tcontrol\n")
    return root


def test_the_condition_chooses_among_the_tasks_of_a_bids_folder(tmp_path):
    root = bids(tmp_path, "restEC", "restEO", "rest", "oddball")
    assert [stated(root, name) for name in ("ec", "eo", "oddball")] == [[CLOSED], [OPEN], ["oddball"]]
    assert (stated(root, task="restEO"), stated(root, "ec", "rest")) == ([OPEN], [CLOSED])
    assert stated(root, "counting", "oddball") == ["counting"]
    with pytest.raises(InputError, match="has no recording of eyes closed"):
        stated(root, "ec", "restEO")


def test_a_bids_task_whose_events_make_blocks_has_their_conditions(tmp_path):
    events = "onset\tduration\ttrial_type\n0\tn/a\teyes open\n1.5\tn/a\teyes closed\n"
    (bids(tmp_path, "berger") / "task-berger_events.tsv").write_text(events)
    assert stated(tmp_path, "ec") == [CLOSED]


def test_screen_takes_a_manifest_with_each_rows_condition(tmp_path):
    path = manifest(tmp_path, "EC", "eyes open", "")
    printed = json_lines(cli("screen", path, "--model", "adhd", "--json", "--jobs", 1).stdout)
    assert [each["condition"] for each in printed if each["type"] == "result"] == [CLOSED, OPEN, None]
    table = cli("screen", path, "--model", "adhd", "--condition", "ec", "--jobs", 1).stdout
    assert [f"{name}.edf" in table for name in "abc"] == [True, False, True]


def test_other_signals_ignore_the_column_and_refuse_the_flag(tmp_path):
    path = manifest(tmp_path, "EC")
    assert [each.condition for each in listed_recordings(path, None, "actigraphy")] == [None]
    with pytest.raises(InputError, match="Only EEG has a condition or blocks, and this signal is fmri"):
        listed_recordings(path, CLOSED, "fmri")
