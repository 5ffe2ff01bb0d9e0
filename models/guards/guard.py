"""The interface that every guard has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from ...dsp.base.arrays import Floats, Floats32
from ...dsp.channels.passband import UNSTATED, Passband
from ...dsp.electrodes.profile import Profile
from ...dsp.person.gate import PersonSummary
from ...dsp.windowing.facts import NO_FACTS, WindowFacts
from ...dsp.windowing.window import Window
from ..bundle.setups import Match
from ..bundle.spec import CohortSignal
from ..modalities import SignalSpec

Caution = Literal["eyes_open", "eyes_closed", "drowsy", "muscle", "condition"]


class CohortDistance(NamedTuple):
    """How a person's distance from the training cohort is measured.

    Args:
        views: The names of the views whose means over the windows are compared.
        predict: Gives the distance, from those means flattened and joined into (features,).
        limit: The distance beyond which a person is unfamiliar.
    """

    views: tuple[str, ...]
    predict: Callable[[Floats32], float]
    limit: float


@dataclass(frozen=True)
class GuardContext:
    """What is known about the model and the source before any signal has arrived.

    Args:
        signal: What the model reads.
        cohort: What the training recordings were like, or None if the model does not record that.
        passband: The filters that the source states, in Hz.
        mixed: A description of the source's references if its channels have different ones, and otherwise None.
        match: How the source's set-up compares with those that the model is valid on.
        distance: How the distance from the training cohort is measured, or None if the model has no such measure.
        trouble: Says why the source's signal has been unusable, or returns None if it has been fine.
        conditions: The conditions that are stated for the recording or for its blocks.
    """

    signal: SignalSpec
    cohort: CohortSignal | None = None
    passband: Passband = UNSTATED
    mixed: str | None = None
    match: Match = Match("unknown")  # noqa: RUF009 (immutable)
    distance: CohortDistance | None = None
    trouble: Callable[[], str | None] = lambda: None
    conditions: tuple[str, ...] = ()

    @cached_property
    def frequencies(self) -> tuple[tuple[float, float], ...]:
        """The ranges in Hz that the model reads. There are none for a signal other than EEG."""
        return self.signal.frequencies


class Observed(NamedTuple):
    """The windows that count so far, as guards see them. Windows that were taken back have left no trace in it.

    Args:
        facts: The summary of the windows' facts, with the means of what guards have measured on them.
        windows: How many windows count.
        enough: Whether they are enough for a verdict.
        view_sums: For each view that a guard asks for and some window had: the sum of its values, in the view's shape,
            and the number of windows in that sum.
        source_change: The operator's warning, if the signal's source has changed since these windows.
        person: The person's state over all windows, counting or not. It is None if the model does not have it watched.
    """

    facts: WindowFacts = NO_FACTS
    windows: int = 0
    enough: bool = False
    view_sums: Mapping[str, tuple[Floats, int]] = {}
    source_change: str | None = None
    person: PersonSummary | None = None


@dataclass(frozen=True, slots=True)
class Finding:
    """What a guard has found, and what that means for the verdict. Most guards make theirs with `of_signal`.

    Args:
        text: The cause and the cure, in words. It may be empty if an earlier finding says all that is needed.
        reason: The `reason` with which the verdict is withheld, or None if this finding does not withhold it.
        certain: Whether it withholds the verdict even under `allow_unfamiliar`.
        about_signal: Whether the signal itself is at fault, and not only the model's fit to it. The operator is warned
            of such a finding at once, and training leaves a recording out if it is certain.
        overrules: Whether its `reason` is published even if another finding's text comes first.
        margin: The log-odds by which a probability has to clear the opposite threshold, or else be inconclusive.
        unfamiliarity: A distance from the training cohort to publish, where 1 is the limit.
        cautions: What it has found about the person. These are published with the verdict, withheld or not.
    """

    text: str = ""
    reason: str | None = None
    certain: bool = False
    about_signal: bool = False
    overrules: bool = False
    margin: float = 0.0
    unfamiliarity: float | None = None
    cautions: tuple[Caution, ...] = ()

    def __post_init__(self) -> None:
        if self.text and not (self.reason or self.margin):
            raise ValueError("A finding with no reason and no margin would change nothing. Use Finding.of_signal.")

    @classmethod
    def of_signal(cls, text: str, certain: bool) -> "Finding":
        """Return a finding that withholds the verdict because of the signal itself.

        Args:
            text: The cause and the cure, in words.
            certain: True if the signal is faulty beyond doubt, and False if it may merely be unlike the cohort's.
        """
        return cls(text, "poor_signal" if certain else "unfamiliar_signal", certain, about_signal=True)


class Guard(ABC):
    """One check on one person's screening with one model.

    A guard keeps no running figures of its own. It reads them from `Observed`, which comes from the window ledger, so
    it needs no code for windows that are taken back. The same guard runs live, on files, in `evaluate` and in
    cross-validation.

    Args:
        context: The model and the source.
    """

    def __init__(self, context: GuardContext) -> None:
        self.context = context

    @property
    def views(self) -> tuple[str, ...]:
        """The names of the views that this guard needs in `Observed.view_sums`."""
        return ()

    @staticmethod
    def measure(window: Window, signal: SignalSpec) -> Mapping[str, float]:
        """Measure whatever this guard needs to know about a usable window. By default that is nothing.

        Args:
            window: The window.
            signal: What the model reads, which gives the window's channels, bands and rate.

        Returns:
            Finite values by name, with the same names for every window. Their means appear in `Observed.facts.measures`.
        """
        return {}

    @abstractmethod
    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        """Return what speaks against a verdict now, or None. It is called for every window, so it has to be quick.

        Args:
            observed: The windows that count so far. There may be none yet, and then `facts.measures` is empty.
            earlier: The findings of the guards that come before this one in the list.
        """


class ProfileGuard(Guard):
    """A guard of EEG that reads only the signal's profile, and so need not look again until that has changed.

    Args:
        context: The model and the source.
    """

    def __init__(self, context: GuardContext) -> None:
        super().__init__(context)
        self._latest: tuple[Profile | None, Finding | None] | None = None

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        profile = observed.facts.profile
        if not self._latest or self._latest[0] is not profile:
            self._latest = profile, self.inspect(profile) if self.context.frequencies else None
        return self._latest[1]

    @abstractmethod
    def inspect(self, profile: Profile | None) -> Finding | None:
        """Return what speaks against a verdict, or None.

        Args:
            profile: The spectrum and the electrodes' correlations so far, or None in the first seconds.
        """
