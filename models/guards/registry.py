"""The list of guards, and running them."""

from collections.abc import Sequence
from dataclasses import replace

from ...dsp.windowing.facts import WindowFacts
from ...dsp.windowing.window import Window
from ..modalities import SignalSpec
from .bandwidth import BandwidthGuard
from .condition import ConditionGuard
from .distance import DistanceGuard
from .electrodes import ChannelOrderGuard, MixedReferencesGuard, NotEegGuard
from .flips import FlipGuard
from .guard import Finding, Guard, Observed
from .other_setup import SetupGuard
from .person import PersonGuard
from .rebuilt import RebuiltElectrodesGuard
from .source_change import SourceChangeGuard

# They run in this order, and a withheld verdict's `detail` gives their texts in this order.
GUARDS: list[type[Guard]] = [
    ConditionGuard,
    SetupGuard,
    MixedReferencesGuard,
    ChannelOrderGuard,
    NotEegGuard,
    BandwidthGuard,
    FlipGuard,
    DistanceGuard,
    RebuiltElectrodesGuard,
    SourceChangeGuard,
    PersonGuard,
]


def measured_facts(window: Window, signal: SignalSpec, guards: Sequence[type[Guard]] = GUARDS) -> WindowFacts:
    """Return a usable window's facts, with what the guards measure on it."""
    measures: dict[str, float] = {}
    for guard in guards:
        if guard.measure is not Guard.measure:
            measures |= guard.measure(window, signal)
    return replace(window.facts, measures=measures) if measures else window.facts


def run_guards(guards: Sequence[Guard], observed: Observed) -> list[Finding]:
    """Return the guards' findings, in their order.

    All findings about the signal are joined into one, which is certain if any of them is: the others are then likely
    to be effects of the same fault.
    """
    findings: list[Finding] = []
    for guard in guards:
        if finding := guard.check(observed, findings):
            findings.append(finding)
    if len(of_signal := [finding for finding in findings if finding.about_signal]) < 2:
        return findings
    gravest = max(of_signal, key=lambda finding: finding.certain)
    joined = replace(gravest, text=" ".join(finding.text for finding in of_signal))
    others = [finding for finding in findings if not finding.about_signal]
    others.insert(findings.index(of_signal[0]), joined)
    return others
