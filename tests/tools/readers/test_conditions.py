"""How a file states its condition or its blocks, and what a flag may change about that."""

import json

import mne
import numpy as np
import pytest

import eegscreen
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.annotated_blocks import blocks_from, condition_notes
from eegscreen.dsp.channels.header import Layout
from eegscreen.tools.offline.file_markers import first_screening
from eegscreen.tools.readers import open_recording
from eegscreen.tools.readers.bids_condition import bids_condition
from tests.daemon.screening.test_blocks import model_for
from tests.signals import brain
from tests.support import TEN_TWENTY

CLOSED, OPEN = "eyes_closed", "eyes_open"


def raw_with(*annotations, seconds=20):
    raw = mne.io.RawArray(brain(seconds).T * 1e-6, mne.create_info(list(TEN_TWENTY), 128, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True))) if annotations else raw


def saved(path, *annotations, seconds=20):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw = raw_with(*annotations, seconds=seconds)
    raw.save(path, verbose="error") if path.suffix == ".fif" else raw.export(path, verbose="error")
    return path


@pytest.mark.parametrize(
    ("annotations", "expected"),
    [
        ([(0, 300, "Eyes closed"), (300, 300, "EO")], [(CLOSED, 0, 300), (OPEN, 300, 600)]),
        ([(10, 0, "Comment/eyes open"), (200, 0, "close eyes")], [(OPEN, 10, 200), (CLOSED, 200, 600)]),
        ([(100, 60, "eyes closed"), (170, 60, "eyes open")], [(CLOSED, 100, 160), (OPEN, 170, 230)]),
        ([(0, 0, "eyes closed"), (50, 0, "eyes closed")], [(CLOSED, 0, 600)]),
        ([(30, 10, "condition:Mental sums"), (35, 0, "Condition: ec")], [("mental_sums", 30, 35), (CLOSED, 35, 600)]),
        ([(-5, 9000, "eyes closed"), (900, 0, "eyes open")], [(CLOSED, 0, 600)]),
        ([(30, 0, "eyes open")], []),
        ([(30, 0, "eyes open"), (400, 0, "Eyes Open")], []),
        ([(30, 40, "eyes open")], []),
        ([(30, 5, "eyes open"), (35, 5, "eyes closed")], []),
        ([(500, 0, "eyes open"), (510, 0, "eyes closed")], []),
        ([(0, 600, text) for text in ("open", "closed", "eo", "eyes open?", "eyes not closed", "condition:")], []),
    ],
)
def test_only_annotations_that_describe_the_recording_make_blocks(annotations, expected):
    assert list(blocks_from(condition_notes(annotations), 600)) == expected


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif"])
@pytest.mark.parametrize("duration", [0, 10])
def test_each_format_gives_its_blocks(tmp_path, name, duration):
    file = saved(tmp_path / name, (0, duration, "eyes closed"), (10, duration, "eyes open"))
    assert open_recording(file).source.blocks == ((CLOSED, 0, 10), (OPEN, 10, 20))


def test_an_edf_annotation_without_any_duration_begins_a_block(tmp_path):
    import edfio

    signals = [edfio.EdfSignal(row, 128, label=label) for row, label in zip(brain(20).T, TEN_TWENTY, strict=True)]
    notes = [edfio.EdfAnnotation(2, None, "Eyes Open"), edfio.EdfAnnotation(8, None, "Eyes Closed")]
    edfio.Edf(signals, annotations=notes).write(file := tmp_path / "a.edf")
    assert open_recording(file).source.blocks == ((OPEN, 2, 8), (CLOSED, 8, 20))


def test_the_user_is_told_of_a_remark_that_is_passed_over_and_of_signal_outside_the_blocks(tmp_path, caplog):
    assert open_recording(saved(tmp_path / "a.edf", (5, 0, "eyes open"))).source.conditions == ()
    assert "notes eyes open at 5 s, but its annotations do not divide it into blocks, so all of it" in caplog.text
    assert open_recording(saved(tmp_path / "b.edf", (5, 4, "condition:ec"))).source.conditions == (CLOSED,)
    assert "mark 4 s of eyes closed in its 20 s" in caplog.text


def test_blocks_are_counted_from_the_start_marker(tmp_path):
    file = saved(tmp_path / "a_raw.fif", (0, 0, "EC"), (4, 0, "start"), (10, 0, "EO"), (16, 0, "stop"))
    assert first_screening(open_recording(file)).source.blocks == ((CLOSED, 0, 6), (OPEN, 6, 12))


@pytest.mark.parametrize(
    ("labels", "sidecar", "expected"),
    [
        *(({"task": task}, {}, CLOSED) for task in ("eyesclosed", "ec", "restec", "restingstateeyesclosed", "ec2")),
        *(({"task": task}, {}, OPEN) for task in ("resteo", "eyesopen", "restopen", "eopre")),
        *(({"task": task}, {}, None) for task in ("rest", "resting", "restingstate", "rseeg", "rest1", "eoec", "")),
        ({"task": "rest", "acq": "eo"}, {}, OPEN),
        ({"task": "ec", "acq": "eo"}, {}, None),
        ({"task": "ec"}, {"TaskName": "rest", "TaskDescription": "Eyes open, and then eyes closed"}, CLOSED),
        ({"task": "rest"}, {"TaskName": "Rest, eyes closed"}, CLOSED),
        ({"task": "rest"}, {"TaskName": 7, "Instructions": "Close your eyes, and do not fall asleep."}, CLOSED),
        ({"task": "rest"}, {"TaskDescription": "Five minutes with the eyes kept open"}, OPEN),
        ({"task": "rest"}, {"TaskDescription": "Rest with eyes open and closed"}, None),
        ({"task": "rest"}, {"TaskDescription": "Eyes closed (EC), and later EO"}, None),
        ({"task": "rest"}, {"Instructions": "Do not close your eyes."}, None),
        ({"task": "oddball"}, {"Instructions": "Keep your eyes open."}, "oddball"),
        ({"task": "visualsearch"}, {"TaskName": "Visual search"}, "visual_search"),
        ({"task": "forest"}, {}, "forest"),
    ],
)
def test_what_bids_states(labels, sidecar, expected):
    assert bids_condition(labels, sidecar) == expected


def test_a_flag_fills_in_and_never_contradicts_and_a_layout_file_only_fills_in(tmp_path, caplog):
    plain, stated, task = (saved(tmp_path / f"sub-1_task-{name}_eeg.edf") for name in ("rest", "EO", "attention"))
    marked = saved(tmp_path / "marked.edf", (0, 10, "EO"), (10, 10, "condition:reading"))
    (tmp_path / "layout.toml").write_text('condition = "eyes closed"')
    found = [open_recording(file).source.condition for file in (plain, stated, task, marked)]
    assert found == [CLOSED, OPEN, "attention", None]
    assert open_recording(plain, Layout(condition="counting")).source.condition == "counting"
    assert open_recording(marked, Layout(condition="reading")).source.conditions == (OPEN, "reading")
    for file, flag in ((stated, CLOSED), (stated, "counting"), (task, CLOSED), (marked, "counting")):
        with pytest.raises(InputError, match=r"states .*, but --condition says"):
            open_recording(file, Layout(condition=flag))
    assert open_recording(task, Layout(condition="counting")).source.condition == "counting"
    assert "states the task 'attention', which is taken to be the task 'counting'" in caplog.text


def test_a_bids_recording_reads_its_sidecar_and_its_events(tmp_path):
    file = saved(tmp_path / "sub-1/eeg/sub-1_task-rest_eeg.edf")
    (tmp_path / "task-rest_eeg.json").write_text(json.dumps({"Instructions": "Sit with your eyes closed."}))
    assert open_recording(file).source.condition == CLOSED
    events = "onset\tduration\ttrial_type\n0\tn/a\teyes_open\n8\tn/a\teyes_closed\n"
    file.with_name("sub-1_task-rest_events.tsv").write_text(events)
    assert open_recording(file).source.blocks == ((OPEN, 0, 8), (CLOSED, 8, 20))


def test_python_takes_the_condition_of_an_array_and_the_blocks_of_a_raw():
    model = model_for(CLOSED)
    verdict = eegscreen.screen(np.array(brain(3)), model, sfreq=128, channels=TEN_TWENTY, condition="EO").verdict
    assert (verdict.decision, verdict.cautions) == ("withheld", ("condition",))
    assert "condition" in eegscreen.screen(raw_with((0, 3, "eyes open"), seconds=3), model).verdict.cautions
    with pytest.raises(InputError, match="condition: write eyes_closed"):
        eegscreen.screen(raw_with(seconds=3), model, condition="")
