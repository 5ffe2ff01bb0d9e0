"""The screening record, on made-up messages."""

import pickle

import pytest

from eegscreen.daemon.messages import ModelName, Prediction, Result, Rolling, Span, Status
from eegscreen.tools.dashboard.history import MOST_POINTS, ModelHistory
from eegscreen.tools.report.message_summary import ModelSummary
from eegscreen.tools.results.record import ModelRecord, ScreeningRecord, StationRecord
from eegscreen.tools.watch.plain import line

MODEL = ModelName(name="m", version="1")


def rolling(count, **fields):
    seconds = count and 1.5 + count / 2
    usual = {"probability": 0.7, "low": 0.6, "high": 0.8, "decision": "positive", "reason": None}
    return Rolling(**usual | {"usable_seconds": seconds, "usable_windows": count} | fields)


def prediction(seq, count=None, since=None, **fields):
    """By default it is usable, and so were all before it."""
    window = Span(start=seq / 2, end=seq / 2 + 2)
    usual = {"screening": "one", "usable": True, "reason": None, "probability": 0.7, "base": {"theta": 0.25}}
    usual["rolling"] = rolling(seq + 1 if count is None else count)
    retracted = None if since is None else Span(start=since, end=window.end - 0.5)
    return Prediction(
        station="a", model=MODEL, seq=seq, window=window, lsl_time=0, retracted=retracted, **usual | fields
    )


def result(count, screening="one", **fields):
    fields = {"rolling": rolling(count)} | fields
    return Result(station="a", screening=screening, id=screening, model=MODEL, ended="stop", **fields)


def test_a_repeated_prediction_is_entered_once():
    record = ModelRecord(MODEL)
    assert [bool(record.add(prediction(seq))) for seq in (0, 1, 0, 1, 2)] == [True, True, False, False, True]


def test_a_prediction_that_the_result_overtook_changes_neither_the_verdict_nor_the_count():
    record = ModelRecord(MODEL)
    entries = [record.add(prediction(seq)) for seq in range(4)]
    record.finish(final := result(3, retracted=Span(start=3.5, end=4)))
    entries.append(record.add(prediction(4)))
    assert record.latest == final
    assert [entry.reason for entry in entries] == [None] * 3 + ["retracted"] * 2


@pytest.mark.parametrize(("seqs", "count"), [([0, 1, 2], 3), ([1, 2], None), ([0, 2], None), ([0, 1], None)])
def test_an_older_daemons_count_is_given_only_if_every_window_was_seen(seqs, count):
    record = ModelRecord(MODEL)
    for seq in seqs:
        record.add(prediction(seq, rolling=rolling(seq + 1, usable_windows=None)))
    record.finish(result(3, rolling=rolling(3, usable_windows=None)))
    assert record.rolling.usable_windows == count


def test_a_new_beginning_is_noticed_although_its_first_windows_were_lost():
    record = ModelRecord(MODEL)
    earlier = [record.add(prediction(seq)) for seq in range(40)]
    assert record.add(prediction(60, count=21)).counts
    assert not any(entry.counts for entry in earlier)


def test_thinned_views_drop_every_window_of_the_person_before():
    summary, history, length = ModelSummary(MODEL), ModelHistory(), 3 * MOST_POINTS
    later = [prediction(length + n, n + 1, since=None if n else 0, base={"theta": 0.75}) for n in range(50)]
    for message in (*map(prediction, range(length)), *later):
        summary.add(message)
        history.take(message)
    first = later[0].window.end
    assert all((point.probability is None) == (point.time < first) for point in summary.points)
    assert all((point[1] is None) == (point[0] < first) for point in history.points)
    assert summary.votes == dict(history.latest.extra["votes"]) == {"theta": 0.75}
    assert summary.reasons == {"retracted": length}
    assert summary.unusable.means()[:-20].min() == 1


def test_the_memory_does_not_grow_whatever_is_published():
    record, sizes = ScreeningRecord(most_models=2), []
    for seq in range(4000):
        record.add(prediction(seq, usable=bool(seq % 2), reason=f"{seq}" * 100))
        record.add(result(0).model_copy(update={"model": ModelName(name=f"other {seq}", version="1")}))
        if seq in (1999, 3999):
            sizes.append(len(pickle.dumps(record)))
    assert sizes[1] < 1.01 * sizes[0]


def test_nothing_of_an_earlier_screening_enters_the_present_one():
    station = StationRecord()
    first = station.record_for(prediction(0))
    second = station.record_for(Status(station="a", screening="two", state="running"))
    assert (first.id, second.id) == ("one", "two")
    assert [station.record_for(late) for late in (prediction(1), result(2), result(2, "unseen"))] == [None] * 3
    assert station.record_for(result(2, "two")) is second


def test_plain_lines_keep_their_shape_and_end_with_the_count():
    assert line(prediction(2), simulated=True, retracted=4) == (
        "a prediction m t=3.0s p=0.70 rolling=0.70 [0.60, 0.80] usable=3s positive windows=3 retracted=4 [SIMULATED]"
    )
    assert line(result(3)) == (
        "a result m rolling=0.70 [0.60, 0.80] usable=3s positive, ended by stop; for research, not a diagnosis windows=3"
    )
