"""Plays a recording as a real LSL stream, and its annotations as a marker stream."""

import hashlib
import itertools
import logging
import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ...daemon.lsl import liblsl
from ...daemon.lsl.inlet import buffer_seconds
from ...daemon.screening.plan import planned
from ...daemon.system.signals import STOP_SIGNALS
from ...dsp.base.arrays import Floats
from ...dsp.base.errors import InputError
from ...dsp.channels.periods import Mark
from ...models.modalities import signal_kind
from ..readers import Recording
from .file_markers import marks_to_play

log = logging.getLogger(__name__)

HURRY_SPEED = 30.0  # The multiple of real time at which the first `hurry_seconds` are played.
SEAM_SECONDS = 1.0  # A loop's end and start do not join up, so consumers are shown a gap.
_PUSHES_PER_SECOND = 32
_LINGER_SECONDS = 2.0  # A consumer loses what it has not yet pulled when the outlet closes.
_POLL_SECONDS = 0.05
_LEAD_SECONDS = 0.5  # Markers are sent this long before their samples, which could otherwise arrive first.
_MAX_LEAD_SIGNAL_SECONDS = 30.0  # At a high speed, that lead is limited to this much signal.

Piece = tuple[Floats, Floats]  # (samples, channels), and each sample's seconds since the start


def play(
    recording: Recording,
    *,
    name: str,
    speed: float = 1.0,
    loop: bool = False,
    wait: bool = True,
    hurry_seconds: float = 0.0,
    stop: threading.Event | None = None,
) -> None:
    """Stream a recording's channels over LSL, and return at its end or once `stop` is set.

    The time stamps are spaced as in the recording, whatever the speed.

    Args:
        recording: The recording to play.
        name: The stream's name. A file's event markers are sent as a second stream, `name`-markers.
        speed: The multiple of real time at which to play.
        loop: Start again at the end, after a gap of `SEAM_SECONDS`. A screening counts each second once, so a second
            pass adds nothing to its verdict.
        wait: Send nothing until a consumer has connected.
        hurry_seconds: How many seconds of signal to play at 30 times real time at the start.
        stop: An event by which another thread can end the playing.

    Raises:
        InputError: The speed is not a positive number, or the name is empty.
    """
    if not 0 < speed < math.inf:
        raise InputError(f"A speed of {speed:g} cannot be played. Give --speed a number above 0, where 1 is real time.")
    if not name.strip():
        raise InputError("A stream needs a name. Give one with --name.")
    stop = stop or threading.Event()
    pylsl = liblsl.load()
    opened = pylsl.local_clock()
    marks, info = marks_to_play(recording.header), _stream_info(pylsl, recording, name, opened)
    marker_stream = (f"{name}-markers", "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"{info.source_id()}-markers")
    markers = liblsl.open_outlet(pylsl.StreamInfo(*marker_stream)) if marks else None
    outlet = liblsl.open_outlet(info, max_buffered=buffer_seconds(info.nominal_srate()))
    if markers:
        log.info("The file's markers are played as '%s-markers'.", name)
    if blocks := recording.source.blocks:
        flags = " ".join(f"--block {each.condition}={each.seconds:g}" for each in planned(blocks))
        log.warning(
            "The file is divided into blocks, but a stream carries no blocks. To screen it with its blocks, give "
            "`eegscreen run` these options: %s",
            flags,
        )
    if wait:
        log.info("Stream '%s' is open, and waits for a program to connect before it plays.", name)
        while not outlet.have_consumers():
            if stop.wait(_POLL_SECONDS):
                return
    source = recording.source
    log.info("Playing %s as '%s': %d channels at %g Hz.", source.name, name, len(source.labels), source.sfreq)

    start = pylsl.local_clock() + (_LEAD_SECONDS if markers else 0.0)
    # For a source with a time of day, the header has already tied that time to the stamp `opened`.
    first_stamp = start if source.clock is None else opened
    samples_per_push = max(1, round(min(source.sfreq * speed / _PUSHES_PER_SECOND, max(source.sfreq, 64))))

    def send(mark: Mark) -> None:
        assert markers
        markers.push_sample([mark.text], first_stamp + mark.seconds)

    lead = min(_LEAD_SECONDS * speed, _MAX_LEAD_SIGNAL_SECONDS) if markers else 0.0
    for samples, times in _send_markers_ahead(_pieces(recording, samples_per_push, loop, marks), lead, send):
        hurried = min(times[-1], hurry_seconds)
        deadline = start + hurried / max(HURRY_SPEED, speed) + (times[-1] - hurried) / speed
        if stop.wait(min(max(deadline - pylsl.local_clock(), 0.0), threading.TIMEOUT_MAX)):
            return
        outlet.push_chunk(samples, (first_stamp + times).tolist())

    end = time.monotonic() + _LINGER_SECONDS
    while outlet.have_consumers() and time.monotonic() < end and not stop.is_set():
        stop.wait(_POLL_SECONDS)


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Let Ctrl-C or SIGTERM end the block quietly. For the main thread only."""
    before = {number: signal.signal(number, signal.default_int_handler) for number in STOP_SIGNALS}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stream_info(pylsl: Any, recording: Recording, name: str, opened: float) -> Any:
    """Return the LSL header for a recording. `opened` is the LSL time that stands for the recording's first sample."""
    source = recording.source
    # pylsl's default id differs in each process, which would make a restarted replay look like another amplifier.
    origin = recording.path.resolve() if recording.path else source.name
    digest = hashlib.sha256(f"{origin}\n{name}".encode(errors="replace")).hexdigest()[:16]
    source_id = f"eegscreen-{'simulated' if source.simulated else 'replay'}-{digest}"
    kind = signal_kind(source.modality).stream_types[0]
    info = pylsl.StreamInfo(name, kind, len(source.labels), source.sfreq, "double64", source_id)
    channels = info.desc().append_child("channels")
    references = dict(source.references)
    for label in source.labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("type", kind)
        channel.append_child_value("unit", "microvolts" if source.in_microvolts else source.other_unit or "arbitrary")
        if references.get(label):
            channel.append_child_value("reference", references[label])
        if label in source.marked_bad:
            channel.append_child_value("status", "bad")
    acquisition = info.desc().append_child("acquisition")
    if source.mains:
        acquisition.append_child_value("mains", str(source.mains))
    if source.device:
        acquisition.append_child_value("model", source.device)
    if len(source.conditions) == 1:
        acquisition.append_child_value("condition", source.conditions[0])
    if source.simulated:
        acquisition.append_child_value("simulated", "true")
    if source.clock is not None:
        acquisition.append_child_value("clock", repr(source.clock - opened))
    if source.reference:
        info.desc().append_child("reference").append_child_value("label", source.reference)
    if any(source.passband):
        filtering = info.desc().append_child("filtering")
        for kind, hertz in source.passband._asdict().items():
            if hertz:
                filtering.append_child(kind).append_child_value("cutoff", repr(hertz))
    return info


def _pieces(recording: Recording, size: int, loop: bool, marks: Sequence[Mark]) -> Iterator[Piece | Mark]:
    """Yield the samples in pieces of at most `size`, each after the markers that fall within it."""
    source = recording.source
    offset = last = 0.0
    for _ in itertools.count() if loop else range(1):
        unsent = deque(Mark(offset + max(mark.seconds, 0.0), mark.text) for mark in marks)
        for samples, times in recording.chunks():
            eeg = np.ascontiguousarray(source.pick(samples))
            for first in range(0, len(eeg), size):
                stamps = offset + times[first : first + size]
                last = stamps[-1]
                while unsent and unsent[0].seconds <= last:
                    yield unsent.popleft()
                yield eeg[first : first + size], stamps
        end = last + 1 / source.sfreq
        yield from (Mark(min(mark.seconds, end), mark.text) for mark in unsent)
        offset = end + SEAM_SECONDS


def _send_markers_ahead(pieces: Iterator[Piece | Mark], lead: float, send: Callable[[Mark], None]) -> Iterator[Piece]:
    """Send each marker as it comes, and yield the samples with a delay of `lead` seconds of signal."""
    held: deque[Piece] = deque()
    for piece in pieces:
        if isinstance(piece, Mark):
            send(piece)
            continue
        held.append(piece)
        while held and piece[1][-1] - held[0][1][-1] >= lead:
            yield held.popleft()
    yield from held
