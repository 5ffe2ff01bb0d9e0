"""What clinics and headsets export, from the file to the verdict."""

import gzip
from dataclasses import replace
from itertools import pairwise

import edfio
import mne
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.source import Layout, Period
from eegscreen.dsp.windowing.quality import is_excluded
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.offline.screen_file import screen
from eegscreen.tools.readers import open_recording
from tests.faults import Take
from tests.faulty.test_live import as_edf
from tests.signals import SIX, THETA_AT_C3, changed, of_type, person_signal, planted_cohort, recording_of
from tests.support import TEN_TWENTY, cli
from tests.tools.readers.test_containers import write_xdf
from tests.tools.readers.test_readers import LABELS, SIGNAL, microvolts, stamps
from tests.tools.readers.test_tables import places


def screened(path, bundle, **settings):
    recording = path if hasattr(path, "source") else open_recording(path)
    return list(screen(recording, Screening("test", recording.source, [bundle], ScreeningSettings(**settings))))


def with_columns(take, data, labels):
    return Take(np.column_stack([take.data, data]), (*take.labels, *labels))


def two_ears(take, link=False):
    """Each against the opposite mastoid, as in a sleep study."""
    right = np.array([label[-1] in "2468" for label in take.labels])
    m1, m2 = (
        0.3 * take.data[:, take.columns(near)].sum(axis=1, keepdims=True) for near in (["T7", "P7"], ["T8", "P8"])
    )
    labels = tuple(f"{label}-M{2 - side}" for label, side in zip(take.labels, right, strict=True))
    mixed = Take(take.data - np.where(right, m1, m2), labels)
    return with_columns(mixed, m1 - m2, ["M1-M2"]) if link else mixed


@pytest.mark.parametrize("kind", ["suffix", "sensors", "two ears and their difference"])
def test_these_give_the_clean_result(case, clean, adhd, tmp_path, kind):
    sensors = ["THOR", "ABDO", "Pulse", "DC3", "DC4", "LEG R", "Pos"]
    take = {
        "suffix": replace(case, labels=tuple(f"EEG {label}-G19" for label in case.labels)),
        "sensors": with_columns(case, 15 * case.noise(columns=len(sensors)), sensors),
    }.get(kind) or two_ears(case, link=True)
    messages = screened(as_edf(take, tmp_path / "a.edf"), adhd)
    assert set(of_type(messages, "quality")[-1].channels) - {"M1"} == set(TEN_TWENTY)
    assert (messages[-1].rolling.decision, messages[-1].interpolated) == ("positive", ())
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.02)


def test_mixed_references_are_named_and_withhold_the_verdict(case, adhd, tmp_path):
    path = as_edf(two_ears(case), tmp_path / "a.edf")
    messages = screened(path, adhd)
    assert messages[-1].rolling.decision == "withheld"
    assert messages[-1].rolling.detail.startswith("Two references are mixed: Fp2, F4, C4 and 5 more against M1")
    allowed = screened(path, adhd, allow_unfamiliar=True)
    assert allowed[-1].rolling.decision != "withheld"
    assert "Two references are mixed" in of_type(allowed, "quality")[-1].warnings[0]


@pytest.mark.slow
def test_a_cohort_with_mixed_references_trains_a_model_for_them(quick_recipe, tmp_path):
    labels = tuple(f"{label}-A{1 + i % 2}" for i, label in enumerate(SIX))

    def person(i):
        return recording_of(person_signal(i, THETA_AT_C3 if i % 2 else ()), labels)

    report = train(
        changed(planted_cohort(), open=lambda i: lambda: person(i)), quick_recipe, tmp_path / "m", TrainOptions()
    )
    assert any("In 16 of 16 recordings" in warning for warning in report["warnings"])
    assert screened(person(3), load_bundle(tmp_path / "m"))[-1].rolling.decision == "positive"


def test_a_bipolar_montage_is_told_to_be_exported_again(case, tmp_path):
    chain = ["F7", "F3", "Fz", "F4", "F8", "T8", "C4", "Cz", "C3", "T7", "P7", "P3", "Pz", "P4", "P8"]
    take = Take(-np.diff(case.data[:, case.columns(chain)]), tuple(map("-".join, pairwise(chain))))
    message = cli("screen", as_edf(take, tmp_path / "a.edf"), "--model", "adhd", status=2).stderr
    assert ("bipolar" in message, "referential" in message, "--rename" in message) == (True, True, False)


def test_a_model_still_gets_the_columns_that_it_was_trained_on(planted):
    bundle, data = load_bundle(planted), person_signal(500, THETA_AT_C3)
    cleaning, last = bundle.spec.signal.cleaning, SIX[-1]
    names = {label: f"RAW_{label}" for label in SIX} | {last: "CM"}
    signal = bundle.spec.signal.model_copy(
        update={"cleaning": cleaning.model_copy(update={"channels": tuple(map(names.get, cleaning.channels))})}
    )
    older = replace(bundle, spec=bundle.spec.model_copy(update={"signal": signal}))
    ours, theirs = Take(data, tuple(names.values())).screen([older])[-1], Take(data, SIX).screen([bundle])[-1]
    assert (ours.interpolated, ours.rolling.probability) == ((), pytest.approx(theirs.rolling.probability, abs=0.01))


def marked(take, path, bads):
    raw = mne.io.RawArray(take.data.T / 8e6, mne.create_info(list(take.labels), 128, "eeg"), verbose="error")
    raw.info["bads"] = bads
    raw.save(path, verbose="error")
    return path


def test_a_channel_marked_bad_is_rebuilt_whatever_it_holds(case, clean, adhd, tmp_path):
    wrong = case.where(
        slice(None), case.columns(["P4"]), case.data[:, case.columns(["Fp2"])] + case.noise(columns=1) / 3
    )
    messages = screened(marked(wrong, tmp_path / "a_raw.fif", ["P4"]), adhd)
    assert all(quality.faults.get("P4") == "marked_bad" for quality in of_type(messages, "quality"))
    assert (messages[-1].rolling.decision, messages[-1].interpolated) == ("positive", ("P4",))
    assert messages[-1].rolling.probability == pytest.approx(clean.probability, abs=0.1)
    sound = screened(marked(case, tmp_path / "b_raw.fif", ["P4"]), adhd)
    assert messages[-1].rolling.probability == pytest.approx(sound[-1].rolling.probability, abs=0.01)


def test_too_many_channels_marked_bad_are_named(case, adhd, tmp_path):
    rolling = screened(marked(case, tmp_path / "a_raw.fif", ["F3", "C4", "O1", "Pz"]), adhd)[-1].rolling
    assert (rolling.decision, "F3, C4, O1, Pz: marked bad" in rolling.detail) == ("withheld", True)


def test_a_marker_of_one_sample_is_a_point(tmp_path):
    pybv.write_brainvision(data=SIGNAL.T * 1e-6, sfreq=128, ch_names=list(LABELS), fname_base="a", folder_out=tmp_path)
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk1=Comment,Resting state,65,1,0\nMk2=Bad Interval,,257,128,0\n")
    assert open_recording(tmp_path / "a.vhdr").source.periods == (Period("bad", 2, 3),)
    assert not is_excluded(4, 6, [Period("rest", 0.5, 0.6)])


def write_bdf(path, status):
    signals = [edfio.BdfSignal(x, 128, label=a, physical_dimension="uV") for a, x in zip(LABELS, SIGNAL.T, strict=True)]
    whole = (-(2**23), 2**23 - 1)
    signals.append(
        edfio.BdfSignal(status.astype(float), 128, label="Status", physical_range=whole, digital_range=whole)
    )
    edfio.Bdf(signals).write(path)
    return open_recording(path)


def test_a_biosemi_pause_is_a_gap(tmp_path):
    status = np.full(1280, (0b1001_1000 << 16) - 2**24) + np.arange(1280) % 256
    status[:128] += 1 << 16
    status[384:640] += 1 << 16
    status[700] += 1 << 16
    recording = write_bdf(tmp_path / "a.bdf", status)
    assert_array_equal(stamps(recording) * 128, np.r_[:384, 640:956, 1212:1792])
    assert_allclose(microvolts(recording), SIGNAL, atol=0.01)


def test_a_status_channel_that_another_program_rescaled_has_no_pauses(tmp_path):
    status = np.where(np.arange(1280) % 100 == 50, 2**23 - 1, -(2**23))
    assert_array_equal(stamps(write_bdf(tmp_path / "a.bdf", status)) * 128, range(1280))


def test_an_edfs_notch_gives_the_mains(case, tmp_path):
    assert open_recording(as_edf(case, tmp_path / "a.edf", "HP:0.3Hz LP:70Hz N:60Hz")).source.mains == 60


def test_xdf_has_its_conversion_and_stamps_in_milliseconds(tmp_path):
    times = 1e6 + np.arange(1280) / 0.128
    path = write_xdf(
        tmp_path / "a.xdf", ("amp", "EEG", SIGNAL * 4, times), unit="<unit>counts</unit><conversion>0.25</conversion>"
    )
    recording = open_recording(path)
    assert recording.source.in_microvolts
    assert_allclose(microvolts(recording), SIGNAL)
    assert_allclose(stamps(recording), np.arange(1280) / 128, atol=1e-9)


def table(path, lines, layout=None):
    with (gzip.open if path.suffix == ".gz" else open)(path, "wt") as file:
        file.writelines((line if isinstance(line, str) else ",".join(map(str, line))) + "\n" for line in lines)
    return open_recording(path, layout or Layout())


ROWS = SIGNAL.round(3).tolist()


@pytest.mark.parametrize(
    "preamble",
    [
        ["# Mains_Frequency_(Hz) =,50,,,", "# Sample_Frequency_(Hz) =,300,,,", "# Filter_Delay_(ms) =,43.3,,,",
         "# Sensor_Data_Units =,mV,,,", "# Filter =,1-30 Hz,,,", "# Reference location:,Pz,,,", "# Bad channels,O2,,,"],
        ["Sampling rate: 300 Hz", "Unit: mV", "Line frequency: 50 Hz", "Reference: PZ", "High-pass: 1 Hz",
         "Low-pass: 30 Hz", "Bad_channels: o2"],
    ],
)  # fmt: skip
def test_a_tables_header_lines_are_believed(tmp_path, preamble):
    lines = [*preamble, [*LABELS, "CM", "X2:REOG", "ADC_Status"], *([*row, 5, 6, 0] for row in ROWS)]
    source = table(tmp_path / "a.csv", lines).source
    assert (source.labels, source.sfreq, source.scales, source.mains) == (LABELS, 300, (1000,) * 3, 50)
    assert (source.reference, source.passband, source.marked_bad) == ("Pz", (1, 30), {"O2"})


def test_a_gzipped_table_with_columns_for_contact(tmp_path):
    names = ["", *LABELS, "COUNTER", "RAW_CQ", "CQ_CMS", *(f"CQ_{label}" for label in LABELS)]
    lines = [[f'"{name}"' for name in names], *([f'"{i}"', *row, i % 129, 0, 4, 4, 4, 4] for i, row in enumerate(ROWS))]
    recording = table(tmp_path / "a.csv.gz", lines, Layout(sfreq=128))
    assert recording.source.labels == LABELS
    assert_array_equal(microvolts(recording), ROWS)
    (tmp_path / "b.csv.gz").write_bytes((tmp_path / "a.csv.gz").read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        open_recording(tmp_path / "b.csv.gz", Layout(sfreq=128))


@pytest.mark.parametrize(
    "event", [[""] * 7 + ["/muse/event/connected"], ["eyes closed"], ["marker", "start"], [""] * 7 + [3]]
)
@pytest.mark.parametrize("kept", [True, False])
def test_short_rows_and_event_rows(tmp_path, monkeypatch, event, kept):
    if not kept:
        monkeypatch.setattr("eegscreen.tools.readers.text.reader._KEPT_VALUES", 0)
    lines = [["TimeStamp", *(f"{kind}_{label}" for kind in ("Theta", "RAW") for label in LABELS), "Battery", "Events"]]
    for i, row in enumerate(ROWS):
        stamp = f"2020-01-01 10:00:{i / 256:06.3f}"
        lines += [[stamp, *event]] * (i % 500 == 0) + [[stamp, 1, 1, 1, *row, 90]]
    recording = table(tmp_path / "a.csv", lines)
    assert (recording.source.labels, recording.source.sfreq) == (LABELS, 256)
    assert_array_equal(microvolts(recording), ROWS)
    assert_array_equal(places(recording), range(1280))


def test_an_event_right_under_the_header_is_not_taken_for_it(tmp_path):
    lines = [[*LABELS, "Battery"], ["event", "start"], *([*row, 90] for row in ROWS)]
    assert_array_equal(microvolts(table(tmp_path / "a.csv", lines, Layout(sfreq=128))), ROWS)


def test_a_row_that_is_blank_or_lacks_eeg_is_a_lost_sample(tmp_path):
    lines = [[*LABELS, "Counter"], *([*row, i] for i, row in enumerate(ROWS))]
    lines[101], lines[201] = ["", "", "", 100], ROWS[200][:2]
    found = microvolts(table(tmp_path / "a.csv", lines, Layout(sfreq=128)))
    assert (len(found), np.flatnonzero(np.isnan(found).all(axis=1)).tolist()) == (1280, [100, 200])
    with pytest.raises(InputError, match="line 2 has 2 cells"):
        table(tmp_path / "b.csv", [LABELS, *(row[:2] for row in ROWS)], Layout(sfreq=128))
