"""What amplifiers do wrong."""

import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from eegscreen.daemon.config import StationSettings
from eegscreen.daemon.lsl.discovery import find_streams
from eegscreen.daemon.lsl.source import LslSource
from eegscreen.daemon.screening.screening import DEFAULTS, Screening
from eegscreen.daemon.sources.streams import StreamList
from eegscreen.daemon.station import thread as worker
from eegscreen.daemon.station.state_machine import Station
from tests.live import noise, unique, until
from tests.signals import brain, of_type, screened, stamps_of
from tests.support import TEN_TWENTY


@pytest.fixture(scope="module")
def undisturbed(child, adhd):
    return screened(child, [adhd])[-1].rolling


def test_nan_a_flat_channel_a_gap_a_stall_and_a_restart_in_one_live_screening(lab, mqtt, child):
    name = unique()
    amplifier = lab.amplifier(name, unit="")
    daemon = lab.daemon("--stream", name, "--model", "adhd", "--station", name)
    data = child.copy()
    data[35 * 128 : 35 * 128 + 5] = np.nan
    data[40 * 128 :, TEN_TWENTY.index("O1")] = 0
    amplifier.push(data[: 45 * 128])
    amplifier.skip(3)
    amplifier.push(data[45 * 128 : 55 * 128])
    mqtt.wait_for_silence(57)
    mark = mqtt.mark()
    amplifier.close()
    lab.amplifier(name, unit="").push(data[55 * 128 :])
    mqtt.wait("status", mark, state="running")
    mqtt.wait_for_silence(72)
    daemon.finish()

    result, predictions, qualities = mqtt.wait("result"), mqtt.all("prediction"), mqtt.all("quality")
    assert {message["screening"] for message in predictions} == {result["screening"]}
    assert [prediction["seq"] for prediction in predictions] == list(range(len(predictions)))
    for broke, resumed in ((45, 48), (58, 58)):
        assert all(p["window"]["end"] <= broke or p["window"]["start"] >= resumed for p in predictions)
    assert all(p["usable"] for p in predictions if 33 < p["window"]["start"] < 36)
    assert [q["window"]["start"] for q in qualities if q["mended"]] == [35]
    assert sum("broke off" in "".join(quality["warnings"]) for quality in qualities) == 2
    assert (qualities[-1]["channels"]["O1"], result["interpolated"]) == ("flat", ["O1"])
    assert result["rolling"]["usable_seconds"] > 60


def test_a_station_that_cannot_keep_up_drops_old_signal_and_says_so(lab, monkeypatch):
    name, messages, feed = unique(), [], Screening.feed

    def slowly(*arguments, **options):
        time.sleep(0.1)
        return feed(*arguments, **options)

    monkeypatch.setattr(Screening, "feed", slowly)
    monkeypatch.setattr("eegscreen.daemon.lsl.inlet.MOST_SAMPLES", 64)
    amplifier = lab.amplifier(name)
    driver = worker.Worker(
        Station(StationSettings(stream=name, behind_seconds=0.3), [], DEFAULTS, messages.extend), LslSource()
    )
    driver.post(StreamList(tuple(until(lambda: [s for s in find_streams().values() if s.name == name], "stream"))))
    with lab.thread(driver.run, driver.close):
        amplifier.push(noise(100))
        until(lambda: any(status.state == "stalled" for status in of_type(messages, "status")), "stall")
        amplifier.push(noise(2))
        until(lambda: any(quality.window.start > 99 for quality in of_type(messages, "quality")), "fresh signal")
    quality = next(quality for quality in of_type(messages, "quality") if quality.dropped_seconds)
    assert quality.dropped_seconds > 50
    assert "dropped" in quality.warnings[0]
    assert len(of_type(messages, "quality")) < 50


@pytest.mark.parametrize("sfreq", [125, 250, 500, 2048])
@pytest.mark.slow
def test_rate_offset_and_unit_change_little(child, adhd, undisturbed, sfreq):
    data = resample_poly(child, sfreq, 128, padtype="line", window=("kaiser", 9)) * 0.1 + 4200
    rolling = screened(data, [adhd], sfreq=float(sfreq))[-1].rolling
    assert rolling.probability == pytest.approx(undisturbed.probability, abs=0.03)


@pytest.mark.parametrize("missing", [("Pz",), ("Cz", "T7"), ("F3", "O2", "P8")])
def test_a_few_missing_channels_are_interpolated_and_reported(child, adhd, undisturbed, missing):
    there = [label for label in TEN_TWENTY if label not in missing]
    messages = screened(child[:, np.isin(TEN_TWENTY, there)], [adhd], labels=there)
    assert (messages[-1].interpolated, of_type(messages, "quality")[0].channels[missing[0]]) == (missing, "missing")
    assert messages[-1].rolling.decision == undisturbed.decision


def test_a_wrong_rate_withholds_and_says_so(child, adhd):
    messages = screened(child, [adhd], stamps=stamps_of(child, 70))
    assert (messages[-1].rolling.decision, messages[-1].rolling.reason) == ("withheld", "poor_signal")
    assert "70 Hz, not at the stated 128 Hz" in of_type(messages, "quality")[-1].warnings[0]


@pytest.mark.parametrize(("factor", "warned"), [(1e-6, True), (1, False), (1e3, True)])
def test_an_implausible_amplitude_is_reported(factor, warned):
    assert ("--unit" in "".join(of_type(screened(factor * brain(4), []), "quality")[-1].warnings)) == warned


@pytest.mark.parametrize("mains", [50, 60, None])
def test_mains_is_detected(mains):
    data = brain(8, sfreq=250) + (40 * np.sin(2 * np.pi * mains * np.arange(2000) / 250)[:, None] if mains else 0)
    assert of_type(screened(data, [], sfreq=250.0), "quality")[-1].mains.frequency == mains


def test_a_stream_of_nan_is_stalled_and_recovers(child, adhd):
    data = child.copy()
    data[40 * 128 : 50 * 128] = np.nan
    messages = screened(data, [adhd], sizes=(64,))
    assert [status.state for status in of_type(messages, "status")][-3:] == ["running", "stalled", "running"]
    assert not [p for p in of_type(messages, "prediction") if 38 < p.window.start < 50]


def test_an_impedance_test_signal_is_named_and_never_screened(adhd):
    messages = screened(brain(40) + 400 * np.sin(2 * np.pi * 20 * np.arange(40 * 128) / 128)[:, None], [adhd])
    assert "impedance mode" in of_type(messages, "status")[-1].reason
    assert (messages[-1].rolling.decision, messages[-1].rolling.probability) == ("withheld", None)
