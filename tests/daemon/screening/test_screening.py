"""A whole screening, with no clock and no network."""

import json

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegscreen.daemon.schemas import schemas
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.dsp.base.errors import InputError
from tests.signals import brain, of_type, screened, source_of, stamps_of
from tests.support import ROOT, TEN_TWENTY, chunk_sizes


def comparable(messages):
    return [message.model_dump(exclude={"time", "screening", "id", "stream"}) for message in messages]


@pytest.fixture(scope="module")
def whole(child, adhd):
    return screened(child, [adhd])


@settings(max_examples=4)
@given(sizes=chunk_sizes, order=st.permutations(range(20)))
def test_neither_chunks_nor_channel_order_nor_a_trigger_matter(child, adhd, whole, sizes, order):
    data = np.column_stack([child, np.full(len(child), -8191999.0)])[:, order]
    labels = [(*TEN_TWENTY, "Trigger")[i] for i in order]
    messages = screened(data, [adhd], labels=labels, sizes=sizes)
    for kind in ("status", "prediction", "markers", "result"):
        assert comparable(of_type(messages, kind)) == comparable(of_type(whole, kind))


def test_predictions_can_come_first_and_no_message_changes(child, adhd):
    data, settings = child.copy(), ScreeningSettings(signal=True, duration=600)
    data[40 * 128 : 55 * 128, 3], data[60 * 128 : 62 * 128] = 0, np.nan
    usual = Screening("test", source_of(), [adhd], settings).push(data, stamps_of(data))
    batches = list(Screening("test", source_of(), [adhd], settings).feed(data, stamps_of(data), predictions_first=True))
    assert comparable(message for batch in batches for message in batch) == comparable(usual)
    beside = {message.type for batch in batches if of_type(batch, "prediction") for message in batch}
    assert beside == {"prediction", "status"}


def test_no_window_is_lost_to_calibration_or_the_end(whole):
    predictions = of_type(whole, "prediction")
    assert [(p.seq, p.window.start, p.window.end) for p in predictions] == [(k, k / 2, k / 2 + 2) for k in range(137)]
    assert [p.lsl_time for p in predictions] == pytest.approx(
        [1000 + k / 2 + 2 - 1 / 128 for k in range(137)], abs=1e-6
    )
    assert whole[-1].rolling == predictions[-1].rolling
    assert "not a diagnosis" in whole[-1].notice


def test_the_verdict_waits_for_enough_clean_signal(whole, adhd):
    for prediction in of_type(whole, "prediction"):
        assert (prediction.rolling.decision == "pending") == (prediction.rolling.usable_seconds < adhd.spec.min_seconds)


def test_quality_and_markers_come_each_second_from_the_start(whole):
    assert [message.window.end for message in of_type(whole, "quality")] == list(range(1, 71))
    assert [message.window.end for message in of_type(whole, "markers")] == list(range(2, 71))
    assert [message.cleaned for message in of_type(whole, "markers")][::68] == [False, True]
    assert of_type(whole, "quality")[-1].mains.frequency == 50


def test_status_goes_from_calibrating_to_running(whole):
    statuses = of_type(whole, "status")
    assert [status.state for status in statuses] == ["calibrating"] * (len(statuses) - 1) + ["running"]
    assert [status.progress for status in statuses] == sorted(status.progress for status in statuses)


def test_messages_follow_the_published_schemas(whole):
    for message in whole[::7] + whole[-1:]:
        schema = json.loads((ROOT / f"docs/schemas/{message.type}.json").read_text())
        jsonschema.validate(json.loads(message.payload(), parse_constant=pytest.fail), schema)


def test_the_published_schemas_are_current():
    assert {path.stem: json.loads(path.read_text()) for path in (ROOT / "docs/schemas").glob("*.json")} == schemas()


def test_an_unusable_window_adds_nothing(child, adhd):
    data = child.copy()
    data[45 * 128 : 50 * 128] = 0
    predictions = of_type(screened(data, [adhd]), "prediction")
    unusable = [p for p in predictions if not p.usable and p.seq]
    assert {45, 46, 47, 48} <= {p.window.start for p in unusable}
    for prediction in unusable:
        assert (prediction.probability, prediction.base, bool(prediction.reason)) == (None, None, True)
        assert prediction.rolling == predictions[prediction.seq - 1].rolling


def test_no_window_spans_a_gap(child, adhd):
    stamps = stamps_of(child) + 5 * (np.arange(len(child)) >= 40 * 128)
    spans = [p.window for p in of_type(screened(child, [adhd], stamps=stamps), "prediction")]
    assert all(span.end <= 40 or span.start >= 45 for span in spans)
    assert spans[-1].end == 75


@pytest.mark.parametrize("seconds", [0, 1, 20])
def test_a_short_recording_is_withheld(child, adhd, seconds):
    rolling = screened(child[: seconds * 128], [adhd])[-1].rolling
    assert (rolling.decision, rolling.reason) == ("withheld", "too_short")
    assert (rolling.probability is not None) == (seconds == 20)


def test_too_many_flat_channels_withhold_and_say_which(child, adhd):
    data = child.copy()
    data[:, :6] = 7
    messages = screened(data, [adhd])
    assert (messages[-1].rolling.decision, messages[-1].rolling.reason) == ("withheld", "poor_signal")
    assert "Fp1, Fp2, F3, F4, C3, C4" in of_type(messages, "status")[-1].reason


def test_calibration_succeeds_once_the_cap_is_mended(children, adhd):
    data = children("v107", 110).data
    data[: 40 * 128, :6] = 0
    messages = screened(data, [adhd])
    assert of_type(messages, "status")[-1].state == "running"
    assert not any(p.usable for p in of_type(messages, "prediction") if p.window.start < 39)
    assert messages[-1].rolling.usable_seconds > 50


@pytest.mark.parametrize("since", [0, 40])
def test_one_flat_channel_is_interpolated_and_reported(child, adhd, whole, since):
    data = child.copy()
    data[since * 128 :, TEN_TWENTY.index("P3")] = 0
    messages = screened(data, [adhd])
    assert of_type(messages, "quality")[-1].channels["P3"] == "flat"
    assert messages[-1].interpolated == ("P3",)
    assert messages[-1].rolling.usable_seconds > 0.9 * whole[-1].rolling.usable_seconds


def test_missing_channels_are_named(adhd):
    with pytest.raises(InputError, match=r"missing the channels .*Fz, Cz, Pz.*--channels"):
        Screening("test", source_of(TEN_TWENTY[:12]), [adhd])


@pytest.mark.parametrize(("labels", "sfreq"), [(("left", "right"), 250.0), (("Oz",), 100.0), (TEN_TWENTY, 500.0)])
def test_any_montage_gets_quality_and_markers_without_a_model(labels, sfreq):
    data = brain(40, labels, sfreq) + 30 * np.sin(2 * np.pi * 10 * np.arange(40 * sfreq) / sfreq)[:, None]
    messages = screened(data, [], labels=labels, sfreq=sfreq)
    assert {message.type for message in messages} == {"status", "quality", "markers"}
    assert of_type(messages, "quality")[-1].channels == dict.fromkeys(labels, "good")
    assert of_type(messages, "markers")[-2].alpha_peak == pytest.approx(10, abs=0.2)
    assert of_type(messages, "markers")[-2].band_power["alpha"] == pytest.approx(450, rel=0.4)


def test_traces_are_opt_in_and_show_what_asr_took_out(whole):
    data = brain(45)
    data[40 * 128 : 41 * 128, :3] += 500 * np.sin(2 * np.pi * 5 * np.arange(128) / 128)[:, None]
    traces = of_type(screened(data, [], settings=ScreeningSettings(signal=True)), "signal")
    assert not of_type(whole, "signal")
    assert [trace.window.start for trace in traces] == list(range(45))
    assert (traces[0].cleaned, np.shape(traces[0].raw)) == (None, (19, 64))
    assert traces[35].cleaned == traces[35].raw
    assert np.std(traces[40].cleaned) < 0.25 * np.std(traces[40].raw)
