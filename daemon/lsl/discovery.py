"""Finding LSL streams: one search of the network, shared by every station."""

import threading
from collections.abc import Callable
from typing import Any

from ..system.heartbeat import Pulse
from . import liblsl
from .streams import Listing, Stream

ROUND_SECONDS = 0.8  # liblsl asks by multicast at once, and asks its known peers 0.5 s later


def find_streams(seconds: float = ROUND_SECONDS) -> dict[str, Stream]:
    """Every stream that answers in this time, by uid."""
    return {info.uid(): _stream(info) for info in liblsl.load().resolve_streams(seconds)}


def discover(report: Callable[[Listing], None], stop: threading.Event, pulse: Pulse) -> None:
    """Search in rounds until `stop`, and report each change.

    A stream is settled once it has answered two rounds running, by when a twin would have answered as well. It is
    gone once it has missed two, so that one lost packet means nothing.
    """
    before: dict[str, Stream] = {}
    reported = Listing()
    pulse.adopt()
    while not stop.is_set():
        found = find_streams()
        pulse.beat()
        streams = sorted((before | found).values(), key=lambda stream: (stream.identity, stream.uid))
        listing = Listing(tuple(streams), unsettled=frozenset(before.keys() ^ found.keys()))
        if listing != reported:
            report(listing)
        before, reported = found, listing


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
