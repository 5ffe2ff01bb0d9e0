import os
import threading
from concurrent.futures import ThreadPoolExecutor

from eegscreen.daemon.pulse import Pulse
from eegscreen.daemon.turns import Turns
from tests.live import until


def test_long_steps_take_a_core_each_and_hold_up_no_routine_one():
    cores, inside, finish = os.cpu_count(), [], threading.Event()
    pulses = [Pulse(str(number)) for number in range(cores + 3)]

    def calibrate(pulse):
        pulse.adopt()
        with Turns().step(routine=False):
            inside.append(pulse)
            finish.wait()

    with ThreadPoolExecutor(len(pulses)) as threads:
        try:
            for pulse in pulses:
                threads.submit(calibrate, pulse)
            until(lambda: len(inside) + sum(pulse.waiting for pulse in pulses) == len(pulses), "queue")
            with Turns().step(routine=True):
                assert len(inside) == cores
            assert [pulse.stuck(0) for pulse in pulses] == [pulse in inside for pulse in pulses]
        finally:
            finish.set()
    assert len(inside) == len(pulses)
