"""One connection to one LSL stream: its header, and its samples. Every call blocks, for a bounded time."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.channels.source import Header
from ...dsp.channels.stream_metadata import CHANNEL_KEYS, stream_header
from . import liblsl
from .discovery import Stream, printable

ANSWER_SECONDS = 2.0
_BUFFER_SECONDS = 360  # of signal: a replay at 50 times the clock fills a minute of it during one calibration
_FEWEST_BUFFERED = 20_000  # samples
_ONE_CLOCK_SECONDS = 0.1  # on this machine, a smaller offset is the error of its measurement
MOST_SAMPLES = 4096  # in one pull

Samples = tuple[NDArray[Any], NDArray[np.float64]]


def buffer_seconds(sfreq: float) -> int:
    """How many seconds of a stream at this rate liblsl is asked to hold."""
    return max(_BUFFER_SECONDS, int(min(_FEWEST_BUFFERED / sfreq, 1e8))) if sfreq > 0 else _BUFFER_SECONDS


class StreamLost(Exception):
    """The stream closed, or does not answer. Its inlet is of no more use."""


class Inlet:
    """liblsl's own recovery is off: it hides the loss, and may come back with another machine's stream."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._local = stream.host.lower() == socket.gethostname().lower()
        self._offset, self._patience = 0.0, 0.0 if self._local else ANSWER_SECONDS
        self._pylsl = liblsl.load()
        self._inlet = self._pylsl.StreamInlet(
            stream.handle, max_buflen=buffer_seconds(stream.sfreq), recover=False, as_numpy=True
        )

    def header(self) -> Header:
        """What the stream says about itself. Asking does not make us its consumer."""
        with self._losing():
            info = self._inlet.info(ANSWER_SECONDS)
        channels = [
            {key: printable(channel.child_value(key).strip()) for key in CHANNEL_KEYS}
            for channel in _children(info.desc().child("channels"), "channel")
        ]

        def texts(path: str) -> list[str]:
            *parents, name = path.split("/")
            parent = reduce(lambda node, step: node.child(step), parents, info.desc())
            return [printable(child.child_value().strip()) for child in _children(parent, name)]

        stream, integers = self.stream, info.channel_format() not in (self._pylsl.cf_float32, self._pylsl.cf_double64)
        return stream_header(printable(stream.name), stream.n_channels, stream.sfreq, integers, channels, texts)

    def subscribe(self) -> None:
        with self._losing():
            self._inlet.open_stream(ANSWER_SECONDS)

    @property
    def backlog(self) -> int:
        """How many samples have arrived and not been pulled."""
        return int(self._inlet.samples_available())

    def pull(self, wanted: int, timeout: float) -> Samples:
        """Sleep until `wanted` samples are here, or for `timeout`: (samples, columns), and their raw time stamps."""
        # One call into liblsl. With `min_samples` pylsl makes two, and forgets the first if the stream ends between.
        count = min(max(wanted, self.backlog, 1), MOST_SAMPLES)
        with self._losing():
            data, stamps = self._inlet.pull_chunk(timeout, count)
        return data, stamps

    def clock_offset(self) -> float:
        """What to add to the stream's stamps for this machine's LSL clock. Only the first call may wait; 0 until known."""
        patience, self._patience = self._patience, 0.0
        with suppress(StreamLost), self._losing():
            self._offset = float(self._inlet.time_correction(patience))
        return 0.0 if self._local and abs(self._offset) < _ONE_CLOCK_SECONDS else self._offset

    def discard(self) -> int:
        """Drop the backlog, and say how many samples that was."""
        return int(self._inlet.flush())

    @contextmanager
    def _losing(self) -> Iterator[None]:
        try:
            yield
        except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError) as error:
            raise StreamLost(str(error)) from None


def _children(parent: Any, name: str) -> Iterator[Any]:
    child = parent.child(name)
    while not child.empty():
        yield child
        child = child.next_sibling(name)
