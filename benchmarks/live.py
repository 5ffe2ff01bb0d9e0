"""The daemon in real time, with real LSL and Mosquitto: `python -m benchmarks.live [STATIONS ...]`.

Latency runs from just before the last sample that a window needs is pushed, until a subscriber has the prediction.
Amplifiers are not in step with each other, so their phases are random; `together` as an argument puts them in step.
"""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil

from tests.live import Lab, until

from .fixtures import Sample

SFREQ, CHUNK, HEAD_START, DELAY = 128, 16, 32, 0.25
PATIENT = "gone_seconds = 300\n"  # the amplifiers pause while all stations calibrate at once
MANY_PORTS = "[ports]\nPortRange = 128"  # liblsl's 32 ports hold too few outlets on one machine


def measure(count, together, sample, folder, stack):
    seconds, names, lab = (60 if count == 1 else 30), [f"bench-{i}" for i in range(count)], Lab(folder, stack)
    lab.broker.start()
    received, pushed = [], {}
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, packet: received.append(
        (time.perf_counter(), packet.topic, packet.payload)
    )
    client.connect("127.0.0.1", lab.broker.port)
    client.subscribe("eegscreen/#")
    client.loop_start()
    stack.callback(client.loop_stop)

    amplifiers = [lab.amplifier(name, source_id=name) for name in names]
    config = "".join(f'[[stations]]\nid = "{name}"\nstream = "{name}"\nmodels = ["adhd"]\n{PATIENT}' for name in names)
    began = time.perf_counter()
    daemon = lab.daemon("--state-dir", folder / "state", config=config)
    ready = until(lambda: received, "status", lambda: daemon.stderr)[0][0] - began
    for amplifier in amplifiers:
        amplifier.push(sample.data[: HEAD_START * SFREQ])
    until(lambda: sum(b'"state":"running"' in payload for _, _, payload in received) >= count, "calibration")
    time.sleep(1 + count / 10)

    phases = np.zeros(count) if together else np.random.default_rng(0).uniform(0, 0.5, count)
    ends = range(HEAD_START * SFREQ + CHUNK, (HEAD_START + seconds) * SFREQ + 1, CHUNK)
    plan = sorted((end / SFREQ - HEAD_START + phase, i, end) for i, phase in enumerate(phases) for end in ends)
    process, mark = psutil.Process(daemon.child.pid), len(received)
    began, cpu = time.perf_counter(), sum(process.cpu_times()[:2])
    for due, i, end in plan:
        time.sleep(max(0, began + due - time.perf_counter()))
        pushed[names[i], end / SFREQ - DELAY] = time.perf_counter()
        amplifiers[i].push(sample.data[end - CHUNK : end])
    share = (sum(process.cpu_times()[:2]) - cpu) / (time.perf_counter() - began)
    time.sleep(1)
    memory, timed = process.memory_info().rss / 2**20, received[mark:]
    daemon.finish()
    sys.stderr.writelines(line for line in daemon.stderr.splitlines(keepends=True)[:400] if not line.startswith("INFO"))

    predictions = [(at, json.loads(payload)) for at, topic, payload in timed if "/prediction/" in topic]
    latency = [1000 * (at - pushed[p["station"], p["window"]["end"]]) for at, p in predictions]
    p50, p95, p99 = np.percentile(latency, [50, 95, 99])
    rates, size = Counter(topic.split("/")[2] for _, topic, _ in timed), sum(len(t) + len(p) for _, t, p in timed)
    print(
        f"{count} stations{' in step' * together}: ready in {ready:.1f} s, {share:.1%} of a core, {memory:.0f} MiB; "
        f"{len(predictions)} of {2 * seconds * count} windows; latency p50 {p50:.1f}, p95 {p95:.1f}, p99 {p99:.1f} ms; "
        f"each sends {rates.total() / seconds / count:.1f} messages and {size / seconds / count:.0f} bytes a second",
        flush=True,
    )


def main(arguments):
    sample = Sample.of(19, SFREQ, HEAD_START + 60)
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "lsl_api.cfg")
        config.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("[ports]", MANY_PORTS))
        os.environ["LSLAPICFG"] = str(config)
        for argument in arguments:
            with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
                together = argument == "together"
                measure(50 if together else int(argument), together, sample, Path(folder), stack)


if __name__ == "__main__":
    main(sys.argv[1:] or ["1", "5", "50", "together"])
