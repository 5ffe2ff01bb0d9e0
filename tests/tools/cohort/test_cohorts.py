"""Cohorts as they come: BIDS with its sidecars, codes and further groups, code pages, and causes that hold for all."""

import json
import logging
from dataclasses import replace

import numpy as np
import pybv
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout, Period
from eegscreen.models.training.data import preflight
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.evaluate.external import evaluate
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.cohort.groups import Groups
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.cohort.selection import Selection
from eegscreen.tools.readers import open_recording
from tests.faults import Take
from tests.faulty.test_live import as_edf
from tests.signals import SIX, THETA_AT_C3, changed, person_signal, planted_cohort, recording_of
from tests.support import cli
from tests.tools.cohort.test_manifest import EEG, write
from tests.tools.readers.test_readers import LABELS, SIGNAL

QUICK = [f"--set=training.{key}" for key in ("repeats=1", "folds=4", "inner_folds=3", "search_budget=0")]


@pytest.mark.slow
def test_a_bids_folder_with_codes_months_three_groups_and_a_bad_channel(tmp_path):
    rows = ["participant_id\tGroup\tAge\tsex"]
    for i in range(12):
        stem, group = tmp_path / f"sub-{i}/eeg/sub-{i}_task-rest", "CCCCCAAAAAFF"[i]
        channels = "".join(f"{label}\tEEG\t{'bad' if label == SIX[-1] else 'good'}\n" for label in SIX)
        write(stem.with_name(f"{stem.name}_channels.tsv"), "name\ttype\tstatus\n" + channels)
        as_edf(Take(person_signal(i, THETA_AT_C3 if group == "A" else ()), SIX), stem.with_name(f"{stem.name}_eeg.edf"))
        rows.append(f"sub-{i}\t{group}\t{132 + 6 * i}\t{1 + i % 2}")
    write(tmp_path / "participants.tsv", "\n".join(rows))
    levels = {"A": "Epilepsy Group", "C": {"Description": "Healthy volunteers"}, "F": "Migraine"}
    described = {
        "Group": {"Levels": levels},
        "Age": {"Units": "months"},
        "sex": {"Levels": {"1": "male", "2": "female"}},
    }
    write(tmp_path / "participants.json", json.dumps(described))

    entries = read_manifest(tmp_path, Layout())
    assert {(e.subject, e.label, e.age, e.sex) for e in entries} > {
        ("sub-0", "control", 11, "M"),
        ("sub-5", "epilepsy", 13.5, "F"),
    }
    write(tmp_path / "participants.tsv", "\n".join([*rows, rows[1].replace("sub-0", "sub-99")]))
    chosen = read_manifest(tmp_path, Layout(), None, None, Groups(case=["A"]), selection := Selection())
    assert [row.cause for row in selection.left_out] == ["label", "label", "missing"]
    assert {entry.covariates for entry in chosen} == {()}
    training = ("train", tmp_path, "--recipe", "band-covariance", *QUICK, "--out", tmp_path / "m", "--jobs", 1)
    assert "control, epilepsy, migraine" in cli("evaluate", tmp_path, "--model", "adhd", status=2).stderr
    assert "Left out: 2 labelled f." in cli(*training, "--case", "A").stderr
    report = json.loads(
        cli(
            "evaluate",
            tmp_path,
            "--model",
            tmp_path / "m",
            "--json",
            "--jobs",
            1,
            "--control",
            "F",
            "--case",
            "epilepsy",
        ).stdout
    )
    assert sorted(row["label"] for row in report["subjects"]) == ["control"] * 2 + ["epilepsy"] * 5
    assert f"Interpolated: {SIX[-1]}." in cli("screen", tmp_path / entries[0].name, "--model", tmp_path / "m").stdout


def test_sidecars_give_reference_filters_unit_and_events(tmp_path):
    folder, stem = tmp_path / "sub-1/ses-a/eeg", "sub-1_ses-a_task-rest"
    pybv.write_brainvision(
        data=SIGNAL.T * 1e-6, sfreq=128, ch_names=list(LABELS), fname_base=f"{stem}_eeg", folder_out=folder
    )
    with (folder / f"{stem}_eeg.vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0\nMk2=New Segment,,513,1,0\n")
    filters = {"High-pass filter": {"half-amplitude cutoff (Hz)": 0.5, "Roll-off": "6dB/Octave"}}
    write(tmp_path / "task-rest_eeg.json", json.dumps({"EEGReference": "placed on FCz", "SoftwareFilters": filters}))
    write(folder / f"{stem}_eeg.json", '{"PowerLineFrequency": 60.0, "HardwareFilters": "n/a"}')
    channels = "".join(f"{label}\tEEG\tµV\t35\tn/a\n" for label in LABELS)  # a low-pass, in the wrong column
    write(folder / f"{stem}_channels.tsv", "name\ttype\tunits\tlow_cutoff\thigh_cutoff\n" + channels)
    events = ["onset\tduration\ttrial_type", "0\t0.0078\tResting state", "1\tn/a\tbad", "2\t1\tBAD_blink", "5\t4\trest"]
    write(folder / f"{stem}_events.tsv", "\n".join(events))
    source = open_recording(folder / f"{stem}_eeg.vhdr").source
    assert (source.reference, source.mains, source.passband) == ("FCz", 60, (0.5, 35))
    assert source.periods == (Period("bad", 2, 3), Period("rest", 7, 11))  # the new segment counts as 2 s

    write(tmp_path / "sub-2/eeg/sub-2_eeg.csv", EEG)
    write(tmp_path / "sub-2/eeg/sub-2_channels.tsv", "name\tunits\nC3\tmV\nC4\tmV\nFz\tmV\n")
    assert open_recording(tmp_path / "sub-2/eeg/sub-2_eeg.csv").source.scales == (1000,) * 3


@pytest.mark.parametrize(
    ("labels", "control", "case", "expected"),
    [
        ("0 1", "0", "", "control 1"),
        ("A C", "", "a", "a control"),
        ("HC ADHD ASD", "", "asd", "control - asd"),
        ("HC ADHD ASD", "adhd", "asd", "- control asd"),
        ("HC ADHD ASD", "", "adhd asd", "control adhd+asd adhd+asd"),
        ("healthy control ADHD", "healthy", "", "control - adhd"),
        ("HC sib ADHD", "control sib", "", "control control adhd"),
    ],
)
def test_labels_are_chosen_without_editing_the_manifest(tmp_path, labels, control, case, expected):
    rows = "".join(f"{i}.edf,{i},{label}\n" for i, label in enumerate(labels.split()))
    manifest = write(tmp_path / "m.csv", "path,subject,label\n" + rows)
    found = {
        e.subject: e.label for e in read_manifest(manifest, Layout(), groups=Groups(control.split(), case.split()))
    }
    assert [found.get(str(i), "-") for i in range(len(labels.split()))] == expected.split()


@pytest.mark.parametrize(
    ("groups", "words"),
    [(Groups(case=["x"]), "--case one of: 1, 2, 3"), (Groups(["1"]), "2, 3.*--case"), (Groups(["1"], ["1"]), "both")],
)
def test_a_choice_that_does_not_settle_it_is_refused(groups, words):
    with pytest.raises(InputError, match=words):
        groups.assign("123", {})


def test_a_code_that_looks_like_a_controls_goes_by_its_meaning():
    assert Groups().assign(["TD", "HC"], {"td": "Tourette's disorder", "hc": "Healthy controls"}) == {
        "td": "td",
        "hc": "control",
    }


@pytest.mark.parametrize(
    ("encoding", "row"),
    [("cp1251", "a.edf,Иванов,adhd,M,x"), ("cp1251", "a.edf,П01,adhd,M,x"), ("cp1251", "a.edf,1,adhd,Ж,x"),
     ("gbk", "a.edf,1,多动症,M,x"), ("big5", "a.edf,1,adhd,M,台北"), ("shift_jis", "a.edf,山田,adhd,M,x"),
     ("euc_kr", "a.edf,김민수,adhd,M,x"), ("cp1250", "a.edf,Michał,adhd,M,x")],
)  # fmt: skip
def test_a_manifest_in_a_code_page_that_is_not_western_is_refused(tmp_path, encoding, row):
    with pytest.raises(InputError, match=r"line 3.*code page.*UTF-8"):
        read_manifest(
            write(tmp_path / "m.csv", f"path,subject,label,sex,site\nb.edf,2,hc,F,x\n{row}", encoding), Layout()
        )


def test_western_text_is_read_and_said_to_be_a_guess_and_unused_columns_do_no_harm(tmp_path, caplog):
    manifest = write(tmp_path / "m.csv", "path,subject,label,site\na.edf,Müller,adhd,São Paulo", "cp1252")
    assert [(e.subject, e.site) for e in read_manifest(manifest, Layout())] == [("Müller", "São Paulo")]
    assert "read as Windows-1252" in caplog.text
    assert read_manifest(write(manifest, "path,subject,label,notes\na.edf,1,adhd,спал", "cp1251"), Layout())


def spoilt(kind, opened):
    def recording(i):
        opened.append(i)
        whole = recording_of(
            np.random.default_rng(i).normal(0, 20, (40 * 128, 6)) if kind == "noise" else person_signal(i)
        )
        return replace(whole, header=replace(whole.header, sfreq={"no rate": None, "slow": 64}.get(kind, 128)))

    return changed(planted_cohort(60), open=lambda i: lambda: recording(i))


@pytest.mark.parametrize(("kind", "words"), [("no rate", "--sfreq"), ("slow", "too slowly"), ("noise", "no contact")])
def test_a_cause_that_holds_for_all_is_said_once_after_a_few(quick_recipe, tmp_path, monkeypatch, caplog, kind, words):
    monkeypatch.setattr(preflight, "_SECONDS_TO_KEEP_TRYING", 0)
    opened = []
    with caplog.at_level(logging.WARNING), pytest.raises(InputError, match=f"the 5 people tried, of 60.*{words}"):
        train(spoilt(kind, opened), quick_recipe, tmp_path / "m", TrainOptions())
    assert (len(opened), caplog.text) == (5, "")


def test_evaluate_too_stops_at_once(adhd, monkeypatch):
    monkeypatch.setattr(preflight, "_SECONDS_TO_KEEP_TRYING", 0)
    opened = []
    with pytest.raises(InputError, match="is missing the channels"):
        evaluate(spoilt("small headset", opened), adhd, default_cache(), Workers(), 0.05, allow_unfamiliar=False)
    assert len(opened) == 5


@pytest.mark.slow
def test_a_run_of_bad_recordings_at_the_top_does_not_stop_a_cohort(quick_recipe, tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "_SECONDS_TO_KEEP_TRYING", 0)
    entries = spoilt("no rate", [])[:8] + planted_cohort(16, first_seed=8)
    assert len(train(entries, quick_recipe, tmp_path / "m", TrainOptions())["cohort"]["skipped"]) == 8
