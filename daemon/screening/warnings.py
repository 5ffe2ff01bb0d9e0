"""Collecting a screening's warnings for its operator."""

import logging

log = logging.getLogger(__name__)


class QualityWarnings:
    """Holds what a screening has to tell its operator, until a `quality` message carries it.

    Args:
        station: The station's id, for the log.

    Attributes:
        dropped_seconds: The signal that has been thrown away because the daemon fell behind.
        backlog_seconds: The signal that is waiting to be read.
        muted: The kinds of warning that are ignored.
    """

    def __init__(self, station: str) -> None:
        self.dropped_seconds = self.backlog_seconds = 0.0
        self.muted: frozenset[str] = frozenset()
        self._station = station
        self._passing: dict[str, str] = {}  # by kind, until the next `quality`
        self._standing: dict[str, str] = {}  # by kind, for the rest of the screening
        self._losses: dict[str, str] = {}  # by kind, for the result
        self._dropped_markers, self._gap_seconds = 0, 0.0
        self._logged: set[str] = set()

    @property
    def losses(self) -> tuple[str, ...]:
        """The warnings about what was lost or left out of the screening, which stay with its result."""
        return tuple(self._losses.values())

    def add(self, kind: str, text: str, standing: bool = False) -> None:
        """Put a warning in the next `quality` message. Each kind is logged once in a screening.

        Args:
            kind: A short name for the warning. A later warning of the same kind replaces this one.
            text: The cause and the cure, in words.
            standing: Repeat it in every `quality` message for the rest of the screening.
        """
        if kind in self.muted:
            return
        (self._standing if standing else self._passing)[kind] = text
        self.log_once(kind, text)

    def log_once(self, kind: str, text: str) -> None:
        """Log a warning, unless its kind or its text has been logged in this screening.

        Args:
            kind: A short name for the warning.
            text: The cause and the cure, in words.
        """
        if kind not in self._logged:
            self._logged.add(kind)
            if text not in self._logged:
                self._logged.add(text)
                log.warning("%s: %s", self._station, text)

    def note_loss(self, kind: str, text: str) -> None:
        """Warn for the rest of the screening, and in its result, that something was lost or left out.

        Args:
            kind: A short name for the warning. A later warning of the same kind replaces this one.
            text: The cause and the cure, in words.
        """
        self._losses[kind] = text
        self.add(kind, text, standing=True)

    def note_dropped(self, seconds: float) -> None:
        """Count and warn of signal that was thrown away unread.

        Args:
            seconds: How much was thrown away.
        """
        self.dropped_seconds += seconds
        self.note_loss(
            "behind",
            f"The daemon fell behind, and dropped {self.dropped_seconds:.1f} s of signal. Run fewer stations or models "
            "on this machine.",
        )

    def note_gap(self, start: float, end: float) -> None:
        """Warn once of a gap in the signal, and keep the gaps' total for the result once that has reached a second.

        Args:
            start: When the signal broke off, in seconds since the first sample.
            end: When it resumed.
        """
        self.add("gap", f"The signal broke off at {start:.1f} s. No window spans the gap.")
        self._gap_seconds += max(0.0, end - start)
        if self._gap_seconds >= 1:
            missing = f"{self._gap_seconds:.0f} s {'is' if round(self._gap_seconds) == 1 else 'are'}"
            self._losses["gap"] = f"The signal broke off and resumed. {missing} missing in all."

    def note_dropped_markers(self, count: int) -> None:
        """Count and warn of event markers that were thrown away.

        Args:
            count: How many were thrown away.
        """
        self._dropped_markers += count
        self.note_loss(
            "marker flood",
            f"Markers came too fast, and at least {self._dropped_markers:,} were dropped. Have the stimulus program "
            "send fewer.",
        )

    def take(self) -> tuple[str, ...]:
        """Return the warnings for one `quality` message. A wrong channel order comes first, as it may cause the rest."""
        warnings, self._passing = self._standing | self._passing, {}
        texts = sorted(dict.fromkeys(warnings.values()), key=lambda text: text != warnings.get("order"))
        return tuple(texts)
