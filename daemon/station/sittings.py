"""A station's sitting, as its status describes it: fitting the cap, recording, and ended."""

import uuid
from collections.abc import Sequence
from typing import Any

from ..messages import Command, Outcome, Result, Sitting, now
from ..screening.outcome import ended
from ..screening.plan import Plan, instructed, instruction
from ..screening.screening import Screening
from ..storage.people.corrections import Corrections

_NO_SITTING = Sitting()


class Sittings:
    """Remembers the present sitting and how the last one ended. `Lifecycle` tells it what happens.

    An ending is kept until another sitting is asked for. A sitting that nobody asked for may begin meanwhile, by itself
    or by a marker that names no person. That ending is then kept beside it.

    Args:
        default_duration: The usable seconds after which a sitting ends if its `start` gives none.
    """

    def __init__(self, default_duration: float | None) -> None:
        self._default_duration = default_duration
        self._waiting: Sitting | None = None
        self._recording: Sitting | None = None
        self._ended: Sitting | None = None
        self._asked_for: Sitting | None = None  # the last ended one that somebody asked for
        self._is_for_nobody = False  # This is about the sitting that is under way.

    @property
    def present(self) -> Sitting:
        """The sitting that is under way, or else the last one."""
        return self.under_way or self._ended or _NO_SITTING

    @property
    def under_way(self) -> Sitting | None:
        """The sitting that is being recorded, or whose `start` is waiting."""
        return self._recording or self._waiting

    @property
    def previous(self) -> Sitting | None:
        """The last sitting that was asked for, if nobody asked for the present one."""
        if self.under_way:
            return self._asked_for if self._is_for_nobody else None
        return None if self._asked_for is self._ended else self._asked_for

    def restore(self, left: Sequence[Sitting]) -> None:
        """Take the ended sittings that an earlier daemon left, the latest last."""
        if left:
            self._asked_for, self._ended = None if left[0].by_itself else left[0], left[-1]

    def correct(self, corrections: Corrections) -> None:
        """Give the ended sittings their present codes, and forget those of people who have been erased."""
        are_one = self._asked_for is self._ended
        self._asked_for = corrections.sitting(self._asked_for)
        self._ended = self._asked_for if are_one else corrections.sitting(self._ended) or self._asked_for

    def ask(self, start: Command, is_for_nobody: bool, plan: Plan) -> None:
        """Note a `start` and its plan, which wait until `begin` or `cancel` is called. See also `Lifecycle.start`."""
        self._is_for_nobody = is_for_nobody
        self._waiting = Sitting(
            id=uuid.uuid4().hex,
            subject=start.subject,
            duration=None if plan.blocks else start.duration or self._default_duration,
            waits_for="marker" if start.at_marker else "stream",
            **_described(plan),
        )

    def cancel(self) -> None:
        """Forget the `start` that is waiting, so that the last ending is shown again."""
        self._waiting = None

    def begin(self, screening: Screening) -> None:
        """Note that the screening of the waiting `start` has begun. If none is waiting, it has begun by itself."""
        asked, self._waiting = self._waiting, None
        self._is_for_nobody = self._is_for_nobody or not asked
        source = screening.signal_path.source
        self._recording = Sitting(
            phase="recording",
            id=asked.id if asked else screening.id,
            subject=screening.subject.subject,
            duration=screening.duration,
            by_itself=not asked,
            screening=screening.id,
            simulated=source.simulated,
            began=now(),
            **_described(Plan(source.condition, source.blocks)),
        )

    def note_losses(self, warnings: tuple[str, ...]) -> None:
        """Bring the warnings of the sitting that is being recorded up to date."""
        if self._recording and self._recording.warnings != warnings:
            self._recording = self._recording.model_copy(update={"warnings": warnings})

    def end(self, outcome: Outcome, results: Sequence[Result]) -> None:
        """Note how the sitting that was under way has ended, and its results."""
        sitting, self._recording, self._waiting = self.under_way, None, None
        if sitting:
            self._ended = ended(sitting, outcome, results)
            if not self._is_for_nobody:
                self._asked_for = self._ended


def _described(plan: Plan) -> dict[str, Any]:
    """Return the fields of a `Sitting` that say what its person is to do."""
    words = plan.condition and instruction(plan.condition)
    return {"condition": plan.condition, "instruction": words, "blocks": instructed(plan.blocks)}
