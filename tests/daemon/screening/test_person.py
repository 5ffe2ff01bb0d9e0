"""The person's state in a screening: what the operator is told, which windows count, and the verdict's cautions."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.channels.source import Layout
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.readers import open_recording
from tests.signals import brain, of_type, screened
from tests.states import JAW, STATES, later_half, tension, without_alpha
from tests.support import ROOT, split

pytestmark = pytest.mark.slow
CLOSE = "ask the person to close their eyes"


@pytest.fixture(scope="module")
def depression():
    return load_bundle("depression")


@pytest.fixture(scope="module")
def adult(shared):
    """A function from a subject and (folder, seconds) pairs to the source, and those recordings joined without a step."""

    def joined(subject, *parts):
        pieces = []
        for folder, seconds in parts:
            recording = open_recording(shared / "data" / folder / f"{subject}.edf", Layout())
            data = np.concatenate([chunk for chunk, _ in recording.chunks()])[: seconds * 256]
            pieces.append(data - data[0] + pieces[-1][-1] if pieces else data)
        return recording.source, np.concatenate(pieces)

    return joined


def run(source, data, models, sizes=(4096,)):
    screening = Screening("test", source, models)
    chunks = zip(split(data, sizes), split(np.arange(len(data)) / source.sfreq, sizes), strict=True)
    return [message for chunk in chunks for message in screening.push(*chunk)] + screening.finish("stop")


def told(messages, words):
    """The times at which the operator is warned in these words."""
    return [each.window.end for each in of_type(messages, "quality") if words in " ".join(each.warnings)]


def in_state(take, state):
    change = STATES[state] if isinstance(state, str) else state
    return replace(take, data=change(take.data, take.labels, take.sfreq, np.random.default_rng(1)))


@pytest.mark.parametrize("subject", ["h05", "mdd22"])
def test_open_eyes_are_said_within_15_s_and_get_no_clean_verdict(adult, depression, subject):
    messages = run(*adult(subject, ("states/eyes-open", 70)), [depression])
    assert told(messages, CLOSE)[0] <= 15
    verdict = messages[-1].rolling
    assert (verdict.decision, verdict.reason, verdict.cautions) == ("withheld", "poor_signal", ("eyes_open",))
    assert "close their eyes" in verdict.detail
    assert "eyes_open" in {each.reason for each in of_type(messages, "prediction")}


def test_someone_who_hardly_blinks_gets_a_prompt_and_then_a_caution(adult, depression):
    messages = run(*adult("mdd19", ("states/eyes-open", 70)), [depression])
    assert any(CLOSE in " ".join(each.advice) for each in of_type(messages, "quality")[:15])
    assert "eyes_open" in messages[-1].rolling.cautions


def test_closing_the_eyes_when_asked_gives_the_verdict_of_the_closed_part(adult, depression):
    closed = run(*adult("mdd29", ("depression", 100)), [depression])
    assert not told(closed, "ask the person")
    assert {each.person.eyes for each in of_type(closed, "quality")[12:]} <= {"closed", None}
    messages = run(*adult("mdd29", ("states/eyes-open", 25), ("depression", 100)), [depression])
    assert max(told(messages, CLOSE)) < 35
    alone, verdict = closed[-1].rolling, messages[-1].rolling
    assert (verdict.decision, verdict.cautions) == (alone.decision, ())
    assert alone.low < verdict.probability < alone.high
    assert 85 < verdict.usable_seconds < 112


def test_windows_are_taken_back_when_the_eyes_open_whatever_the_chunks(adult, depression):
    source, data = adult("mdd24", ("depression", 45), ("states/eyes-open", 35))
    whole, pieces = run(source, data, [depression]), run(source, data, [depression], (1, 0, 300, 77))
    assert 45 < told(whole, CLOSE)[0] <= 60
    assert any(each.retracted for each in of_type(whole, "prediction"))
    assert 35 < whole[-1].rolling.usable_seconds < 52
    assert [each.person for each in of_type(whole, "quality")] == [each.person for each in of_type(pieces, "quality")]
    assert whole[-1].rolling.usable_windows == pieces[-1].rolling.usable_windows


@pytest.mark.parametrize("subject", ["h05", "mdd18"])
def test_little_alpha_condemns_nobody(adult, depression, subject):
    source, data = adult(subject, ("depression", 60))
    messages = run(source, without_alpha(data, (), 256, None), [depression])
    assert "open" not in {each.person.eyes for each in of_type(messages, "quality")}
    assert messages[-1].rolling.cautions == ()
    assert messages[-1].rolling.usable_seconds > 55


def test_a_model_for_open_eyes_refuses_closed_ones(adult, depression):
    signal = depression.spec.signal.model_copy(update={"condition": "eyes_open"})
    for_open = replace(depression, spec=depression.spec.model_copy(update={"signal": signal}))
    messages = run(*adult("mdd18", ("depression", 50)), [for_open])
    assert told(messages, "ask the person to open their eyes")[0] <= 15
    assert (messages[-1].rolling.decision, messages[-1].rolling.cautions) == ("withheld", ("eyes_closed",))


def test_with_no_model_the_stated_condition_decides_the_advice(adult):
    source, data = adult("h05", ("states/eyes-open", 20))
    said = {
        name: told(run(replace(source, condition=name), data, []), CLOSE) for name in ("eyes_closed", "eyes_open", None)
    }
    assert said["eyes_closed"]
    assert not said["eyes_open"] + said[None]


@pytest.mark.parametrize("state", ["strong jaw", "strong forehead", "chewing"])
def test_strong_tension_is_shown_and_gets_a_caution(control, adhd, state):
    messages = in_state(control, state).screen([adhd])
    assert np.median([each.person.muscle for each in of_type(messages, "quality")[5:]]) > 0.6
    assert "muscle" in messages[-1].rolling.cautions
    assert np.median([each.person.muscle for each in of_type(control.screen([]), "quality")[5:]]) < 0.3


def test_drowsiness_from_the_start_gets_a_caution_and_loses_no_window(case, adhd, clean):
    messages = in_state(case, "drowsy").screen([adhd])
    assert np.mean([each.person.drowsy for each in of_type(messages, "quality")[13:]]) > 0.5
    assert "drowsy" not in {each.reason for each in of_type(messages, "prediction")}
    assert (clean.cautions, messages[-1].rolling.cautions) == ((), ("drowsy",))


def test_drowsiness_that_sets_in_does_not_count(children, adhd):
    awake = children("v209", 100)
    messages = in_state(awake, "drowsy from halfway").screen([adhd])
    assert 50 < told(messages, "stay awake")[0] < 66
    assert 40 < messages[-1].rolling.usable_seconds < 56
    assert messages[-1].rolling.decision == awake.screen([adhd])[-1].rolling.decision


def test_tension_that_sets_in_does_not_count(control, adhd):
    messages = in_state(control, later_half(partial(tension, sites=JAW, level=2))).screen([adhd])
    assert 40 < told(messages, "relax their jaw")[0] < 47
    assert messages[-1].rolling.usable_seconds < 48


@pytest.mark.parametrize("labels", [("TP9", "AF7", "AF8", "TP10"), ("A", "B", "C", "D")])
def test_a_headset_without_the_electrodes_cannot_tell(labels):
    states = {each.person for each in of_type(screened(brain(15, labels), [], labels=labels), "quality")}
    assert [state.model_dump() for state in states] == [{"eyes": None, "drowsy": None, "muscle": None}]


def test_an_older_bundle_is_not_affected_by_any_of_it(adult):
    older, (source, data) = load_bundle(ROOT / "tests/released/748b2c8/small"), adult("mdd22", ("states/eyes-open", 50))
    plain, stated = (run(replace(source, condition=name), data, [older]) for name in (None, "eyes_open"))
    assert not told(plain, CLOSE)
    assert plain[-1].rolling == stated[-1].rolling
    assert (plain[-1].rolling.cautions, plain[-1].rolling.repeat_interval) == ((), False)
    assert plain[-1].rolling.usable_seconds > 40
