"""What a cohort's recordings had, which the guards hold a source against."""

from collections.abc import Sequence

import numpy as np

from ....dsp.channels.passband import typical_passband
from ....dsp.channels.setup import Setup, distinct
from ...bundle.setups import match
from ...bundle.spec import CohortSignal
from ...guards.flips import fit_layouts
from ...guards.objections import Objection, objection
from ...modalities import SignalSpec
from ..data.feature_cache import Extracted
from ..data.people import Person


def fit_cohort_signal(people: Sequence[Person], signal: SignalSpec) -> CohortSignal | None:
    """Means and percentiles only; nothing of one person. Each counts once, with their longest recording."""
    longest = [person.longest for person in people]
    if not (profiles := [recording.facts.profile for recording in longest if recording.facts.profile]):
        return None
    lowest, typical = np.quantile([profile.spectrum for profile in profiles], [0.05, 0.5], axis=0).round(2).tolist()
    return CohortSignal(
        typical=typical,
        lowest=lowest,
        passband=typical_passband(recording.passband for recording in longest),
        in_order=is_in_order(longest),
        layouts=fit_layouts(profiles, signal.channels),
        mixed_references=sum(bool(recording.mixed) for recording in longest) > len(longest) / 4,
    )


def setups_of(people: Sequence[Person], signal: SignalSpec) -> tuple[Setup, ...]:
    """The distinct set-ups of these people's usable recordings."""
    used = (recording for person in people for recording in person.recordings if recording.facts.n_windows)
    return distinct((recording.setup for recording in used), signal.channels)


def is_in_order(recordings: Sequence[Extracted]) -> bool:
    """A cohort that is mislabelled throughout still trains a model for recordings labelled likewise."""
    profiles = [recording.facts.profile for recording in recordings if recording.facts.profile]
    return sum(bool(profile.wrong_order) for profile in profiles) <= len(profiles) / 4


def objection_to(recording: Extracted, signal: SignalSpec, cohort: CohortSignal | None) -> Objection | None:
    """What the guards of a model of this cohort would hold against a recording."""
    return objection(signal, cohort, recording.passband, recording.facts.profile, recording.mixed)


def worst_recording(
    person: Person, signal: SignalSpec, cohort: CohortSignal | None, setups: Sequence[Setup]
) -> Extracted:
    """Of a person's recordings, one that would be refused has the last word."""

    def gravity(each: Extracted) -> tuple[bool, ...]:
        against = objection_to(each, signal, cohort)
        return bool(against and against.certain), bool(match(each.setup, setups, signal.channels).detail), bool(against)

    return max(person.recordings, key=gravity)
