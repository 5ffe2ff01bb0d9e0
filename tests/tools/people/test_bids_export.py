"""The BIDS export, against the BIDS validator, mne-bids, and training on the state folder itself."""

import csv
import json
import os
import subprocess
from importlib.resources import files

import deno
import mne
import mne_bids
import numpy as np
import pytest

import eegscreen
from eegscreen import InputError, StateFolder
from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.cohort.manifest import read_manifest
from tests.signals import SIX, person_signal
from tests.support import cli
from tests.tools.people.clinic import clinic
from tests.tools.people.killed import killed_copies

pytestmark = pytest.mark.slow

CODES = "007", "7", "P-1", "P_1", "p1x2", "Zoë", "患者", "=1+1", 'a "b"', "../up", "C10", "C11"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    with clinic(root / "state", site="Ward 3") as room:
        for number, code in enumerate(CODES):
            label, sex = "adhd" if number % 2 else "control", "FFMMO"[number % 5]
            room.visit(code, 36, number % 2, label=label, age=8 + number / 4, sex=sex, condition="eyes_closed")
        room.begin(
            "007",
            age=9,
            blocks=[{"condition": "eyes_closed", "seconds": 45}, {"condition": "eyes_open", "seconds": 30}],
        )
        signal = person_signal(701, seconds=60) * (np.array(SIX) != "P4")
        room.feed(signal[: 128 * 20])
        room.mark("door\tslam", 1)
        room.feed(signal[128 * 20 : 128 * 40])
        room.feed(signal[128 * 40 :], gap=2)
        room.command("stop")
        room.people.discard(room.visit("C10", 36, True), "somebody else")
        room.visit("Unlabelled", 4)
        room.people.move(room.visit("C111", 36, True, condition="eyes_closed"), "C11")
        done = cli("export", "--bids", root / "bids", "--state-dir", root / "state")
    assert "15 recordings of 13 people" in done.stdout
    assert "no label, so training leaves them out: Unlabelled" in done.stderr
    return root


def test_it_passes_the_validator(exported):
    """The validator's own command would allow it the network."""
    script = files("bids_validator_deno") / "bids-validator.js"
    done = subprocess.run(
        [deno.find_deno_bin(), "run", "--allow-read", "--allow-env", "--deny-net", script, exported / "bids", "--json"],
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(exported / "deno")},
        stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False,
    )  # fmt: skip
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (done.returncode, len(report["summary"]["subjects"])) == (0, 13)


def test_mne_bids_opens_every_recording_with_its_events_and_bad_channels(exported):
    paths = mne_bids.find_matching_paths(exported / "bids", extensions=".vhdr")
    raws = {(path.subject, path.session): mne_bids.read_raw_bids(path, verbose="error") for path in paths}
    assert len(raws) == 15
    raw, visit = raws["007", "02"], StateFolder(exported / "state").person("007")["visits"][1]
    original = mne.io.read_raw_brainvision(visit["recording"], verbose="error")
    np.testing.assert_array_equal(raw.get_data(), original.get_data())
    assert (raw.info["bads"], raws["007", "01"].info["bads"]) == (["P4"], [])
    assert raw.info["subject_info"]["sex"] == mne.io.constants.FIFF.FIFFV_SUBJ_SEX_FEMALE
    assert sorted((round(each["onset"], 1), each["description"]) for each in raw.annotations) == [
        (0, "condition:eyes_closed"),
        (21, "door slam"),
        (40, "boundary"),
        (40, "condition:eyes_closed"),
        (43, "condition:eyes_open"),
    ]


def test_every_person_keeps_their_own_code(exported):
    rows = csv.DictReader((exported / "bids/participants.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    assert len({row["participant_id"].lower() for row in rows}) == 13

    def people(cohort):
        rows = read_manifest(exported / cohort, Layout(condition="eyes_closed"))
        return sorted((row.subject, row.label, row.age, row.sex, row.site) for row in rows)

    assert people("bids") == people("state")
    assert {subject for subject, *_ in people("bids")} == set(CODES)


def test_it_trains_the_same_model_as_the_state_folder(exported):
    quick = {"training.repeats": 1, "training.folds": 4, "training.inner_folds": 3, "training.search_budget": 0}
    options = {"changes": quick | {"training.nuisances": False}, "jobs": 1, "condition": "eyes_closed"}
    for cohort in ("state", "bids"):
        out, cache = exported / f"from-{cohort}" / "model", exported / f"cache-{cohort}"
        eegscreen.train(exported / cohort, "band-covariance", out, cache=cache, **options)
    ours, theirs = (json.loads((exported / f"from-{each}/model/bundle.json").read_text()) for each in ("state", "bids"))
    assert ours["version"] == theirs["version"]
    assert sorted(ours["recordings"]) == sorted(theirs["recordings"])


def test_a_kill_at_any_step_leaves_no_half_data_set_and_the_next_export_tidies_up(state):
    with clinic(state) as room:
        room.visit("S1", label="control")

    def names(root):
        return sorted(path.relative_to(root) for path in root.glob("bids*/**/*"))

    *killed, whole = killed_copies(state.parent, "export_bids", "bids")
    assert len(killed) > 10
    for copy in killed:
        if not (copy / "bids").exists():
            StateFolder(copy / "state").export_bids(copy / "bids")
        assert names(copy) == names(whole)


def test_a_folder_that_has_files_is_left_alone(exported):
    with pytest.raises(InputError, match="not empty"):
        StateFolder(exported / "state").export_bids(exported / "bids")
