"""Hours of signal with faults, played fast through real LSL, the daemon and Mosquitto: `python -m benchmarks.soak [HOURS]`.

It is one screening throughout, since that is where anything kept for each window would pile up.
"""

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil

from eegscreen.tools.simulation.simulator import MAX_SECONDS, simulate
from tests.live import Lab, unique, until

MINUTE = 60 * 128


def with_fault(minute: np.ndarray, number: int) -> np.ndarray:
    data = minute.copy()
    match number % 10:
        case 1:
            data[1000:1010] = np.nan
        case 3:
            data[2000:3000] = np.nan
        case 5:
            data[1000:6000, number % 19] = 0
        case 7:
            data[3000:3500] *= 100
    return data


def minutes() -> Iterator[np.ndarray]:
    """One simulated person's signal, minute by minute. None comes twice, since repeated seconds would not count."""
    rest = np.empty((0, 19))
    for chunk, _ in simulate(MAX_SECONDS, profile="adhd").chunks():
        rest = np.vstack([rest, chunk])
        while len(rest) >= MINUTE:
            yield rest[:MINUTE]
            rest = rest[MINUTE:]


def main(hours: float) -> None:
    signal = minutes()
    counts: Counter[str] = Counter()
    name, memory, latest = unique(), [], {"lsl_time": 0.0}

    def take(message):
        counts[message["type"]] += 1
        latest.update(message if message["type"] == "prediction" else {})

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        lab = Lab(Path(folder), stack)
        lab.broker.start()
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("eegscreen/#")
        client.on_message = lambda _client, _data, packet: take(json.loads(packet.payload))
        client.connect("127.0.0.1", lab.broker.port)
        client.loop_start()
        stack.callback(client.loop_stop)
        amplifier = lab.amplifier(name)
        daemon = lab.daemon("--stream", name, "--model", "adhd", "--state-dir", Path(folder, "state"), "--record")
        process, began = psutil.Process(daemon.child.pid), time.monotonic()
        for number in range(round(hours * 60)):
            if number % 10 == 9:
                amplifier.skip(5)
            if number % 60 == 20:
                time.sleep(1)
                amplifier.close()
                amplifier = lab.amplifier(name)
            if number % 60 == 40:
                lab.broker.stop()
                lab.broker.start()
                until(client.is_connected, "subscriber")
                time.sleep(3)
            amplifier.push(with_fault(next(signal), number))
            until(lambda: abs(amplifier.clock - latest["lsl_time"]) < 2, "progress", lambda: daemon.stderr)  # noqa: B023
            memory.append(process.memory_info().rss / 2**20)
        daemon.finish()
        until(lambda: counts["result"], "result")
    print(f"{hours:g} h in {time.monotonic() - began:.0f} s: {dict(counts)}")
    print("MiB after 10 minutes, then after each hour:", *(f"{value:.1f}" for value in [memory[9], *memory[59::60]]))
    print(
        f"Growth from 10 minutes to the end: {memory[-1] / memory[9] - 1:+.1%}; to the peak: {max(memory) / memory[9] - 1:+.1%}"
    )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 8)
