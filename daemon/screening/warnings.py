import logging

log = logging.getLogger(__name__)


class QualityWarnings:
    """What a screening has to tell its operator, until a `quality` message carries it."""

    def __init__(self, station: str) -> None:
        self.dropped_seconds = self.backlog_seconds = 0.0
        self.muted: frozenset[str] = frozenset()  # kinds
        self._station = station
        self._passing: dict[str, str] = {}  # by kind, until the next `quality`
        self._standing: dict[str, str] = {}  # for the rest of the screening
        self._logged: set[str] = set()

    def add(self, kind: str, text: str, standing: bool = False) -> None:
        """Put a warning in the next `quality`, or in all that follow. Each kind is logged once in a screening."""
        if kind in self.muted:
            return
        (self._standing if standing else self._passing)[kind] = text
        if kind not in self._logged:
            self._logged.add(kind)
            if text not in self._logged:
                self._logged.add(text)
                log.warning("%s: %s", self._station, text)

    def note_dropped(self, seconds: float) -> None:
        self.dropped_seconds += seconds
        self.add(
            "behind",
            f"The daemon fell {seconds:.0f} s behind, and dropped that signal. Run fewer stations or models on this machine.",
        )

    def take(self) -> tuple[str, ...]:
        """A wrong channel order comes first, since it may be the cause of the others."""
        warnings, self._passing = self._standing | self._passing, {}
        texts = sorted(dict.fromkeys(warnings.values()), key=lambda text: text != warnings.get("order"))
        return tuple(texts)
