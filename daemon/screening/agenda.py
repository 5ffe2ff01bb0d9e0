"""Holding back the scoring of a screening, so that many of its windows are computed in one call."""

from collections import deque
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Self

from ...models.scoring.batch import WindowJob
from ...models.scoring.features import is_full_batch
from ..messages import Message
from .paths import SignalPath

Compute = Callable[[Sequence[WindowJob]], None]  # It does as `compute_together` does.
Action = Callable[[], Message | None]

_MOST_ACTIONS = 256  # Steps without windows must not pile up either.


class Agenda:
    """What is still to be done for the signal that has come out of the signal path, in its order.

    By the time of an action, the signal path may be many steps further. So an action must not read the signal path:
    whatever it needs of that is noted when it is added. Use an agenda in a `with` block.

    Args:
        compute: Computes the windows.

    Attributes:
        full: Whether it is time to `run`, because more windows would make no call quicker.
    """

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._actions: deque[tuple[Action, bool]] = deque()
        self._jobs: list[WindowJob] = []
        self.full = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        for action, even_after_error in self._actions:
            if even_after_error:
                action()
        self._actions.clear()

    def add(self, action: Action, job: WindowJob | None = None, even_after_error: bool = False) -> None:
        """Add an action, which may return a message.

        Args:
            action: What is to be done.
            job: The window that has to be computed before it, if there is one.
            even_after_error: Do it even if an error drops the others, because a result would be wrong without it.
        """
        self._actions.append((action, even_after_error))
        self.full |= len(self._actions) >= _MOST_ACTIONS
        if job:
            self._jobs.append(job)
            self.full |= is_full_batch(len(self._jobs), job.window)

    def run(self) -> list[Message]:
        """Compute the windows, do the actions, and return their messages. The agenda is then empty."""
        jobs, self._jobs, self.full = self._jobs, [], False
        if jobs:
            self._compute(jobs)
        messages = []
        while self._actions:
            if (message := self._actions.popleft()[0]()) is not None:
                messages.append(message)
        return messages


class Troubles:
    """Says why each model's signal has been unusable: during an action, as of the time when that was added.

    Args:
        path: The screening's signal path.
        models: The number of its models.
    """

    def __init__(self, path: SignalPath, models: int) -> None:
        self._path, self._models = path, models
        self._noted: Sequence[str | None] = ()

    def of(self, model: int) -> str | None:
        """Return what `SignalPath.trouble` says of a model, or said when the running action was added.

        Args:
            model: The model's index.
        """
        return self._noted[model] if self._noted else self._path.trouble(model)

    def as_of_now(self, action: Action) -> Action:
        """Return an action whose verdicts name the troubles that the signal has now, however much later it is done.

        Args:
            action: One that may make a verdict.
        """
        noted = list(map(self._path.trouble, range(self._models)))

        def act() -> Message | None:
            self._noted = noted
            try:
                return action()
            finally:
                self._noted = ()

        return act
