"""The released names of `eegscreen.daemon` that have moved, and the adapters for those that were replaced."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from .adapters import Function, Wrapper, deprecated

MOVED = {
    "daemon.batch": "daemon.storage.writer",
    "daemon.broker": "daemon.mqtt.broker",
    "daemon.cautions": "daemon.screening.warnings",
    "daemon.cautions:Cautions": "QualityWarnings",
    "daemon.chooser": "daemon.sources.selection",
    "daemon.chooser:Hindrance": "NoStream",
    "daemon.claims": "daemon.storage.folder",
    "daemon.claims:claimed": "lock_stations",
    "daemon.commands": "daemon.mqtt.commands",
    "daemon.commands:Gate": "CommandFilter",
    "daemon.credentials": "daemon.mqtt.broker",
    "daemon.database": "daemon.storage.database",
    "daemon.discovery": "daemon.lsl.discovery",
    "daemon.fronts": "daemon.screening.paths",
    "daemon.fronts:Front": "SignalPath",
    "daemon.fronts:Front.finish": "_moved.daemon:path_finish",
    "daemon.fronts:Front.interrupt": "_moved.daemon:path_interrupt",
    "daemon.fronts:Front.push": "_moved.daemon:path_push",
    "daemon.fronts:Front.windows": "_moved.daemon:path_windows",
    "daemon.fronts:Sitting": "ScreeningContext",
    "daemon.fronts:front_kind": "path_kind",
    "daemon.fronts.eeg": "daemon.screening.paths.eeg",
    "daemon.fronts.eeg:EegFront": "EegPath",
    "daemon.fronts.eeg:FRONT": "PATH",
    "daemon.fronts.windowed": "daemon.screening.paths.windowed",
    "daemon.fronts.windowed:FRONT": "PATH",
    "daemon.fronts.windowed:WindowedFront": "WindowedPath",
    "daemon.inlet": "daemon.lsl.inlet",
    "daemon.liblsl": "daemon.lsl.liblsl",
    "daemon.link": "daemon.mqtt.connection",
    "daemon.link:Link": "StationConnection",
    "daemon.logs": "daemon.system.logs",
    "daemon.lsl.discovery:NO_ANSWER": "daemon.sources.streams:NO_ANSWER",
    "daemon.lsl.discovery:Selection": "daemon.sources.streams:Selection",
    "daemon.lsl.discovery:printable": "daemon.sources.streams:printable",
    "daemon.lsl.selection": "daemon.sources.selection",
    "daemon.messages:Markers": "SpectralMeasures",
    "daemon.messages:Part.__setstate__": "_moved.daemon:part_setstate",
    "daemon.metrics": "daemon.system.prometheus",
    "daemon.monitor": "daemon.screening.monitor",
    "daemon.monitor:Monitor.step": "_moved.daemon:monitor_step",
    "daemon.notify": "daemon.system.systemd",
    "daemon.outbox": "daemon.mqtt.outbox",
    "daemon.pulse": "daemon.system.heartbeat",
    "daemon.pulse:Pulse": "Heartbeat",
    "daemon.recorder": "daemon.storage.recorder",
    "daemon.recovery": "daemon.storage.writer",
    "daemon.reloading": "daemon.system.reload",
    "daemon.screening": "daemon.screening.screening",
    "daemon.screening:Screening.cautions": "warnings",
    "daemon.screening:Screening.front": "signal_path",
    "daemon.signals": "daemon.system.signals",
    "daemon.slicing": "daemon.screening.monitor",
    "daemon.spreadsheet": "models.text.files",
    "daemon.state": "daemon.storage.folder",
    "daemon.station": "daemon.station.state_machine",
    "daemon.station:Station.lose": "on_stream_lost",
    "daemon.station:Station.obey": "on_command",
    "daemon.station:Station.see": "on_streams",
    "daemon.station.state_machine:log": "daemon.station.lifecycle:log",
    "daemon.station.thread:LONGEST_REOPEN_SECONDS": "daemon.station.reader:LONGEST_REOPEN_SECONDS",
    "daemon.station.thread:PULL_SECONDS": "daemon.station.reader:PULL_SECONDS",
    "daemon.station.thread:REOPEN_SECONDS": "daemon.station.reader:REOPEN_SECONDS",
    "daemon.station.thread:Worker.__init__": "_moved.daemon:worker_init",
    "daemon.storage.recorder:COLUMNS": "daemon.storage.manifest_table:COLUMNS",
    "daemon.storage.writer:MOST_HISTORY": "daemon.storage.batch:MOST_HISTORY",
    "daemon.storage.writer:Row": "daemon.storage.batch:Row",
    "daemon.store": "daemon.storage.writer",
    "daemon.store:Store": "Writer",
    "daemon.store:Store.publish": "_moved.daemon:store_publish",
    "daemon.stored": "daemon.storage.queries",
    "daemon.streams": "daemon.lsl.discovery",
    "daemon.streams:Listing": "StreamList",
    "daemon.totals": "daemon.system.counters",
    "daemon.totals:Totals": "StationCounters",
    "daemon.traces": "daemon.screening.monitor",
    "daemon.traces:Traces.step": "_moved.daemon:traces_step",
    "daemon.turns": "daemon.station.scheduling",
    "daemon.turns:Turns": "StepScheduler",
    "daemon.warming": "daemon.system.reload",
    "daemon.watchdog": "daemon.system.systemd",
    "daemon.worker": "daemon.station.thread",
    "daemon.worker:Mail": "StationEvent",
    "daemon.worker:Worker.pulse": "heartbeat",
    "daemon.worker:Worker.totals": "counters",
}


class _LslByDefault(Wrapper):
    """Lets `Worker(station)` read from LSL, which the worker's own module must not import."""

    def wrap(self, current: Function) -> Function:
        def constructor(self: Any, station: Any, source: Any = None) -> None:
            if source is None:
                from ..daemon.lsl.source import LslSource

                source = LslSource(station.settings.markers)
            current(self, station, source)

        return constructor


worker_init = _LslByDefault()


@deprecated("Monitor.observe")
def monitor_step(self: Any, block: Any) -> Any:
    return self.observe(block, SimpleNamespace(filtered=self._cleaner.filtered, cleaned=self._cleaner.cleaned))


@deprecated("Traces.observe")
def traces_step(self: Any) -> Any:
    return self.observe(SimpleNamespace(filtered=self._cleaner.filtered, cleaned=self._cleaner.cleaned))


def _messages(path: Any, steps: Any) -> Iterator[Any]:
    for step in steps:
        path._due = step
        yield step.messages


@deprecated("SignalPath.feed")
def path_push(self: Any, data: Any, stamps: Any) -> Iterator[Any]:
    return _messages(self, self.feed(data, stamps))


@deprecated("SignalPath.flush")
def path_interrupt(self: Any) -> Iterator[Any]:
    return _messages(self, self.flush())


@deprecated("SignalPath.end")
def path_finish(self: Any) -> Iterator[Any]:
    return _messages(self, self.end())


@deprecated("PathStep.short and PathStep.long")
def path_windows(self: Any, long: bool) -> Iterator[Any]:
    return iter(getattr(getattr(self, "_due", None), "long" if long else "short", ()))


@deprecated("eegscreen.daemon.service.Publisher")
def store_publish(self: Any, messages: Any) -> None:
    from ..daemon.service import Publisher

    if messages:
        Publisher(self._senders[messages[0].station], self)(messages)


def part_setstate(self: Any, state: dict[Any, Any]) -> None:
    """Give a message that an older release pickled the defaults of the fields that it lacks."""
    from pydantic import BaseModel

    BaseModel.__setstate__(self, state)
    for name, field in type(self).model_fields.items():
        if name not in self.__dict__:
            self.__dict__[name] = field.get_default(call_default_factory=True)
