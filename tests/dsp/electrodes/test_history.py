"""How the judge's findings are written into the half seconds that they concern."""

from eegscreen.dsp.electrodes.history import STEP, History


def advance(history, count=1, **faults):
    for _ in range(count):
        history.record(dict(faults))
        history.open(history.intervals[-1].end, STEP)


def sound_for_ten_seconds():
    history = History()
    history.begin_stretch(0.0)
    advance(history, 19)
    return history


def test_a_new_fault_is_backdated_by_five_seconds_but_rebuilt_only_from_now_on():
    history = sound_for_ten_seconds()
    assert not history.revised
    advance(history, C3="no_contact")
    faulty = [interval for interval in history.intervals if interval.faults]
    assert (faulty[0].start, faulty[-1].end, history.revised) == (5.5, 10.5, True)
    assert [interval.start for interval in history.intervals if interval.rebuild] == [10.5]


def test_mains_hum_is_reported_but_spoils_no_interval():
    history = sound_for_ten_seconds()
    advance(history, C3="mains")
    assert (history.faults, history.revised) == ({"C3": "mains"}, False)
    assert not any(interval.unfit for interval in history.intervals)


def test_a_flat_line_is_not_backdated_and_is_rebuilt_until_the_filters_have_settled():
    history = sound_for_ten_seconds()
    history.wait_for_filters({"C3": "flat"})
    advance(history, C3="flat")
    advance(history, 10)
    unfit = [interval for interval in history.intervals if interval.unfit]
    assert (unfit[0].start, unfit[-1].end) == (10.0, 13.5)


def test_a_gap_cuts_the_open_interval_short():
    history = sound_for_ten_seconds()
    history.begin_stretch(10.3)
    assert [(each.start, each.end) for each in history.between(10.0, 11.0)] == [(10.3, 11.3), (10.0, 10.3)]
