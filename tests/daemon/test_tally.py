from eegscreen.daemon.messages import Status, StreamInfo
from eegscreen.daemon.screening import model_info
from eegscreen.daemon.tally import Tally


def test_totals_start_at_zero_and_outlast_a_screening(adhd):
    tally = Tally()
    for sfreq in (100, 500):
        stream = StreamInfo(name="amp", sfreq=sfreq, channels=("Cz",), unit="uV", simulated=False)
        tally.note([Status(station="a", state="running", stream=stream, models=(model_info(adhd),))])
        tally.note_dropped(1000)
    for seconds in (0.001, 0.002, 0.003, 60):
        tally.note_step(seconds)
    assert dict(tally.windows) == {("adhd", True): 0, ("adhd", False): 0}
    assert tally.dropped_seconds == 12
    assert (tally.steps[0], tally.steps[1], tally.steps[-1]) == (2, 1, 1)
