"""The daemon in real time, with real LSL and Mosquitto: `python -m benchmarks.live [STATIONS[-in-step] ...]`.

Latency runs from the moment when the last sample that a window needs is due at its amplifier, until a subscriber to
every topic has the prediction. So an amplifier that has to wait for a core counts against the daemon. Amplifiers that
are in step are all due at the same moment; the others have random phases.
"""

import gc
import json
import os
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models.bundle.load import load_bundle
from tests.live import Lab, until

from .fixtures import Sample
from .tables import print_table

MODEL, CHANNELS, SFREQ, CHUNK, HOP = "adhd", 19, 128, 16, 0.5
# Seconds of signal: sent at once, for calibration and the first verdict; then in real time, but not yet measured.
HEAD_START, RUN_IN = 45, 3
SECONDS, SECONDS_OF_ONE = 20, 40
PATIENT = "gone_seconds = 300\nstalled_seconds = 300\nbehind_seconds = 300\n"  # while all calibrate at once
MANY_PORTS = "[ports]\nPortRange = 128"  # liblsl's 32 ports hold too few outlets on one machine
ROWS = ("1", "50-in-step", "100", "100-in-step")


class Subscriber:
    """It only notes when bytes arrive, and reads them afterwards: paho would take a tenth of a core from the daemon."""

    def __init__(self, port: int, stack: ExitStack) -> None:
        self._socket = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        self._arrivals: list[tuple[float, bytes]] = []
        self._read, self._rest = 0, b""
        self._messages: list[tuple[float, int, dict]] = []
        self._seen, self._reached = 0, {}
        connect, subscribe = b"\x10\x0c\0\x04MQTT\x04\x02\0\0\0\0", b"\x82\x10\0\x01\0\x0beegscreen/#\0"
        self._socket.sendall(connect + subscribe)
        self._socket.recv(9, socket.MSG_WAITALL)  # the two acknowledgements
        listener = threading.Thread(target=self._listen)
        listener.start()
        stack.callback(listener.join)
        stack.callback(self._socket.shutdown, socket.SHUT_RDWR)

    def _listen(self) -> None:
        while data := self._socket.recv(1 << 16):
            self._arrivals.append((time.perf_counter(), data))

    def messages(self) -> list[tuple[float, int, dict]]:
        """All so far, each with the arrival of its last byte and its size."""
        for at, data in self._arrivals[self._read :]:
            self._read, self._rest = self._read + 1, self._rest + data
            while (end := next((i for i, byte in enumerate(self._rest[1:5], 2) if byte < 128), 0)) > 0:
                size = sum((byte & 127) << 7 * i for i, byte in enumerate(self._rest[1:end]))
                if len(body := self._rest[end : end + size]) < size:
                    break
                self._messages.append((at, size, json.loads(body[2 + int.from_bytes(body[:2]) :])))
                self._rest = self._rest[end + size :]
        return self._messages

    def reached(self) -> dict[str, float]:
        """For each station that has been heard, the end of its latest predicted window."""
        for _, _, message in self.messages()[self._seen :]:
            self._seen += 1
            before = self._reached.get(message["station"], 0)
            self._reached[message["station"]] = message["window"]["end"] if message["type"] == "prediction" else before
        return self._reached


@dataclass(frozen=True)
class Run:
    """CPU is in seconds for each second, and resident memory in MiB, each summed over the daemon's processes."""

    name: str
    processes: str
    ready: float
    cpu: float
    cpu_of_the_rest: float  # amplifiers, broker and subscriber
    memory: float
    windows: int
    latency: np.ndarray  # ms, for each window that was received
    messages: float  # of a station, in a second
    size: float


def look_ahead(sample: Sample) -> float:
    """The seconds of signal after its end that a window needs."""
    cleaning = load_bundle(MODEL).spec.signal.cleaning
    return Pipeline(sample.source, [], [cleaning]).cleaners[cleaning].delay


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(row: str, sample: Sample, folder: Path, stack: ExitStack) -> Run:
    count, in_step = int(row.removesuffix("-in-step")), row.endswith("-in-step")
    seconds, names = SECONDS_OF_ONE if count == 1 else SECONDS, [f"bench-{i}" for i in range(count)]
    lab, delay = Lab(folder, stack), look_ahead(sample)
    lab.broker.start()
    rest = [psutil.Process(), *psutil.Process().children()]
    subscriber = Subscriber(lab.broker.port, stack)
    amplifiers = [lab.amplifier(name, source_id=name) for name in names]
    config = "".join(f'[[stations]]\nid = "{n}"\nstream = "{n}"\nmodels = ["{MODEL}"]\n{PATIENT}' for n in names)
    began = time.perf_counter()
    daemon = lab.daemon("--state-dir", folder / "state", config=config)
    until(lambda: len(subscriber.reached()) == count, "status", lambda: daemon.stderr)
    ready = time.perf_counter() - began
    for amplifier in amplifiers:
        amplifier.push(sample.data[: HEAD_START * SFREQ])
    for name in names:
        until(lambda: subscriber.reached().get(name, 0) >= HEAD_START - 1, "calibration", lambda: daemon.stderr)  # noqa: B023
    family = [psutil.Process(daemon.child.pid), *psutil.Process(daemon.child.pid).children(recursive=True)]

    phases = np.zeros(count) if in_step else np.random.default_rng(0).uniform(0, HOP, count)
    first = HEAD_START + RUN_IN
    ends = range(HEAD_START * SFREQ + CHUNK, (first + seconds) * SFREQ + 1, CHUNK)
    plan = sorted((end / SFREQ + phase, i, end) for i, phase in enumerate(phases.tolist()) for end in ends)
    gc.freeze()  # a full collection here would hold up the amplifiers
    origin, before = time.perf_counter() - HEAD_START, None  # of the signal's time
    for due, i, end in plan:
        if (wait := origin + due - time.perf_counter()) > 0:
            time.sleep(wait)
        if not before and due > first:
            before = time.perf_counter(), cpu_seconds(family), cpu_seconds(rest)
        amplifiers[i].push(sample.data[end - CHUNK : end])
    elapsed, cpu, cpu_of_the_rest = np.subtract((time.perf_counter(), cpu_seconds(family), cpu_seconds(rest)), before)
    time.sleep(1)
    memory = sum(process.memory_info().rss for process in family) / 2**20
    timed = [each for each in subscriber.messages() if each[2].get("window", {"end": 0})["end"] + delay > first]
    daemon.finish()
    sys.stderr.writelines(line for line in daemon.stderr.splitlines(keepends=True) if not line.startswith("INFO"))

    phase_of = dict(zip(names, phases, strict=True))
    predictions = [(at, message) for at, _, message in timed if message["type"] == "prediction"]
    latency = [at - origin - (p["window"]["end"] + delay + phase_of[p["station"]]) for at, p in predictions]
    return Run(
        name=row.replace("-in-step", ", in step"),
        processes=f"{len(family) - 1} and their parent" if family[1:] else "1",
        ready=ready,
        cpu=cpu / elapsed,
        cpu_of_the_rest=cpu_of_the_rest / elapsed,
        memory=memory,
        windows=round(seconds / HOP) * count,
        latency=1000 * np.array(latency),
        messages=len(timed) / seconds / count,
        size=sum(size for _, size, _ in timed) / seconds / count,
    )


def cpu_of_screen(sample: Sample, paced: bool = False) -> float:
    """Of `screen --json`, for each second of the signal that one station is measured on. Reading the file is left out.

    `paced` sleeps between the steps as a live station must, so that each begins with cold caches.
    """
    screening, first = Screening("bench", sample.source, [load_bundle(MODEL)]), (HEAD_START + RUN_IN) * SFREQ
    seconds = SECONDS if paced else SECONDS_OF_ONE
    size = round(HOP * SFREQ) if paced else seconds * SFREQ
    screening.push(sample.data[:first], sample.stamps[:first])
    began = time.thread_time()
    for start in range(first, first + seconds * SFREQ, size):
        time.sleep(HOP * paced)
        for message in screening.push(sample.data[start : start + size], sample.stamps[start : start + size]):
            message.payload()
    return (time.thread_time() - began) / seconds


def print_cpu(one: Run, sample: Sample) -> None:
    screen = float(np.median([cpu_of_screen(sample) for _ in range(5)]))
    works = {
        "`screen --json`": screen,
        "The same work, with a sleep of 0.5 s before each step": cpu_of_screen(sample, paced=True),
        "A live station, with its whole daemon": one.cpu,
    }
    print_table(
        ("Work", "CPU, ms for each second of signal", "Over `screen --json`"),
        ((work, f"{1000 * cpu:.1f}", f"{cpu / screen:.1f}×") for work, cpu in works.items()),
    )


def print_runs(runs: list[Run], delay: float) -> None:
    def percentiles(values: np.ndarray) -> str:
        return ", ".join(f"{value:.0f}" for value in np.percentile(values, [50, 95, 99]))

    print_table(
        (
            "Stations", "Processes", "Ready in", "Share of a core", "Amplifiers, broker and subscriber", "MiB",
            "Windows received", "From the last sample needed: p50, p95, p99 in ms", "From the window's end",
        ),
        (
            (
                run.name, run.processes, f"{run.ready:.1f} s", f"{run.cpu:.1%}", f"{run.cpu_of_the_rest:.1%}",
                f"{run.memory:.0f}", f"{len(run.latency)} of {run.windows}", percentiles(run.latency),
                percentiles(run.latency + 1000 * delay),
            )
            for run in runs
        ),
    )  # fmt: skip
    print(f"A station sends {runs[0].messages:.1f} messages and {runs[0].size / 1000:.1f} kB a second.")


def main(rows=ROWS) -> list[Run]:
    sample, runs = Sample.of(CHANNELS, SFREQ, HEAD_START + RUN_IN + SECONDS_OF_ONE), []
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "lsl_api.cfg")
        config.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("[ports]", MANY_PORTS))
        os.environ["LSLAPICFG"] = str(config)
        for row in rows:
            with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
                runs.append(measure(row, sample, Path(folder), stack))
            if row == "1":
                print_cpu(runs[-1], sample)
    print_runs(runs, look_ahead(sample))
    return runs


if __name__ == "__main__":
    main(sys.argv[1:] or ROWS)
