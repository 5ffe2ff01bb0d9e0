"""An error that persists does not cost a live screening its result."""

import pytest

from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.cleaning.cleaner import Cleaner
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.guards.distance import DistanceGuard
from tests.signals import SIX, THETA_AT_C3, of_type, person_signal, source_of, stamps_of

DATA = person_signal(51, THETA_AT_C3, seconds=42)
STAMPS, CUT = stamps_of(DATA), 40 * 128 + 20


def broken(*_):
    raise FloatingPointError


@pytest.fixture
def running(planted):
    screening = Screening("a", source_of(SIX), [load_bundle(planted)])
    latest = of_type(screening.push(DATA[:CUT], STAMPS[:CUT]), "prediction")[-1]
    assert latest.rolling.decision in ("positive", "negative")
    return screening, latest.rolling


@pytest.mark.parametrize("ended", ["error", "stop"])
def test_the_evidence_so_far_is_the_result_if_the_cleaning_keeps_failing(running, monkeypatch, caplog, ended):
    screening, before = running
    monkeypatch.setattr(Cleaner, "process", broken)
    monkeypatch.setattr(Cleaner, "end", broken)
    if ended == "error":
        with pytest.raises(FloatingPointError):
            screening.push(DATA[CUT:], STAMPS[CUT:])
    result = screening.finish(ended)[-1]
    assert (result.type, result.ended, result.rolling) == ("result", "error", before)
    assert "FloatingPointError" in caplog.text


def test_a_verdict_that_a_guard_cannot_check_is_withheld(running, monkeypatch):
    screening, before = running
    monkeypatch.setattr(DistanceGuard, "check", broken)
    result = screening.finish("stop")[-1]
    rolling = result.rolling
    assert (result.ended, rolling.decision, rolling.reason, rolling.probability) == ("error", "withheld", "error", None)
    assert rolling.usable_windows >= before.usable_windows > 70


@pytest.mark.parametrize("part", [(Cleaner, "end"), (DistanceGuard, "check")])
def test_on_a_file_the_error_is_raised(running, monkeypatch, part):
    monkeypatch.setattr(*part, broken)
    with pytest.raises(FloatingPointError):
        running[0].finish("end_of_file")
