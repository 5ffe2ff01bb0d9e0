"""A model knows its set-ups, and says beside a verdict only what is true of it."""

import json
import shutil
from dataclasses import replace
from functools import partial

import edfio
import mne
import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly

from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.dsp.channels.header import device_name, same_device
from eegscreen.dsp.channels.passband import Passband
from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.channels.setup import distinct, setup_of
from eegscreen.dsp.channels.source import Header, Layout, describe
from eegscreen.models.bundle.load import load_bundle, spec_checksum
from eegscreen.models.bundle.setups import match
from eegscreen.models.guards.distance import unfamiliarity
from eegscreen.models.text.wording import UNMEASURED
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.diagnostics.doctor import fit
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.readers import open_recording
from eegscreen.tools.report import content
from eegscreen.tools.watch.plain import line
from tests.signals import SIX, of_type, person_signal, planted_cohort, recording_of, screened, source_of
from tests.support import TEN_TWENTY, cli
from tests.tools.report.test_report import shown

ALLOWED = ScreeningSettings(allow_unfamiliar=True)
HOME = {"sfreq": 256.0, "labels": TEN_TWENTY, "unit": "uV", "passband": Passband(0.5, 70), "device": "Acme Neuro 24"}


def setup(rereferenced=True, **changes):
    stated = HOME | changes
    count, unit = len(stated["labels"]), stated.pop("unit")
    return setup_of(describe(Header("x", count, units=(unit,) * count, **stated), Layout()), TEN_TWENTY, rereferenced)


def without(*labels):
    return tuple(label for label in TEN_TWENTY if label not in labels)


@pytest.mark.parametrize(
    "changes",
    [
        {"labels": TEN_TWENTY[::-1]},
        {"labels": without("Fp1", "Fp2")},
        {"labels": without("F3", "O2", "P8")},
        {"labels": (*TEN_TWENTY, "A1", "A2")},
        {"labels": (*TEN_TWENTY, "FCz"), "reference": "FCz"},
        {"labels": without("Cz", "O1", "O2"), "reference": "Cz"},
        {"sfreq": 255.7},
        {"unit": "V"},
        {"unit": ""},
        {"unit": "a.u."},
        {"unit": "uVolts"},
        {"passband": Passband()},
        {"passband": Passband(0.53, 70)},
        {"passband": Passband(None, 128)},
        {"device": None},
        {"device": "NEURO 24"},
    ],
    ids=str,
)
def test_what_is_no_change_of_setup(changes):
    assert match(setup(**changes), [setup()], TEN_TWENTY)[:2] == ("trained", None)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sfreq": 250.0}, "250 Hz, not 256 Hz"),
        ({"labels": without("Fp1", "Fp2", "Fz")}, "lacks the electrodes Fp1, Fp2, Fz"),
        ({"labels": (*TEN_TWENTY, "Oz")}, "other electrodes too (Oz)"),
        ({"passband": Passband(1, 70)}, "high-pass filter is at 1 Hz, not 0.5 Hz"),
        ({"passband": Passband(None, 100)}, "low-pass filter is at 100 Hz, not 70 Hz"),
        ({"unit": "counts"}, "unit is counts, not uV"),
        ({"device": "Acme Neuro 32"}, "'Acme Neuro 32', not 'Acme Neuro 24'"),
    ],
)
def test_another_setup_is_named_against_the_nearest_with_the_cure(changes, words):
    found = match(setup(**changes), [setup(sfreq=1000.0, device="Far"), setup()], TEN_TWENTY)
    assert found.kind == "other"
    assert words in found.detail
    assert "eegscreen adapt" in found.detail
    assert "1000" not in found.detail


def test_the_reference_counts_for_a_model_that_keeps_it():
    known, other = (setup(rereferenced=False, reference=name) for name in ("A1", "Cz"))
    assert "reference is Cz, not A1" in match(other, [known], TEN_TWENTY).detail


def test_a_cohort_has_as_many_setups_as_differ_and_each_keeps_what_any_recording_states():
    silent = setup(passband=Passband(), device=None)
    each = [silent, silent, setup(labels=without("T7")), setup(sfreq=500.0), None]
    for order in (each, each[::-1]):
        assert distinct(order, TEN_TWENTY) == (setup().model_copy(update={"recordings": 3}), setup(sfreq=500.0))


@pytest.mark.parametrize(
    ("stated", "name"),
    [
        (["NeuroCom_Professional_3.0.0"], "NeuroCom Professional"),
        (["g.tec", "g.USBamp"], "g tec USBamp"),
        (["Acme", "Acme 24 20190412"], "Acme 24"),
        (["n/a", None], None),
        (["X"], None),
        ([r"...\20150602104157.EEG"], None),
        (["Exported_with_Persyst_EEGSuite"], None),
    ],
)
def test_a_devices_name_is_free_of_what_changes_between_its_recordings(stated, name):
    assert device_name(*stated) == name
    assert not name or same_device(name, name.replace(" ", "").upper())


def test_formats_state_the_device_and_a_flag_wins(tmp_path):
    data = person_signal(1, seconds=3)
    signals = [
        edfio.EdfSignal(x, 128, label=label, physical_dimension="uV") for x, label in zip(data.T, SIX, strict=True)
    ]
    for name in ("a.edf", "sub-1_eeg.edf"):
        edfio.Edf(signals, recording=edfio.Recording(equipment_code="Acme_24")).write(tmp_path / name)
    (tmp_path / "sub-1_eeg.json").write_text('{"Manufacturer": "Other", "ManufacturersModelName": "One"}')
    np.savetxt(
        tmp_path / "a.csv",
        data,
        delimiter=",",
        header="# Headset_Name =,DSI-24\nfs: 128\n" + ",".join(SIX),
        comments="",
    )
    raw = mne.io.RawArray(data.T * 1e-6, mne.create_info(list(SIX), 128, "eeg"), verbose="error")
    raw.info["device_info"] = {"type": "Acme", "model": "32"}
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    devices = [
        open_recording(tmp_path / name).source.device for name in ("a.edf", "sub-1_eeg.edf", "a.csv", "a_raw.fif")
    ]
    assert devices == ["Acme 24", "Other One", "dsi 24", "Acme 32"]
    assert open_recording(tmp_path / "a.edf", Layout(device="Mine")).source.device == "Mine"


@pytest.fixture(scope="module")
def faster(case):
    return replace(case, data=resample_poly(case.data[: 45 * 128], 2, 1), sfreq=256.0)


def test_another_setup_gets_probabilities_and_neither_a_verdict_nor_home_accuracy(adhd, faster, clean):
    messages = faster.screen([adhd])
    (info,), result = of_type(messages, "status")[0].models, messages[-1]
    rolling = [message.rolling for message in (*of_type(messages, "prediction"), result)]
    assert {(r.decision, r.reason, r.setup) for r in rolling} == {("withheld", "unfamiliar_signal", "other")}
    assert result.rolling.probability > 0.5
    assert "256 Hz, not 128 Hz" in result.rolling.detail == info.setup_detail
    assert (info.setup, info.accuracy_applies, info.rates, info.claim, result.claim) == (
        "other",
        False,
        None,
        *[UNMEASURED] * 2,
    )
    assert {markers.z for markers in of_type(messages, "markers")} == {None}

    messages = faster.screen([adhd], settings=ALLOWED)
    allowed = messages[-1]
    assert (allowed.rolling.decision, allowed.rolling.setup, allowed.rolling.unfamiliar) == (
        clean.decision,
        "other",
        True,
    )
    assert (allowed.claim, allowed.warnings) == (UNMEASURED, adhd.measured.warnings)
    assert {markers.z for markers in of_type(messages, "markers")} == {None}


@pytest.mark.parametrize("allowed", [False, True])
def test_a_report_on_another_setup_has_no_home_accuracy(adhd, faster, allowed):
    text = shown(content.of_file(recording_of(faster.data, faster.labels, 256.0), [adhd], allowed)).text
    assert "256 Hz, not 128 Hz" in text
    assert "Nasrabadi" in text
    interval = "{:.2f} to {:.2f}".format(*adhd.spec.accuracy.auc_ci)
    for figure in ("Sensitivity", "never saw", "held out from training", interval, "prevalence"):
        assert figure not in text


def test_doctor_says_that_there_will_be_no_verdict(adhd):
    said = [
        fit(Header("amp", 19, sfreq, TEN_TWENTY), Layout(), type(adhd.spec.signal), [adhd], ScreeningSettings())
        for sfreq in (128.0, 500.0)
    ]
    assert said[0] == "fits"
    assert "NO VERDICT" in said[1]
    assert "500 Hz" in said[1]


def test_a_home_verdict_has_its_rules_rates_and_the_cards_warnings(adhd, shared):
    evaluation = json.loads((adhd.folder / "evaluation.json").read_text())
    rate, at_half = evaluation["verdicts"]["cases"]["positive"], evaluation["subject_wise"]["sensitivity"]
    recording = open_recording(shared / "data/adhd/v209.mat")
    screening = Screening("file", recording.source, [adhd])
    result = list(screen(recording, screening))[-1]
    assert screening.status().models[0].rates.cases.positive == rate < at_half - 0.1
    printed = cli("screen", recording.path, "--model", "adhd").stdout
    for text in (printed, line(result), line(screening.status())):
        assert f"the sensitivity was {rate:.0%} (95% interval" in text
        assert f"sensitivity was {at_half:.0%}" not in text
        assert f"{at_half:.0%} of cases" not in text
        assert "Confound: mains power" in text


def test_a_bundle_that_records_no_setup_works_as_before(planted, tmp_path):
    folder = shutil.copytree(planted, tmp_path / "old")
    values = json.loads((folder / "bundle.json").read_text())
    del (
        values["setups"],
        values["adaptation"],
        values["stage"]["verdicts"]["control_level"],
        values["checksums"]["norms.json"],
        values["checksums"]["evaluation.json"],
    )
    values["checksums"]["bundle.json"] = spec_checksum(values)
    (folder / "bundle.json").write_text(json.dumps(values))
    data = resample_poly(person_signal(100), 2, 1)
    old, new = (screened(data, [load_bundle(each)], labels=SIX, sfreq=256.0)[-1] for each in (folder, planted))
    assert (old.rolling.decision, old.rolling.setup, new.rolling.setup) == ("negative", "unknown", "other")
    assert "the sensitivity was" in old.claim
    assert "records no set-up" in old.claim

    (folder / "evaluation.json").write_text("[]")
    info = model_info(load_bundle(folder), source_of(SIX))
    assert info.rates is None
    assert "evaluation.json cannot be read" in info.warnings[0]


def test_a_cohort_on_two_setups_is_at_home_on_both_and_warns_if_they_follow_the_label(quick_recipe, tmp_path):
    def faster(entry):
        return recording_of(resample_poly(next(entry.open().chunks())[0], 2, 1), sfreq=256.0)

    entries = [replace(e, open=partial(faster, e)) if e.label == "case" else e for e in planted_cohort(12, rhythms=())]
    report = train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    bundle = load_bundle(tmp_path / "out")
    assert [model_info(bundle, source_of(SIX, rate)).setup for rate in (128.0, 256.0, 500.0)] == [
        "trained",
        "trained",
        "other",
    ]
    assert any("set-up alone separates the classes with AUC 1.00" in text for text in report["warnings"])


def test_the_distance_favours_neither_smooth_nor_rebuilt_signal(adhd, control):
    places = np.array([POSITIONS[label] for label in control.labels])
    spread = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 0.3)
    smoothed = control.data @ (spread / spread.sum(axis=0)), lfilter([1], [1, -0.7], control.data, axis=0)
    plain, *smooth = (
        replace(control, data=x).screen([adhd])[-1].rolling.unfamiliarity for x in (control.data, *smoothed)
    )
    assert plain < 1 < min(smooth)
    assert unfamiliarity(0.98, 1, 3 / 19) > 1
