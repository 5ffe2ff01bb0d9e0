"""The person's state, the blocks and alpha reactivity in a report."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from eegscreen.daemon.messages import PersonState, Status
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.dsp.channels.conditions import ConditionBlock
from eegscreen.models.bundle.load import load_bundle
from eegscreen.tools.report import content
from eegscreen.tools.report.figures.charts import draw_course
from eegscreen.tools.report.figures.style import styled
from eegscreen.tools.report.message_summary import MessageSummary
from eegscreen.tools.report.modalities import eeg
from eegscreen.tools.report.person_summary import PersonSummary
from eegscreen.tools.report.reactivity import alpha_reactivity
from tests import faults
from tests.signals import THETA_AT_C3, person_signal, recording_of
from tests.support import TEN_TWENTY
from tests.tools.report.test_report import MARKUP, shown
from tests.tools.results import outputs
from tests.tools.results.test_cautions import ADVICE, quality
from tests.tools.results.test_record import MODEL, prediction, result, rolling

RELIABILITY = "Its halves correlate at 0.9."


def sitting(bundle):
    """Eyes closed until 40 s, open from 45 to 80 s, and closed from 85 to 100 s. The person is drowsy from 20 to 30 s."""
    info = model_info(bundle).model_copy(update=dict(MODEL) | {"condition": "eyes_closed", "reliability": RELIABILITY})
    messages, seq, count = [Status(station="a", screening="one", state="running", models=(info,))], 0, 0
    for second in range(100):
        is_open, drowsy = 40 <= second < 80, 20 <= second < 30
        condition = None if second % 40 < 5 and second >= 40 else "eyes_open" if is_open else "eyes_closed"
        person = PersonState(eyes="open" if is_open else "closed", drowsy=drowsy, muscle=0.8 if second >= 95 else 0.1)
        advice = (ADVICE,) * (80 <= second < 83)
        fields = {"person": person if second >= 5 else PersonState(), "advice": advice, "warnings": advice}
        messages.append(quality(second, condition=condition, posterior_alpha=10.0 if is_open else 40.0, **fields))
        if condition == "eyes_closed":
            count += not drowsy
            unusable = {"usable": False, "reason": "drowsy", "probability": None} if drowsy else {}
            made = prediction(seq, rolling=rolling(count, repeat_interval=True), **unusable)
            messages.append(made.model_copy(update={"window": messages[-1].window}))
            seq += 1
    verdict = rolling(count, repeat_interval=True, first_half=0.62, second_half=0.77, cautions=("drowsy",))
    return [*messages, result(count, rolling=verdict)]


def summary_of(messages, kind=MessageSummary):
    summary = kind()
    for message in messages:
        summary.add(message)
    return summary


def test_reactivity_is_that_of_the_alpha_waves_whatever_a_few_movements_do():
    """Halving a wave's amplitude takes three quarters of its power."""
    rng, time = np.random.default_rng(0), np.arange(128) / 128

    def powers(amplitude):
        seconds = amplitude * np.sin(2 * np.pi * 10 * time) + rng.normal(0, 2, (60, 128))
        seconds[::10] += rng.normal(0, 300, (6, 128))
        return 2 * (np.abs(np.fft.rfft(seconds)[:, 8:14] / 128) ** 2).sum(axis=1)

    closed, opened = powers(20), powers(10)
    found = alpha_reactivity([*closed, np.nan, 0.0], [*opened, np.inf])
    assert found.fall == pytest.approx(1 - np.median(opened) / np.median(closed))
    assert (found.closed, found.opened, found.fall) == pytest.approx((20**2 / 2, 10**2 / 2, 0.75), rel=0.03)
    assert 1 - opened.mean() / closed.mean() < 0.5
    assert alpha_reactivity(opened, closed).fall < 0


@pytest.mark.parametrize(("closed", "opened"), [([4] * 9, [1] * 60), ([4] * 60, []), ([0] * 60, [1] * 60)])
def test_too_little_signal_gives_no_reactivity(closed, opened):
    assert alpha_reactivity(closed, opened) is None


def test_seconds_without_a_cap_give_no_alpha():
    off = {"channels": {"O1": "flat", "O2": "flat"}, "posterior_alpha": 1e-3}
    seconds = [{"condition": "eyes_closed", "posterior_alpha": 4}] * 10 + [{"condition": "eyes_open"} | off] * 30
    seconds += [{"condition": "eyes_open", "posterior_alpha": 3}] * 10
    messages = [quality(second, **fields) for second, fields in enumerate(seconds)]
    assert summary_of(messages, PersonSummary).reactivity.fall == 0.25
    assert "It cannot be given" in shown(content.Report(digest=summary_of(messages[:-1]))).text


@pytest.mark.slow
def test_a_stored_sitting_with_blocks(adhd, tmp_path):
    outputs.store(sitting(adhd), tmp_path)
    text = shown(content.of_stored(tmp_path, "one", [])).text
    for part in (
        "Stated conditioneyes closed, eyes open",
        "The model is for eyes closed. It scores only the blocks of that condition.",
        "Positive screen, with a caution",
        "None of these figures allows for the caution",
        "gives 0.62, and the second 0.77",
        RELIABILITY,
        "unusable: drowsiness 10",
        "eyes closed from 0 s to 40 s; eyes open from 45 s to 80 s; eyes closed from 85 s to 100 s.",
        "Whole recording100 s 55% 40% 5% 85% 10% 5% 90% 5% 5%",
        "Stated: eyes open35 s 0% 100% 0%",
        "checked only on simulated signal",
        "Reactivity0.75",
        "75% lower",
        "Some healthy people have little alpha",
    ):
        assert part.replace(" ", "") in text.replace(" ", "")
    assert text.count(ADVICE) == 1


def test_the_rows_are_aligned_with_the_curve_which_is_broken_over_another_block(adhd):
    summary = summary_of(sitting(adhd))
    with styled():
        figure = draw_course(Figure((7, 4)), summary.tracks["m"], summary)
        figure.draw_without_rendering()
    above, below = figure.axes
    assert above.get_xlim() == below.get_xlim() == (0, 100)
    assert above.get_position().intervalx == pytest.approx(below.get_position().intervalx)
    assert [label.get_text() for label in below.get_yticklabels()] == ["Condition", "Eyes", "Drowsiness", "Muscle"]
    assert np.flatnonzero(below.images[1].get_array()[0].filled(0)).tolist() == list(range(20, 30))
    times = above.lines[1].get_xdata()
    (broken,) = np.flatnonzero(np.isnan(times))
    assert (times[broken - 1], times[broken + 1]) == (40, 86)
    assert "Range of a repeat" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sitting_without_windows_still_shows_the_state_and_a_tasks_name_as_text():
    messages = [quality(second, person=PersonState(eyes="open"), condition=MARKUP) for second in range(20)]
    page = shown(content.Report(digest=summary_of(messages)))
    assert f"the task '{MARKUP}'" in page.text
    assert len(page.figures) == 2
    assert "Alpha reactivity" not in page.text


@pytest.mark.slow
def test_occlusion_reads_only_the_models_own_block(planted, monkeypatch):
    bundle = load_bundle(planted)
    signal = bundle.spec.signal.model_copy(update={"condition": "eyes_closed"})
    bundle = replace(bundle, spec=bundle.spec.model_copy(update={"signal": signal}))
    own, samples = person_signal(101, THETA_AT_C3, seconds=40), []
    monkeypatch.setattr(eeg, "occlude", lambda _bundle, windows, _rebuilt: samples.append(windows))
    recording = recording_of(np.vstack([own, person_signal(102, seconds=40)]))
    blocks = ConditionBlock("eyes_closed", 0, 40), ConditionBlock("eyes_open", 40, 80)
    eeg.analyse(replace(recording, header=replace(recording.header, blocks=blocks)), [bundle])
    eeg.analyse(recording_of(own), [bundle])
    assert len(samples[0]) > 10
    np.testing.assert_allclose(samples[0], samples[1], atol=1e-4)


def test_messages_of_an_older_release_give_no_state():
    messages = [*map(quality, range(5)), *map(prediction, range(3)), result(3)]
    text = shown(content.Report(digest=summary_of(messages))).text
    assert "None stated" in text
    assert not any(part in text for part in ("person's state", "How well it repeats", "Caution", "Alpha reactivity"))


@pytest.mark.slow
def test_the_summary_does_not_grow_with_the_sitting():
    summary, sizes, usual = PersonSummary(), [], quality(0, person=PersonState(eyes="open"), posterior_alpha=1.0)
    for second in range(40_000):
        fields = {"condition": "eyes_open" if second % 2 else f"task_{second}", "advice": (f"Say {second}.",)}
        window = usual.window.model_copy(update={"start": second, "end": second + 1})
        summary.add(usual.model_copy(update=fields | {"window": window}))
        if second % 4000 == 3999:
            sizes.append(len(pickle.dumps(summary)))
    assert max(sizes[2:]) < 1.05 * max(sizes[:2])
    assert summary.whole.seconds == 40_000


def test_noise_and_a_loop_are_named_in_words(case, adhd):
    take = faults.looped(faults.smooth_noise(case, 35, 58), 4.7, start=66)
    page = shown(content.of_file(recording_of(take.data, TEN_TWENTY), [adhd])).text
    assert re.search(r"noise with no head \d+", page)
    assert re.search(r"a signal that repeats itself \d+", page)
