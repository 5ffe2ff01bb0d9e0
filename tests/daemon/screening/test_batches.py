"""A file in large blocks, with or without its messages, gives what a station gives that takes half a second at a time."""

import gc
import logging
import weakref
from dataclasses import replace

import numpy as np
import pytest

from eegscreen.daemon.screening.screening import Screening
from eegscreen.models.bundle.onnx_model import OnnxModel
from eegscreen.models.scoring.batch import WindowJob, compute_together
from eegscreen.models.scoring.features import Extractor
from eegscreen.models.scoring.scorer import Scorer
from eegscreen.models.training.recipe import load_recipe
from tests import faults
from tests.daemon.screening.test_screening import comparable
from tests.models.guards.test_interface import windows
from tests.signals import of_type, source_of, stamps_of


def with_a_gap(take):
    take.data[40 * 128 : 42 * 128] = np.nan
    return take


DAMAGES = {
    "clean": lambda take, other: take,
    "loose for a while": lambda take, other: faults.loose(take, 2, 35, 50),
    "flickering": lambda take, other: faults.flickering(take, 2, 1, 3),
    "cap off": lambda take, other: faults.cap_off(take, 40),
    "another person": lambda take, other: faults.joined(take, other),
    "loop": lambda take, other: faults.looped(take, 10, start=40),
    "tense": lambda take, other: faults.tense(take, ["T7", "T8", "F7", "F8"], 45, size=6),
    "filtered": lambda take, other: faults.filtered(take, "lowpass", 15, order=8),
    "gap": lambda take, other: with_a_gap(take),
    "unit": lambda take, other: replace(take, data=take.data * 1e3),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_file_equals_a_station_and_needs_no_messages_for_its_result(case, control, adhd, damage, caplog):
    takes = (replace(each, data=each.data[: 70 * 128].copy()) for each in (case, control))
    data = DAMAGES[damage](*takes).data
    stamps = stamps_of(data)

    def of_file(**options):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            screening = Screening("test", source_of(), [adhd], **options)
            return screening.push(data, stamps) + screening.finish("stop"), set(caplog.messages)

    station, live, done = Screening("test", source_of(), [adhd]), [], 0
    while done < len(data):
        part = slice(done, done := done + station.signal_path.wanted)
        live += [message for batch in station.feed(data[part], stamps[part], True) for message in batch]
    live += station.finish("stop")
    (whole, warned), (alone, also_warned) = of_file(), of_file(results_only=True)
    for kind in ("prediction", "quality", "markers", "result"):
        assert comparable(of_type(whole, kind)) == comparable(of_type(live, kind))
    assert {message.type for message in alone} <= {"status", "result"}
    assert comparable(of_type(alone, "result")) == comparable(of_type(whole, "result"))
    assert also_warned == warned


def test_a_file_s_windows_share_their_calls_to_the_graph(case, adhd, monkeypatch):
    rows, call = [], OnnxModel.__call__
    monkeypatch.setattr(OnnxModel, "__call__", lambda model, given: rows.append(len(given)) or call(model, given))
    screening = Screening("test", source_of(), [adhd], results_only=True)
    screening.push(case.data[: 70 * 128], stamps_of(case.data[: 70 * 128]))
    assert sum(rows) > 120
    assert len(rows) < 15


def test_a_window_that_is_not_finite_spoils_no_other_in_its_call(adhd):
    sound = list(windows(adhd.spec.signal, 5))
    given = [*sound[:2], replace(sound[2], signals=sound[2].signals * np.nan), *sound[3:]]
    together, alone = Scorer(adhd), Scorer(adhd)
    compute_together(jobs := [WindowJob(together, window, {}) for window in given])
    scores = [together.enter(job.window, job.computed) for job in jobs]
    assert [score.reason for score in scores] == [None, None, "artefact", None, None]
    assert scores == [alone.score(window) for window in given]


def test_the_blocks_end_at_the_same_samples_without_messages_even_if_the_model_has_no_look_ahead(adhd):
    signal = adhd.spec.signal
    signal = signal.model_copy(update={"cleaning": signal.cleaning.model_copy(update={"asr": None})})
    model = replace(adhd, spec=adhd.spec.model_copy(update={"signal": signal}))
    wanted = [Screening("test", source_of(), [model], results_only=each).signal_path.wanted for each in (False, True)]
    assert wanted == [96, 96]


@pytest.mark.parametrize("live", [False, True])
def test_windows_are_taken_back_even_if_those_beside_them_fail(case, adhd, monkeypatch, live):
    data = faults.looped(replace(case, data=case.data[: 70 * 128].copy()), 10, start=45).data
    stamps, sound = stamps_of(data), Screening("test", source_of(), [adhd])
    noticed = next(each for each in of_type(sound.push(data, stamps), "prediction") if each.retracted)
    before, after = round((noticed.window.end - 0.25) * 128), round((noticed.window.end + 0.25) * 128)
    screening = Screening("test", source_of(), [adhd])
    screening.push(data[:before], stamps[:before])
    assert screening.usable_seconds > noticed.rolling.usable_seconds
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Scorer, "reads", lambda *_: 1 / 0)
        list((screening.feed if live else screening.push)(data[before:after], stamps[before:after]))
    assert screening.finish("error")[-1].rolling.usable_seconds == noticed.rolling.usable_seconds


def test_a_finished_screening_is_freed_without_the_collector(case, adhd):
    gc.disable()
    try:
        screening = Screening("test", source_of(), [adhd])
        screening.push(case.data[: 35 * 128], stamps_of(case.data[: 35 * 128]))
        screening.finish("stop")
        parts = [weakref.ref(each) for each in (screening, screening.signal_path, screening._models[0].scorer)]
        del screening
        assert [part() for part in parts] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), slice(None, None, 2)])
def test_views_that_share_a_call_are_what_each_is_alone(order):
    signal = load_recipe("band-covariance").completed([source_of()]).signal()
    signal = signal.model_copy(update={"views": signal.views[order]})
    assert len(signal.calls()) == (1 if order == slice(None) else len(signal.views))
    window = next(iter(windows(signal, 1)))
    features = Extractor(signal)(window)
    assert list(features) == [view.name for view in signal.views]
    for view in signal.views:
        assert np.array_equal(features[view.name], signal.transform(view)(window.signals, None).astype(np.float32))
