"""Sources that have been filtered."""

import json
import shutil
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from eegscreen.daemon.screening.screening import ScreeningSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.passband import Passband, parse_passband
from eegscreen.dsp.channels.source import Header, Layout
from eegscreen.models.bundle.load import load_bundle, spec_checksum
from eegscreen.models.modalities.eeg import EegSignal
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.diagnostics.doctor import fit
from eegscreen.tools.readers import open_recording
from tests import faults, sites
from tests.faults import Take
from tests.signals import SIX, THETA_AT_C3, brain, of_type, person_signal, planted_cohort, recording_of
from tests.support import TEN_TWENTY

ALLOWED = ScreeningSettings(allow_unfamiliar=True)


@pytest.fixture(scope="module")
def by_band(shared, quick_recipe, tmp_path_factory):
    """A model of some of the children that has a view for each band, as older bundles do."""
    folder = tmp_path_factory.mktemp("by-band") / "adhd"
    train(sites.cohort("adhd")[::6], quick_recipe.changed({"familiarity": False}), folder, TrainOptions())
    return load_bundle(folder)


@pytest.fixture(scope="module")
def older(by_band, tmp_path_factory):
    """The same without a record of its cohort's signal."""
    folder = shutil.copytree(by_band.folder, tmp_path_factory.mktemp("older") / "adhd")
    values = json.loads((folder / "bundle.json").read_text())
    del values["cohort_signal"]
    values["checksums"]["bundle.json"] = spec_checksum(values)
    (folder / "bundle.json").write_text(json.dumps(values))
    return load_bundle(folder)


@pytest.mark.parametrize("which", ["adhd", pytest.param("older", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("kind", "hertz", "order", "band", "cure"),
    [
        ("lowpass", 17, 2, "to 38 Hz", "Set the low-pass"),
        ("lowpass", 28, 8, "to 38 Hz", "Set the low-pass"),
        ("highpass", 4, 3, "from 1 to", "Set the high-pass"),
    ],
)
def test_a_missing_band_is_found_in_the_spectrum(request, case, which, kind, hertz, order, band, cure):
    messages = faults.filtered(case, kind, hertz, order).screen([request.getfixturevalue(which)])
    rolling = messages[-1].rolling
    assert (rolling.decision, band in rolling.detail, cure in rolling.detail) == ("withheld", True, True)
    assert cure in "".join(of_type(messages, "quality")[-1].warnings)


@pytest.mark.slow
def test_an_older_bundle_s_cohort_is_estimated_from_its_probes(by_band, older, case):
    assert older.spec.cohort_signal is None
    np.testing.assert_allclose(older.cohort_signal.typical[:10], by_band.cohort_signal.typical[:10], atol=3)
    assert case.screen([older])[-1].rolling == case.screen([by_band])[-1].rolling


def test_a_filter_switched_on_midway_is_found(case, adhd):
    assert "low-pass" in faults.filtered(case, "lowpass", 20, 4, start=45).screen([adhd])[-1].rolling.detail


def test_a_stated_filter_is_named_from_the_first_second_and_no_setting_overrides_it(case, adhd):
    messages = replace(case, passband=Passband(0.5, 30)).screen([adhd], settings=ALLOWED)
    assert "low-pass filter at 30 Hz" in of_type(messages, "quality")[0].warnings[0]
    assert {p.rolling.decision for p in of_type(messages, "prediction")} == {"withheld"}
    assert "low-pass filter at 30 Hz" in messages[-1].rolling.detail


def test_doctor_names_a_stated_filter(adhd):
    header = Header("amp", 19, 128.0, TEN_TWENTY, passband=Passband(5, None))
    with pytest.raises(InputError, match="high-pass filter at 5 Hz"):
        fit(header, Layout(), EegSignal, [adhd], ALLOWED)


def test_filters_outside_what_the_model_reads_do_no_harm(case, adhd, clean):
    assert replace(case, passband=Passband(1, 40)).screen([adhd])[-1].rolling == clean


def narrow(number):
    data = person_signal(number, THETA_AT_C3 if number % 2 else ())
    return faults.filtered(Take(data, SIX), "lowpass", 15, order=4)


@pytest.mark.slow
def test_a_band_that_the_cohort_lacked_is_not_missed(quick_recipe, planted, tmp_path):
    entries = [
        replace(entry, open=lambda i=i: recording_of(narrow(i).data)) for i, entry in enumerate(planted_cohort())
    ]
    train(entries, quick_recipe, tmp_path / "out", TrainOptions())
    take = replace(narrow(101), passband=Passband(None, 15))
    assert take.screen([load_bundle(tmp_path / "out")], settings=ALLOWED)[-1].rolling.decision == "positive"
    assert take.screen([load_bundle(planted)], settings=ALLOWED)[-1].rolling.decision == "withheld"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("HP:0.5Hz LP:15Hz N:50Hz", (0.5, 15)),
        ("HP: DC; LP: 417 Hz", (None, 417)),
        ("HPF=0,3 Hz LPF=1.5kHz", (0.3, 1500)),
        ("HP:0.1s LP:NaN", (1.59, None)),
        ("HP:70Hz LP:1Hz", (1, 70)),
        ("HP:0 LP:0", (None, None)),
        ("No filtering", (None, None)),
    ],
)
def test_a_header_s_words(text, expected):
    assert parse_passband(text) == pytest.approx(expected)


def test_files_state_their_filters(tmp_path):
    data = brain(4, SIX)
    signals = [edfio.EdfSignal(data[:, i].copy(), 128, label=SIX[i], prefiltering="HP:1Hz LP:25Hz") for i in range(6)]
    edfio.Edf([*signals, edfio.EdfSignal(data[:, 0].copy(), 128, label="ECG", prefiltering="LP:5Hz")]).write(
        tmp_path / "a.edf"
    )
    raw = mne.io.RawArray(data.T * 1e-6, mne.create_info(list(SIX), 128, "eeg"), verbose="error")
    raw.save(tmp_path / "open_raw.fif", verbose="error")
    raw.filter(1, 25, method="iir", verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    stated = [open_recording(tmp_path / name).source.passband for name in ("a.edf", "a_raw.fif", "open_raw.fif")]
    assert stated == [(1, 25), (1, 25), (None, None)]
