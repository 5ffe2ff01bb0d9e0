"""What the guards hold against a source's signal, for callers that score no windows, such as `doctor` and training."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ...dsp.channels.passband import Passband
from ...dsp.electrodes.profile import Profile
from ...dsp.windowing.facts import NO_FACTS, WindowFacts
from ..bundle.spec import CohortSignal
from ..modalities import SignalSpec
from .guard import Finding, GuardContext, Observed
from .registry import GUARDS, run_guards


class Objection(NamedTuple):
    """All that speaks against a source's signal.

    Args:
        text: The causes and their cures, in words.
        certain: Whether the signal is faulty beyond doubt. If not, it may merely be unlike the cohort's, and
            `allow_unfamiliar` overrides the objection.
    """

    text: str
    certain: bool

    @property
    def reason(self) -> str:
        """The `reason` of a verdict that is withheld for this objection."""
        return "poor_signal" if self.certain else "unfamiliar_signal"


def objection_among(findings: Iterable[Finding]) -> Objection | None:
    """Return the finding about the signal among those of `run_guards`, if there is one."""
    return next((Objection(finding.text, finding.certain) for finding in findings if finding.about_signal), None)


def objection(
    signal: SignalSpec,
    cohort: CohortSignal | None,
    stated: Passband,
    profile: Profile | None,
    mixed: str | None = None,
    facts: WindowFacts = NO_FACTS,
    windows: int = 0,
) -> Objection | None:
    """Return what the guards hold against a source's signal, or None.

    Args:
        signal: What the model reads.
        cohort: What the training recordings were like. If that is unknown, they may have had the same fault, and so
            most objections are not certain.
        stated: The filters that the source states, in Hz.
        profile: The signal's spectrum and correlations, or None to judge the source's header alone.
        mixed: A description of the source's references, if its channels have different ones.
        facts: The summary of a recording's usable windows, if there are any.
        windows: How many those are. No more will come, so the guards take any number for enough.
    """
    context = GuardContext(signal, cohort, stated, mixed)
    observed = Observed(replace(facts, profile=profile), windows, enough=windows > 0)
    return objection_among(run_guards([guard(context) for guard in GUARDS], observed))
