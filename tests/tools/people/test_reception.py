"""What a station makes of the person in a `start`."""

import json

import pytest

from eegscreen.daemon.storage.people.codes import mistyped
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from tests.signals import person_signal
from tests.support import cli
from tests.tools.people.clinic import clinic, listed, manifest, set_day


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"subject": "   "}, "blank"),
        ({"subject": "\u00a0\u200b"}, "blank"),
        ({"subject": "N/A"}, "missing value"),
        ({"subject": "s1"}, "differs only in case or spaces from 'S1'"),
        ({"subject": "S\u200b1"}, "from 'S1'"),
        ({"subject": "\uff331"}, "from 'S1'"),
        ({"subject": "S2", "label": "contrl"}, "typing error for 'control'"),
        ({"subject": "S2", "label": "adhdd"}, "typing error for 'adhd'"),
        ({"subject": "S2", "label": "ctrl1"}, "typing error for 'control'"),
        ({"subject": "S2", "label": "healthy-kid"}, "typing error for 'control'"),
        ({"subject": "S2", "sex": "Mael"}, "Give F, M, or O"),
    ],
)
def test_a_start_that_would_spoil_the_manifest_is_refused_and_the_sitting_goes_on(room, fields, words):
    running = room.command("start", subject="S1", label="adhd").screening
    reply = room.command("start", **fields)
    assert (reply.ok, reply.screening) == (False, running)
    assert words in reply.reason


@pytest.mark.parametrize("label", ["adhd-c", "depression", "autism", "case", "dyslexia", "group2", "mci"])
def test_other_labels_are_not_taken_for_typing_errors(label):
    assert mistyped(label, ["control", "adhd", "adhd-i", "group1", "mdd"]) is None


def test_a_new_label_and_an_age_that_does_not_fit_are_remarked_on(room):
    assert (
        "'dyslexia' is new, and counts as a case" in room.command("start", subject="S1", label="dyslexia", age=9).reason
    )
    assert room.command("start", subject="S1", label="dyslexia", age=10).reason == "S1 is a known person."
    assert "another age" in room.command("start", subject="S1", age=45).reason


@pytest.mark.parametrize(
    ("fields", "person", "words"),
    [
        ({"subject": "s1"}, ("S1", "adhd"), "differs only in case"),
        ({"subject": "  "}, (None, None), "cannot be used"),
        ({"subject": "S2", "label": "contrl"}, ("S2", None), "looks like a typing error"),
    ],
)
def test_a_marker_cannot_be_refused_so_its_sitting_goes_on_with_a_warning(state, model, fields, person, words):
    with clinic(state, [model]) as room:
        room.visit("S1", label="adhd")
        room.mark(json.dumps({"command": "start", **fields}), 0.5)
        room.feed(person_signal(1, seconds=5))
        room.command("stop")
    result = json.loads(cli("export", "--state-dir", state, "--json").stdout)[1]
    assert (result["subject"], result.get("label")) == person
    assert words in " ".join(result["outcome"]["warnings"])
    assert {label for _, label in listed(state)} == {"adhd"}


def test_a_known_code_is_said_to_be_known_and_gets_its_details(room, state):
    set_day(state, room.visit(" Zoe\u0308 ", label="HC", age=9, sex="female"), "2020-01-01")
    room.people.set("Zoë", age=9)
    assert "Zoë is a known person" in room.command("start", subject="Zoë").reason
    room.visit("Zoë")
    first, second = read_manifest(state, Layout())
    assert (first.subject, first.label, first.age, first.sex) == ("Zoë", "control", 9, "F")
    assert (second.subject, second.label, second.sex) == ("Zoë", "control", "F")
    assert second.age >= 15
    assert "new, and resembles Zoë" in room.command("start", subject="Zoe").reason


def test_a_visit_that_contradicts_its_person_stays_out_of_the_manifest_until_it_is_settled(room, state):
    room.visit("S1", label="control", sex="F")
    wrong, right = room.visit("S1", label="adhd", sex="M"), room.visit("S1", label="adhd")
    assert listed(state) == [("S1", "control")]
    assert [visit["manifest"] and visit["manifest"]["kind"] for visit in room.people.person("S1")["visits"]] == [
        None, "contradicted", "contradicted",
    ]  # fmt: skip
    room.people.move(wrong, "S11")
    room.people.restore(right)
    rows = sorted((row["subject"], row["label"], row["sex"]) for row in manifest(state))
    assert rows == [("S1", "control", "F"), ("S1", "control", "F"), ("S11", "adhd", "M")]


def test_a_person_with_no_label_is_warned_of_and_is_listed_once_they_have_one(room, state, caplog):
    room.visit("S0", label="adhd")
    assert "no label" in room.command("start", subject="S1").reason
    room.visit("S1")
    assert len(read_manifest(state, Layout())) == 1
    assert "left out because they have no label: S1" in caplog.text
    room.visit("S1", label="control")
    assert [row.subject for row in read_manifest(state, Layout())] == ["S0", "S1", "S1"]
