"""Released methods whose successors hand values, where they left state to be read. `_moved.MOVED` puts them in place.

Nothing of eegscreen is imported up here, since this is loaded while its modules are.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import wraps
from types import SimpleNamespace
from typing import Any


def _use(new: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def warning(*arguments: Any, **named: Any) -> Any:
            warnings.warn(f"This method is deprecated. Use {new}.", DeprecationWarning, stacklevel=2)
            return method(*arguments, **named)

        return warning

    return decorate


NOTHING, EMPTY = None, ()


@_use("Cleaner.process")
def cleaner_push(self: Any, block: Any) -> None:
    self.filtered, self.cleaned = self.process(block)


@_use("Cleaner.end")
def cleaner_finish(self: Any) -> None:
    self.filtered, self.cleaned = self.end()


@_use("Step.windows, or Framer.cut")
def framer_windows(self: Any) -> Any:
    return getattr(self, "_due", None) or self.cut(self._cleaner.cleaned)


def _blocks(pipeline: Any, steps: Any) -> Iterator[Any]:
    for step in steps:
        for cleaning, cleaner in pipeline.cleaners.items():
            cleaner.filtered, cleaner.cleaned = step.outputs[cleaning]
        for route, framer in pipeline.framers.items():
            framer._due = step.windows[route]
        yield step.block


@_use("Pipeline.feed")
def pipeline_push(self: Any, data: Any, stamps: Any) -> Iterator[Any]:
    return _blocks(self, self.feed(data, stamps))


@_use("Pipeline.flush")
def pipeline_interrupt(self: Any) -> Iterator[Any]:
    return _blocks(self, self.flush())


@_use("Pipeline.end")
def pipeline_finish(self: Any) -> Iterator[Any]:
    return _blocks(self, self.end())


@_use("Pipeline.steps")
def pipeline_run(self: Any, chunks: Any) -> Iterator[Any]:
    return _blocks(self, self.steps(chunks))


@_use("Monitor.observe")
def monitor_step(self: Any, block: Any) -> Any:
    return self.observe(block, SimpleNamespace(filtered=self._cleaner.filtered, cleaned=self._cleaner.cleaned))


@_use("Traces.observe")
def traces_step(self: Any) -> Any:
    return self.observe(SimpleNamespace(filtered=self._cleaner.filtered, cleaned=self._cleaner.cleaned))


def _messages(path: Any, steps: Any) -> Iterator[Any]:
    for step in steps:
        path._due = step
        yield step.messages


@_use("SignalPath.feed")
def path_push(self: Any, data: Any, stamps: Any) -> Iterator[Any]:
    return _messages(self, self.feed(data, stamps))


@_use("SignalPath.flush")
def path_interrupt(self: Any) -> Iterator[Any]:
    return _messages(self, self.flush())


@_use("SignalPath.end")
def path_finish(self: Any) -> Iterator[Any]:
    return _messages(self, self.end())


@_use("PathStep.short and PathStep.long")
def path_windows(self: Any, long: bool) -> Iterator[Any]:
    return iter(getattr(getattr(self, "_due", None), "long" if long else "short", ()))


@_use("eegscreen.daemon.service.Publisher")
def store_publish(self: Any, messages: Any) -> None:
    from .daemon.service import Publisher

    if messages:
        Publisher(self._senders[messages[0].station], self)(messages)
