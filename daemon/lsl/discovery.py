"""Finding LSL streams, by one search that all the stations of a process share."""

import threading
from collections.abc import Callable
from typing import Any

from ..sources.streams import Stream, StreamList
from ..system.heartbeat import Heartbeat
from . import liblsl
from .late_interfaces import LateInterfaces

ROUND_SECONDS = 0.8  # liblsl asks by multicast at once, and asks its known peers 0.5 s later
REST_SECONDS = 4.0
_LOOK_SECONDS = 1.0  # how often a resting search checks whether it may go on resting


def find_streams(seconds: float = ROUND_SECONDS) -> dict[str, Stream]:
    """Search for so many seconds, and return every stream that answered, by its uid."""
    return {info.uid(): _stream(info) for info in liblsl.load().resolve_streams(seconds)}


def discover(
    report: Callable[[StreamList], None],
    stop: threading.Event,
    pulse: Heartbeat,
    may_rest: Callable[[], bool] = lambda: False,
) -> None:
    """Search for streams in rounds, and report each change.

    A stream is settled once it has answered two rounds in a row, by which time a second stream of the same name would
    have answered too. It is gone once it has missed two rounds, so one lost packet has no effect.

    Args:
        report: Takes the new list after each change.
        stop: Ends the search when it is set.
        pulse: The heartbeat of the calling thread.
        may_rest: While this returns True and nothing changes, there are `REST_SECONDS` between rounds. A round costs
            as much CPU time as several steps of a station.
    """
    before: dict[str, Stream] = {}
    reported = StreamList()
    pulse.adopt()
    late = LateInterfaces()
    while not stop.is_set():
        with late.asking() as answers:
            found = find_streams()
        found = {info.uid(): _stream(info) for info in answers} | found
        pulse.beat()
        streams = sorted((before | found).values(), key=lambda stream: (stream.identity, stream.uid))
        listing = StreamList(tuple(streams), unsettled=frozenset(before.keys() ^ found.keys()))
        if listing != reported:
            report(listing)
        before, reported = found, listing
        if listing.unsettled:
            continue
        for _ in range(round(REST_SECONDS / _LOOK_SECONDS)):
            if not may_rest() or stop.wait(_LOOK_SECONDS):
                break
            pulse.beat()


def _stream(info: Any) -> Stream:
    return Stream(
        uid=info.uid(),
        name=info.name(),
        type=info.type(),
        source_id=info.source_id(),
        host=info.hostname(),
        n_channels=info.channel_count(),
        sfreq=info.nominal_srate(),
        numeric=info.channel_format() not in (liblsl.load().cf_string, liblsl.load().cf_undefined),
        handle=info,
    )
