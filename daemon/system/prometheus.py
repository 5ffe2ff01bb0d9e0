"""Prometheus metrics on loopback. They are made from the stations' counters at each request, and cost nothing otherwise."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from ...dsp.base.errors import InputError
from ..messages import State
from ..mqtt.connection import StationConnection
from ..station.thread import Worker
from .counters import STEP_BOUNDS

log = logging.getLogger(__name__)

HOST = "127.0.0.1"
_STATES = [state for state in get_args(State) if state != "offline"]
_BUCKETS = (*map(str, STEP_BOUNDS), "+Inf")


def exposed(port: int, stations: Sequence[tuple[Worker, StationConnection]]) -> AbstractContextManager[None]:
    """Serve the stations' metrics on this port of loopback."""
    return serving(port, lambda: metrics_of(stations))


def metrics_of(stations: Sequence[tuple[Worker, StationConnection]]) -> list[Metric]:
    """Return the metrics of these stations, and of this process."""
    return [*_StationCollector(stations).collect(), *ProcessCollector(registry=None).collect()]


def merged(children: Mapping[int, Sequence[Metric]], restarts: Mapping[int, int]) -> list[Metric]:
    """Return the metrics of several processes as one daemon's.

    A metric that has no `station` label gets a `process` label, which is 0 for the parent.

    Args:
        children: Each child's metrics, by its number.
        restarts: How often each child was started again, by its number.
    """
    restarted = CounterMetricFamily(
        "eegscreen_process_restarts", "Times that it was started again.", labels=("process",)
    )
    for number, count in restarts.items():
        restarted.add_metric((str(number),), count)
    families: dict[str, Metric] = {}
    for number, metrics in {0: metrics_of(()), **children}.items():
        for metric in metrics:
            family = families.setdefault(metric.name, Metric(metric.name, metric.documentation, metric.type))
            for sample in metric.samples:
                labels = sample.labels if "station" in sample.labels else sample.labels | {"process": str(number)}
                family.add_sample(sample.name, labels, sample.value)
    return [*families.values(), restarted]


@dataclass(eq=False)
class _FunctionCollector(Collector):
    metrics: Callable[[], list[Metric]]

    def collect(self) -> list[Metric]:
        return self.metrics()


@contextmanager
def serving(port: int, metrics: Callable[[], list[Metric]]) -> Iterator[None]:
    """Serve what `metrics` gives at each request, on this port of loopback."""
    registry = CollectorRegistry()
    registry.register(_FunctionCollector(metrics))
    try:
        server, thread = start_http_server(port, HOST, registry)
    except OSError as error:
        raise InputError(
            f"The metrics cannot be served on {HOST}:{port}: {error.strerror}. "
            "Give metrics.port (--metrics-port) a free port above 1023."
        ) from None
    log.info("Metrics are at http://%s:%d/metrics", HOST, port)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


class _StationCollector(Collector):
    def __init__(self, stations: Sequence[tuple[Worker, StationConnection]]) -> None:
        self._stations = stations

    def collect(self) -> list[Metric]:
        def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"eegscreen_{name}", text, labels=("station", *labels))

        def counter(name: str, text: str, *labels: str) -> CounterMetricFamily:
            return CounterMetricFamily(f"eegscreen_{name}", text, labels=("station", *labels))

        state = gauge("station_state", "1 for the state that the station is in.", "state")
        windows = counter("windows", "Windows that a model was given.", "model", "usable")
        dropped = counter("dropped_seconds", "Signal thrown away because the station fell behind.")
        failures = counter("station_failures", "Unexpected failures, after which the station started again.")
        connected = gauge("broker_connected", "1 while the station is connected to the broker.")
        queued = gauge("queue_messages", "Messages that wait for the broker.")
        steps = HistogramMetricFamily(
            "eegscreen_processing_seconds", "Time taken over each pull of samples, for all models.", labels=("station",)
        )
        for worker, link in self._stations:
            name, counters = worker.station.id, worker.counters
            for each in _STATES:
                state.add_metric((name, each), each == counters.state)
            for (model, usable), count in sorted(dict(counters.windows).items()):
                windows.add_metric((name, model, str(usable).lower()), count)
            dropped.add_metric((name,), counters.dropped_seconds)
            failures.add_metric((name,), counters.failures)
            connected.add_metric((name,), link.connected)
            queued.add_metric((name,), link.unsent)
            steps.add_metric(
                (name,), list(zip(_BUCKETS, accumulate(counters.steps[:]), strict=True)), counters.step_seconds
            )
        return [state, windows, dropped, failures, connected, queued, steps]
