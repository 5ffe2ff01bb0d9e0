"""Summarising what a cohort's recordings were like, so that the guards can compare a source with them."""

from collections.abc import Sequence

import numpy as np

from ....dsp.channels.passband import typical_passband
from ....dsp.channels.setup import Setup, distinct
from ....dsp.electrodes.profile import Profile
from ....dsp.person.eyes import OPEN_FOR_A_SITTING, Eyes
from ...bundle.setups import match
from ...bundle.spec import CohortSignal, PersonLimits
from ...guards.flips import fit_layouts
from ...guards.objections import Objection, objection
from ...modalities import SignalSpec
from ..data.feature_cache import Extracted
from ..data.people import Person
from .familiarity import prediction_margin

_WITHIN = {"muscle": 0.997, "slowing": 0.997, "theta": 0.9}  # the share of people like the cohort under each limit
_LEAST_MARGIN = {"muscle": 0.7, "slowing": 0.7, "theta": 0.2}  # above the mean, however alike the cohort's people are
_FEWEST_FOR_LIMITS = 4
_FEW = 0.05  # of the cohort; if at most so many had their eyes in one state, their task called for the other


def fit_cohort_signal(people: Sequence[Person], signal: SignalSpec) -> CohortSignal | None:
    """Summarise a cohort's signal, or return None if it is not EEG.

    Each person counts once, with their longest recording. The summary holds only means and percentiles, so that nothing
    of any one person is stored.
    """
    longest = [person.longest for person in people]
    if not (profiles := _profiles(longest)):
        return None
    lowest, typical = np.quantile([profile.spectrum for profile in profiles], [0.05, 0.5], axis=0).round(2).tolist()
    return CohortSignal(
        typical=typical,
        lowest=lowest,
        passband=typical_passband(recording.passband for recording in longest),
        in_order=is_in_order(longest),
        layouts=fit_layouts(profiles, signal.channels),
        mixed_references=sum(bool(recording.mixed) for recording in longest) > len(longest) / 4,
        person=_person_limits([person for person in people if "muscle" in person.facts.measures]),
    )


def _person_limits(people: Sequence[Person]) -> PersonLimits | None:
    """Set each limit above both the cases and the controls, so that a caution never stands for the disorder itself."""
    classes = [[person.facts.measures for person in people if person.positive == case] for case in (True, False)]
    if not (classes := [members for members in classes if len(members) >= _FEWEST_FOR_LIMITS]):
        return None

    def limit(name: str) -> float:
        tables = (np.array([means[name] for means in members]) for members in classes)
        return round(
            max(float(v.mean()) + max(prediction_margin(v, _WITHIN[name]), _LEAST_MARGIN[name]) for v in tables), 3
        )

    found = [state.signs.eyes(OPEN_FOR_A_SITTING) for person in people if (state := person.state)]
    eyes: Eyes | None = None
    if min(found.count("open"), found.count("closed")) <= _FEW * len(found) and found.count(None) < len(found) / 2:
        eyes = "open" if found.count("open") > found.count("closed") else "closed"
    return PersonLimits(muscle=limit("muscle"), slowing=limit("slowing"), theta=limit("theta"), eyes=eyes)


def _profiles(recordings: Sequence[Extracted]) -> list[Profile]:
    return [profile for recording in recordings if (profile := recording.facts.windows.profile)]


def setups_of(people: Sequence[Person], signal: SignalSpec) -> tuple[Setup, ...]:
    """Return the distinct set-ups of these people's usable recordings."""
    used = (recording for person in people for recording in person.recordings if recording.facts.n_windows)
    return distinct((recording.setup for recording in used), signal.channels)


def is_in_order(recordings: Sequence[Extracted]) -> bool:
    """Say whether at least three quarters of the recordings seem to have their channels in the labelled order.

    A cohort that is mislabelled throughout still trains a model for recordings that are labelled in the same way.
    """
    profiles = _profiles(recordings)
    return sum(bool(profile.wrong_order) for profile in profiles) <= len(profiles) / 4


def objection_to(recording: Extracted, signal: SignalSpec, cohort: CohortSignal | None) -> Objection | None:
    """Return what the guards of a model of this cohort would hold against a recording."""
    facts = recording.facts.windows
    return objection(
        signal, cohort, recording.passband, facts.profile, recording.mixed, facts, recording.facts.n_windows
    )


def worst_recording(
    person: Person, signal: SignalSpec, cohort: CohortSignal | None, setups: Sequence[Setup]
) -> Extracted:
    """Return the recording that the guards would object to most. It decides for all of a person's recordings."""

    def severity(each: Extracted) -> tuple[bool, ...]:
        against = objection_to(each, signal, cohort)
        return bool(against and against.certain), bool(match(each.setup, setups, signal.channels).detail), bool(against)

    return max(person.recordings, key=severity)
