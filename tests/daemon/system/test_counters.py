from eegscreen.daemon.messages import Status, StreamInfo
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.system.counters import StationCounters


def test_totals_start_at_zero_and_outlast_a_screening(adhd):
    totals = StationCounters()
    for sfreq in (100, 500):
        stream = StreamInfo(name="amp", sfreq=sfreq, channels=("Cz",), unit="uV", simulated=False)
        totals.note([Status(station="a", state="running", stream=stream, models=(model_info(adhd),))])
        totals.note_dropped(1000)
    for seconds in (0.001, 0.002, 0.003, 60):
        totals.note_step(seconds)
    assert dict(totals.windows) == {("adhd", True): 0, ("adhd", False): 0}
    assert totals.dropped_seconds == 12
    assert (totals.steps[0], totals.steps[1], totals.steps[-1]) == (2, 1, 1)
