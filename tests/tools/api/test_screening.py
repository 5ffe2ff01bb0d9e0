"""`screen`, `clean` and `load_model`, and their results."""

import inspect
import subprocess
import sys
import typing

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import eegscreen
from eegscreen import InputError
from tests import faults
from tests.signals import SIX, THETA_AT_C3, person_signal
from tests.support import TEN_TWENTY, cli, json_lines


def raw_of(microvolts, labels=SIX, **options):
    return mne.io.RawArray(microvolts.T * 1e-6, mne.create_info(list(labels), 128, "eeg"), verbose="error", **options)


@pytest.fixture
def raw():
    return raw_of(person_signal(501, THETA_AT_C3, 50))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_importing_loads_next_to_nothing():
    code = "import sys, eegscreen; eegscreen.InputError; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "mne", "onnxruntime", "importlib.metadata"} & set(loaded)


@pytest.mark.slow
def test_screening_a_file_loads_nothing_of_training(tmp_path):
    np.save(tmp_path / "a.npy", person_signal(1, labels=TEN_TWENTY))
    code = f"import sys, eegscreen; print(eegscreen.screen(sys.argv[1], 'adhd', sfreq=128, channels={TEN_TWENTY}), *sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "a.npy"], capture_output=True, text=True, check=True)
    assert not {"sklearn", "onnx", "mne", "matplotlib", "eegscreen.models.training"} & set(done.stdout.split())


@pytest.mark.slow
def test_every_name_is_typed_and_says_what_its_arguments_are():
    assert cli("--version").stdout.split() == ["eegscreen", eegscreen.__version__]
    assert not hasattr(eegscreen, "sreen")
    for function in filter(inspect.isfunction, (getattr(eegscreen, name) for name in dir(eegscreen))):
        signature = inspect.signature(function)
        assert signature.return_annotation not in (signature.empty, typing.Any)
        for name, parameter in signature.parameters.items():
            assert parameter.annotation is not parameter.empty
            assert f"{name}: " in function.__doc__


@pytest.mark.slow
def test_a_raw_a_path_and_an_array_give_what_the_command_gives(raw, sturdy, tmp_path):
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    *messages, last = json_lines(cli("screen", tmp_path / "a_raw.fif", "--model", sturdy, "--json").stdout)
    before, layout = raw.get_data(), {"sfreq": 128, "channels": SIX, "unit": "V"}
    results = [
        eegscreen.screen(raw, sturdy),
        eegscreen.screen(mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error"), str(sturdy)),
        eegscreen.screen(str(tmp_path / "a_raw.fif"), eegscreen.load_model(sturdy)),
        eegscreen.screen(before, sturdy, **layout),
        eegscreen.screen(before.T, sturdy, **layout),
    ]
    for result in results:
        assert result.verdict.model_dump(mode="json") == last["rolling"]
        assert [row["probability"] for row in result.windows] == [
            m["probability"] for m in messages if m["type"] == "prediction"
        ]
    assert last["rolling"]["decision"] == "positive"
    assert np.array_equal(raw.get_data(), before)


@pytest.mark.slow
@pytest.mark.parametrize(("cohort", "model"), [("depression", "depression"), ("healthy", "depression")])
def test_a_real_edf_file_is_the_same_through_mne(shared, cohort, model):
    file = sorted((shared / "data" / cohort).glob("*.edf"))[0]
    ours, theirs = (
        eegscreen.screen(file, model).verdict,
        eegscreen.screen(mne.io.read_raw(file, verbose="error"), model).verdict,
    )
    assert (theirs.decision, theirs.setup, theirs.usable_seconds) == (ours.decision, ours.setup, ours.usable_seconds)
    assert theirs.probability == pytest.approx(ours.probability, abs=1e-4)


@pytest.mark.slow
def test_what_was_done_to_a_raw_counts(raw, sturdy):
    marked = raw.copy().set_annotations(mne.Annotations([40], [4], ["BAD_cough"]))
    marked.info["bads"] = ["P4"]
    result = eegscreen.screen(marked.crop(2), sturdy)
    assert result.messages[-1].interpolated == ("P4",)
    honoured = {"changes": {"framing.gate.annotations": True}, "jobs": 1}
    assert len(eegscreen.features(marked, **honoured)[0]) == len(result.windows) - 11  # those that touch the cough
    for other, cause in ((raw.copy().resample(256), "rate is 256 Hz"), (raw.copy().filter(1, 20), "filter at 20 Hz")):
        verdict = eegscreen.screen(other, sturdy).verdict
        assert verdict.decision == "withheld"
        assert cause in verdict.detail
    microvolts = raw_of(raw.get_data().T * 1e12)
    assert "implausible" in " ".join(eegscreen.screen(microvolts, sturdy).warnings)
    assert not eegscreen.screen(microvolts, sturdy, unit="uV").warnings


def test_the_usable_rows_are_those_behind_the_verdict(case, adhd):
    take = faults.cap_off(case, start=50)
    result = eegscreen.screen(take.data, adhd, sfreq=128, channels=take.labels)
    table, rule = pd.DataFrame(result.windows), adhd.spec.stage.verdicts
    assert "retracted" in set(table["reason"])
    assert table["probability"].notna().equals(table["usable"])
    clipped = table["probability"].dropna().clip(0.005, 0.995)
    score = rule.slope * np.log(clipped / (1 - clipped)).mean() + rule.intercept
    assert result.verdict.probability == pytest.approx(1 / (1 + np.exp(-score)))


@pytest.mark.slow
def test_noise_gets_no_verdict_in_text_html_or_a_figure(sturdy):
    result = eegscreen.screen(raw_of(np.random.default_rng(0).normal(0, 20, (60 * 128, 6))), sturdy)
    assert result.verdict.decision == "withheld"
    for shown in (repr(result), result._repr_html_()):
        assert "withheld" in shown
        assert "not a diagnosis" in shown
    with pytest.raises(InputError, match="gave no window of signal"):
        result.plot()


@pytest.mark.slow
def test_a_figure_has_thresholds_only_with_a_verdict(raw, sturdy):
    def words(result):
        return " ".join(text.get_text() for text in result.plot().axes[0].texts)

    assert "positive" in words(eegscreen.screen(raw, sturdy))
    assert words(eegscreen.screen(raw.resample(256), sturdy)) == "NO VERDICT"


@pytest.mark.slow
def test_users_text_stays_text_in_a_notebook(raw, sturdy):
    html = eegscreen.screen(raw.resample(256), sturdy, device="<img src=x>")._repr_html_()
    html += eegscreen.Evaluation(eegscreen.evaluate([(raw, "<script>", "<b>")], sturdy, jobs=1))._repr_html_()
    assert "&lt;script&gt;" in html
    assert not any(tag in html for tag in ("<img", "<script", "<b>"))


@pytest.mark.slow
def test_clean_repairs_a_burst_in_place_and_keeps_annotations(sturdy, tmp_path):
    quiet = person_signal(7, seconds=50)
    loud = quiet.copy()
    loud[40 * 128 : 41 * 128, :2] += 600 * np.hanning(128)[:, None] * np.sin(np.arange(128) / 2)[:, None]
    raw = raw_of(loud, first_samp=1000).set_annotations(mne.Annotations([12.0], [1.0], ["tone"]))
    cleaned = eegscreen.clean(raw, sturdy)
    assert (cleaned.annotations.onset.tolist(), cleaned.annotations.description.tolist()) == ([12.0], ["tone"])
    assert np.abs(cleaned.get_data(tmin=40, tmax=41)).max() < 150e-6
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    cli("screen", tmp_path / "a_raw.fif", "--model", sturdy, "--save-clean", tmp_path / "b_raw.fif")
    saved = mne.io.read_raw(tmp_path / "b_raw.fif", verbose="error")
    np.testing.assert_allclose(cleaned.get_data(), saved.get_data(), atol=1e-10)
    assert eegscreen.clean(raw).ch_names == sorted(SIX)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda raw: eegscreen.screen(raw.get_data(), "adhd"), "Give them with sfreq= and channels="),
        (lambda raw: eegscreen.screen(raw.get_data(), "adhd", sfreq=128, channels=["Cz"]), "--channels is channels="),
        (lambda raw: eegscreen.screen(raw.get_data()[None], "adhd", sfreq=128, channels=SIX), "one matrix"),
        (lambda raw: eegscreen.screen([[1, 2]], "adhd"), "of type list"),
        (lambda raw: eegscreen.screen(mne.make_fixed_length_epochs(raw, verbose="error"), "adhd"), "of type Epochs"),
        (lambda raw: eegscreen.screen("nowhere.edf", "adhd"), "does not exist"),
        (lambda raw: eegscreen.screen(raw, ["adhd"]), "Give one model"),
        (lambda raw: eegscreen.screen(raw, "adhd"), "missing the channels"),
        (lambda raw: eegscreen.screen(raw, "adhd", sfrq=128), "Did you mean 'sfreq'"),
        (lambda raw: eegscreen.screen(raw, "adhd", age=-1), "age"),
        (lambda raw: eegscreen.screen(raw, "adhd", stream="a"), "Only an XDF file"),
        (lambda raw: eegscreen.clean(raw.crop(0, 5)), "too short"),
        (lambda raw: eegscreen.load_model("autism"), "no model 'autism'"),
    ],
)
def test_bad_input(raw, call, words):
    with pytest.raises(InputError, match=words):
        call(raw)
