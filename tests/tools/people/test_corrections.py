"""Correcting details, moving, discarding and renaming, and the manifest that follows. The station keeps running."""

import errno
import json
import random
from contextlib import suppress

import pytest

from eegscreen import InputError, StateFolder
from eegscreen.daemon.storage import files
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.people import edits
from tests.signals import person_signal
from tests.support import cli
from tests.tools.people.clinic import clinic, listed, manifest
from tests.tools.people.killed import killed_copies


def exported(state, *flags):
    return json.loads(cli("export", "--state-dir", state, "--json", *flags).stdout)


def test_details_hold_for_every_visit_and_are_logged(room, state):
    for _ in range(2):
        room.visit("S1", label="adhd", age=90, sex="M")
    outcome = room.people.set("S1", label="Healthy", age="9,5", sex="f", notes="Left-handed", reason="from the form")
    assert (outcome["label"], outcome["age"], outcome["sex"], outcome["n_visits"]) == ("control", 9.5, "F", 2)
    assert [(row["label"], row["age"], row["sex"]) for row in manifest(state)] == [("control", "9.5", "F")] * 2
    changes = room.people.changes()
    assert {(each["field"], each["old"], each["new"], each["reason"]) for each in changes} == {
        ("label", "adhd", "control", "from the form"),
        ("age", "90", "9.5", "from the form"),
        ("sex", "M", "F", "from the form"),
        ("notes", None, None, "from the form"),
    }
    assert "no label" in room.people.set("S1", label="")["warnings"][0]
    assert listed(state) == []


@pytest.mark.parametrize(
    ("method", "arguments", "named", "words"),
    [
        ("set", ["S1"], {"label": "contol"}, "Did you mean 'control'"),
        ("set", ["S1"], {"label": "control", "sex": "X"}, "F, M, or O"),
        ("set", ["S1"], {"label": "control", "age": "nan"}, "0 to 130"),
        ("set", ["S1"], {"notes": "x" * 2001}, "2000 characters"),
        ("set", ["s1"], {}, "differs only in case"),
        ("set", [" "], {}, "blank"),
        ("rename", ["S1", "S2"], {}, "move each screening"),
        ("rename", ["S1", "s2"], {}, "differs only in case"),
        ("rename", ["s1", "S3"], {}, "Did you mean S1"),
        ("move", ["zz", "S2"], {}, "No stored screening"),
        ("move", ["", "S2"], {}, "No stored screening"),
        ("erase", ["S1"], {"reason": "S1 asked"}, "Free text"),
        ("erase", ["S"], {}, "Nobody has the code"),
    ],
)
def test_what_cannot_be_done_says_why_and_changes_nothing(room, state, method, arguments, named, words):
    for code in ("S1", "S2"):
        room.visit(code, label="adhd")
    before = room.people.people(), manifest(state)
    with pytest.raises(InputError, match=words):
        getattr(room.people, method)(*arguments, **named)
    assert (room.people.people(), manifest(state), room.people.changes()) == (*before, [])


def test_a_label_beyond_the_list_has_to_be_asked_for_once(room):
    assert room.people.set("S1", label="Dyslexia", new_label=True)["label"] == "dyslexia"
    assert room.people.set("S2", label="dyslexia")["label"] == "dyslexia"


def test_a_moved_screening_has_its_new_person_everywhere(state, model):
    with clinic(state, [model]) as room:
        room.visit("S1", label="control", age=30, sex="M")
        room.visit("S2", label="adhd", age=9, sex="F")
        wrong, typo, nameless = room.visit("S1"), room.visit("S22"), room.visit(None)
        assert [visit["screening"] for visit in room.people.without_a_code()] == [nameless]
        for screening in (wrong, typo, nameless):
            room.people.move(screening[:10], "S2", reason="mistyped")
        assert [(each["code"], each["n_visits"]) for each in room.people.people()] == [("S1", 1), ("S2", 4)]
    assert sorted((row.subject, row.label, row.age, row.sex) for row in read_manifest(state, Layout())) == [
        ("S1", "control", 30, "M"),
        *[("S2", "adhd", 9, "F")] * 4,
    ]
    assert [(each["subject"], each["label"]) for each in exported(state, "--subject", "S2")] == [("S2", "adhd")] * 4


@pytest.mark.parametrize("entered", [{}, {"age": 9}, {"notes": "shy"}])
def test_a_person_loses_the_details_that_came_only_with_somebody_elses_visit(room, state, entered):
    if entered:
        room.people.set("S1", **entered)
    room.visit("S1")
    wrong = room.visit("S1", label="adhd", age=45, sex="M")
    room.visit("S1")
    assert "keeps the details that were given at this visit" in room.people.discard(wrong, "who?")["warnings"][0]
    room.people.restore(wrong)
    assert "Without it, their details are: label none" in room.people.move(wrong, "S11")["warnings"][0]
    age = entered.get("age")
    assert [(each["label"], each["age"], each["sex"]) for each in room.people.people()] == [
        (None, age, None),
        ("adhd", 45, "M"),
    ]
    assert [(each["age"], each["sex"]) for each in room.people.person("S1")["visits"]] == [(age, None)] * 2
    assert listed(state) == [("S11", "adhd")]


def test_a_move_to_the_wrong_person_and_back_leaves_both_as_they_were(room, state):
    room.people.set("S1", age=9)
    room.visit("S1")
    screening = room.visit("S2", label="adhd", age=45, sex="M")
    before = room.people.people(), manifest(state)
    for code in ("S1", "S2"):
        room.people.move(screening, code)
    assert (room.people.people(), manifest(state)) == before


def test_details_that_are_set_again_list_no_visit_that_contradicts_them(room, state):
    room.visit("S1", label="control", age=9, sex="F")
    held = room.visit("S1", label="adhd", age=12)
    assert "nothing" in room.people.set("S1", label="control", age=9, sex="F")["text"]
    room.people.set("S1", label="autism")
    assert listed(state) == [("S1", "autism")]
    moved = room.people.move(held, "S12")
    assert (moved["label"], moved["age"]) == ("adhd", 12)


def test_a_visit_with_a_mistyped_age_is_pointed_out_and_takes_the_persons(room, state):
    for age in (90, 8.5, 9):
        room.visit("S1", label="control", age=age)
    assert [visit["other_age"] for visit in room.people.person("S1")["visits"]] == [True, False, False]
    room.people.set("S1", age=9)
    assert [row["age"] for row in manifest(state)] == ["9", "8.5", "9"]
    assert "from 90 to 9" in room.people.changes()[0]["text"]


def test_rows_that_the_user_added_are_named_by_a_correction_and_by_an_erasure(state):
    with clinic(state) as room:
        room.visit("S1", label="control")
    with (state / "recordings/manifest.csv").open("a") as file:
        file.write("../earlier.edf,S1,control\n")
    assert "earlier.edf" in room.people.set("S1", label="adhd")["warnings"][0]
    assert "earlier.edf" in room.people.rename("S1", "S2")["warnings"][0]
    assert "earlier.edf" in " ".join(room.people.erase("S2")["warnings"])
    assert listed(state) == []


def test_a_discard_can_be_undone_with_the_users_own_columns(state, model):
    with clinic(state, [model]) as room:
        kept, asleep = (room.visit("S1", label="adhd", condition="eyes_closed") for _ in range(2))
    path = state / "recordings/manifest.csv"
    head, *rows = path.read_text("utf-8-sig").splitlines()
    path.write_text("\n".join([f"{head},hand", *(f"{row},left" for row in rows)]))
    before, people = manifest(state), StateFolder(state)
    with pytest.raises(InputError, match="needs a reason"):
        people.discard(asleep, " ")
    people.discard(asleep, "fell asleep")
    assert [each["screening"] for each in exported(state)] == [kept]
    assert [each.get("discarded") for each in exported(state, "--discarded")] == [None, "fell asleep"]
    assert len(manifest(state)) == 1
    people.restore(asleep)
    assert sorted(map(str, manifest(state))) == sorted(map(str, before))
    assert [each["action"] for each in people.changes()] == ["restore", "discard"]


def test_a_sitting_that_is_under_way_is_not_moved_renamed_or_erased(room, monkeypatch):
    monkeypatch.setattr(edits, "ENDING_SECONDS", 0)
    screening = room.begin("S1", label="adhd")
    room.feed(person_signal(1, seconds=3))
    for change in (
        lambda: room.people.move(screening, "S2"),
        lambda: room.people.rename("S1", "S2"),
        lambda: room.people.erase("S1"),
    ):
        with pytest.raises(InputError, match="under way"):
            change()


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "cp1252"), (";", "utf-8-sig"), ("\t", "utf-16"), (",", "utf-8")]
)
def test_a_manifest_saved_from_excel_goes_on_and_gets_its_codes_back(room, state, separator, encoding):
    spoilt = {"007": "7", "1E5": "1.00E+05", "1-2": "02-Jan", "Zoë": "Zoë"}
    for code in spoilt:
        room.visit(code, label="control")
    rows = manifest(state)
    lines = [rows[0].keys(), *((row | {"subject": spoilt[row["subject"]]}).values() for row in rows)]
    (state / "recordings/manifest.csv").write_text("\r\n".join(map(separator.join, lines)), encoding)
    room.visit("S5", label="adhd")
    assert [row.subject for row in read_manifest(state / "recordings/manifest.csv", Layout())] == [*spoilt, "S5"]
    assert [path.name for path in (state / "recordings").glob("*.csv")] == ["manifest.csv"]


def test_an_edit_by_hand_is_kept_and_reported_until_it_is_settled(room, state, caplog):
    first = room.visit("S1", label="adhd")
    room.visit("S2", label="adhd")
    path = state / "recordings/manifest.csv"
    path.write_text(path.read_text("utf-8-sig").replace("S1,adhd", "S1,control"))
    room.people.set("S2", age=8)
    assert [row.label for row in read_manifest(state, Layout())] == ["control", "adhd"]
    assert (
        f"different details for these recordings, and the manifest is used: screening {first[:8]} of S1" in caplog.text
    )
    room.people.restore(first)
    assert listed(state) == [("S1", "adhd"), ("S2", "adhd")]


def test_training_waits_for_a_manifest_that_excel_has_locked(room, state, monkeypatch):
    def locked(path, content):
        raise PermissionError(errno.EACCES, "Permission denied")

    room.visit("S1", label="adhd")
    with monkeypatch.context() as patch:
        patch.setattr(files, "replace", locked)
        assert "If Excel has it open" in room.people.set("S1", label="control")["warnings"][0]
        with pytest.raises(InputError, match="not complete"):
            read_manifest(state, Layout())
    assert [row.label for row in read_manifest(state, Layout())] == ["control"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 18, 21])
def test_after_any_corrections_the_manifest_has_what_the_people_show(room, state, seed):
    rng, people = random.Random(seed), room.people
    codes = [f"Code-{letter}" for letter in "ABCD"]
    for _ in range(40):
        code, other = rng.sample(codes, 2)
        details = {"label": rng.choice(["control", "adhd"]), "age": rng.choice([8, 9, 40]), "sex": rng.choice("FM")}
        details = dict(rng.sample(sorted(details.items()), rng.randrange(4)))
        known = [people.person(each["code"]) for each in people.people()]
        screening = rng.choice([visit["screening"] for each in known for visit in each["visits"]] or ["none"])
        with suppress(InputError):
            match rng.choice(["visit"] * 4 + ["set", "set", "move", "move", "rename", "discard", "restore"]):
                case "visit":
                    room.visit(code, 2, **details)
                case "set":
                    people.set(code, **details)
                case "move":
                    people.move(screening, code)
                case "rename":
                    people.rename(code, other)
                case "discard":
                    people.discard(screening, "why")
                case "restore":
                    people.restore(screening)
        wanted = set()
        for person in (people.person(each["code"]) for each in people.people()):
            for visit in person["visits"]:
                kind = visit["manifest"] and visit["manifest"]["kind"]
                assert kind in (None, "no_label", "contradicted")
                if not (kind or visit["discarded"]):
                    assert len({visit["sex"], person["sex"]} - {None}) < 2
                    sex = visit["sex"] or person["sex"]
                    wanted.add((visit["screening"], person["code"], person["label"], visit["age"], sex))
        rows = manifest(state) if (state / "recordings/manifest.csv").exists() else []
        assert wanted == {
            (
                row["path"][-37:-5],
                row["subject"],
                row["label"],
                float(row["age"]) if row["age"] else None,
                row["sex"] or None,
            )
            for row in rows
        }
    assert len(people.changes()) > 5


def test_the_commands_print_words_or_json(room, state):
    screening = room.visit("=S1\x1b[2J")

    def run(*words, status=0):
        return cli(*words, "--state-dir", state, status=status)

    assert "\x1b" not in run("people", "list").stdout + run("people", "show", "=S1\x1b[2J").stdout
    assert json.loads(run("people", "rename", "=S1\x1b[2J", "=S1", "--json").stdout)["code"] == "=S1"
    run("people", "set", "=S1", "--label", "adhd", "--age", 9, "--sex", "F")
    assert listed(state) == [("'=S1", "adhd")]
    run("screenings", "move", screening[:8], "S2")
    run("screenings", "discard", screening[:8], "--reason", "cap too small")
    assert "DISCARDED: cap too small" in run("people", "show", "S2").stdout
    run("screenings", "restore", screening[:8])
    assert [each["code"] for each in json.loads(run("people", "list", "--json").stdout)] == ["=S1", "S2"]
    assert "was moved from =S1 to S2" in run("people", "log").stdout
    assert "Nothing is stored" in cli("people", "list", "--state-dir", state / "other", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("method", ["set", "rename", "move", "discard", "restore"])
def test_a_kill_at_any_step_leaves_a_correction_undone_or_whole(state, method):
    with clinic(state) as room:
        room.visit("S1", label="control")
        screening = room.visit("S2", label="adhd")
        room.people.discard(discarded := room.visit("S2"), "why")
    arguments = {
        "set": ["S2"], "rename": ["S2", "S3"], "move": [screening, "S1"], "discard": [screening, "why"],
        "restore": [discarded],
    }  # fmt: skip

    def seen(folder):
        people = StateFolder(folder)
        known = people.people()  # This finishes what the kill has left.
        return json.dumps(
            [known, manifest(folder), len(people.changes()), (folder / "station-room.sitting").read_text()]
        )

    copies = killed_copies(
        state.parent, method, *arguments[method], **({"label": "control"} if method == "set" else {})
    )
    assert len(copies) > 5
    assert {seen(copy / "state") for copy in copies} == {seen(state), seen(copies[-1] / "state")}
    assert seen(state) != seen(copies[-1] / "state")
