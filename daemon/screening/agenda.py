"""Holding back the scoring of a screening, so that many of its windows are computed in one call."""

from collections.abc import Callable, Sequence

from ...models.scoring.batch import WindowJob
from ...models.scoring.features import is_full_batch
from ..messages import Message

Compute = Callable[[Sequence[WindowJob]], None]  # It does as `compute_together` does.
Action = Callable[[], Message | None]

_MOST_ACTIONS = 256  # Steps without windows must not pile up either.


class Agenda:
    """What is still to be done for the signal that has come out of the signal path, in its order.

    By the time of an action, the signal path may be many steps further. So an action must not read the signal path:
    whatever it needs of that is noted when it is added.

    Args:
        compute: Computes the windows.

    Attributes:
        full: Whether it is time to `run`, because more windows would make no call quicker.
    """

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._actions: list[Action] = []
        self._jobs: list[WindowJob] = []
        self.full = False

    def add(self, action: Action, job: WindowJob | None = None) -> None:
        """Add an action, which may return a message.

        Args:
            action: What is to be done.
            job: The window that has to be computed before it, if there is one.
        """
        self._actions.append(action)
        self.full |= len(self._actions) >= _MOST_ACTIONS
        if job:
            self._jobs.append(job)
            self.full |= is_full_batch(len(self._jobs), job.window)

    def run(self) -> list[Message]:
        """Compute the windows, do the actions, and return their messages. The agenda is then empty."""
        actions, jobs = self._actions, self._jobs
        self._actions, self._jobs, self.full = [], [], False
        if jobs:
            self._compute(jobs)
        return [message for action in actions if (message := action()) is not None]
