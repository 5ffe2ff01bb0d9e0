"""Reading one open stream into a station, and dealing with a backlog or with silence."""

import time
from collections.abc import Callable

from ..sources.protocol import MOST_SAMPLES, Connection, StreamLost
from ..system.counters import StationCounters
from .state_machine import Station

PULL_SECONDS = 0.6  # Longer than a hop, so that a flowing stream never times out. A command waits at most this long.

# A silent stream is revived at doubling intervals, because an LSL outlet holds each old connection until it next sends.
REOPEN_SECONDS = 4.0
LONGEST_REOPEN_SECONDS = 900.0


class StreamReader:
    """Pulls samples from one connection and gives them to the station. All calls are made on the station's thread.

    Args:
        connection: The open stream.
        sfreq: Its nominal rate in Hz, or 0 if it states none.
        station: Gets the samples, and is told if the stream is lost.
        counters: Get the time that each chunk took, and the samples that were dropped.
        before_chunk: Called after a chunk has been pulled and before the station gets it.

    Attributes:
        pulled_at: The monotonic time at which the latest pull returned. Time spent computing since is not silence.
        quiet_since: The monotonic time at which the latest chunk had been processed, or the stream was opened.
    """

    def __init__(
        self,
        connection: Connection,
        sfreq: float,
        station: Station,
        counters: StationCounters,
        before_chunk: Callable[[], None],
    ) -> None:
        self.connection = connection
        self.pulled_at = self.quiet_since = time.monotonic()
        self._sample_seconds = 1 / sfreq if sfreq else 0.0
        self._station, self._counters, self._before_chunk = station, counters, before_chunk
        self._revive_after = REOPEN_SECONDS
        self._overdue = 0  # how many of the samples that were waiting at `_overdue_since` still are
        self._overdue_since = 0.0

    def read(self) -> None:
        """Wait for the samples that the station needs for its next step, and have it process them."""
        self._pull(self._station.wanted or MOST_SAMPLES, PULL_SECONDS)
        if self._station.connected:
            self._limit_backlog()
            self._revive_if_silent()

    def catch_up(self) -> None:
        """Process the samples that have arrived. They belong to the screening that a command or a shutdown ends."""
        left = self.connection.backlog if self._station.connected else 0
        while left > 0 and self._station.connected and (count := self._pull(left, 0.0)):
            left -= count

    def expect_samples(self) -> None:
        """Go back to the shortest interval for reviving a silent stream, as when an operator has sent a command."""
        self._revive_after = REOPEN_SECONDS

    def _pull(self, wanted: int, timeout: float) -> int:
        try:
            data, stamps = self.connection.pull(wanted, timeout)
        except StreamLost:
            self._station.on_stream_lost(time.monotonic())
            return 0
        self.pulled_at = time.monotonic()
        self._overdue -= len(stamps)
        if len(stamps):
            self._before_chunk()
            self._station.receive(data, stamps, self.pulled_at, self.connection.backlog)
            self.quiet_since = time.monotonic()
            self.expect_samples()
            self._counters.note_step(self.quiet_since - self.pulled_at)
        return len(stamps)

    def _limit_backlog(self) -> None:
        """Drop a backlog that has not been worked off in time. One from a calibration or a burst usually is."""
        now = time.monotonic()
        if self._overdue > 0 and now - self._overdue_since > self._station.settings.behind_seconds:
            dropped = self.connection.discard()
            self._station.fall_behind(dropped)
            self._counters.note_dropped(dropped)
            self._overdue = 0
        if self._overdue <= 0:
            self._overdue, self._overdue_since = self.connection.backlog, now
        self._station.note_backlog(self._overdue)

    def _revive_if_silent(self) -> None:
        now = time.monotonic()
        if now - self.quiet_since - self._sample_seconds < self._revive_after:
            return
        self.quiet_since = now
        self._revive_after = min(2 * self._revive_after, LONGEST_REOPEN_SECONDS)
        try:
            self.connection.revive()
        except StreamLost:
            self._station.on_stream_lost(time.monotonic())
