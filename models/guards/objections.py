"""The first thing that speaks against giving this source a verdict."""

from typing import NamedTuple

from ...dsp.channels.passband import Passband
from ...dsp.electrodes.profile import Profile
from ..bundle.spec import CohortSignal
from ..modalities import SignalSpec
from .bandwidth import ANY_EEG, filtered_out, missing_band
from .flips import suspect_flip


class Objection(NamedTuple):
    """A reason to withhold every verdict on a source."""

    text: str  # the cause and the cure
    certain: bool  # otherwise the source may merely be unlike the cohort, and `allow_unfamiliar` overrides it

    @property
    def reason(self) -> str:
        return "poor_signal" if self.certain else "unfamiliar_signal"


def objection(
    signal: SignalSpec, cohort: CohortSignal | None, stated: Passband, profile: Profile | None, mixed: str | None = None
) -> Objection | None:
    """Where nothing is known of the `cohort`, it may have had the same fault, and no objection to it is certain."""
    if not (reads := signal.frequencies):
        return None
    known, found = cohort or ANY_EEG, []
    if mixed and known.mixed_references is False:
        found.append(Objection(mixed, False))
    if profile and profile.wrong_order and known.in_order is not False:
        found.append(Objection(profile.wrong_order, known.in_order is True))
    if profile and profile.not_eeg:
        found.append(Objection(profile.not_eeg, True))
    if text := filtered_out(stated, reads, known):
        found.append(Objection(text, cohort is not None))
    elif profile and (lack := missing_band(profile.spectrum, reads, known)):
        found.append(Objection(lack.text, lack.beyond_doubt and cohort is not None))
    if profile and known.layouts and not found and (text := suspect_flip(profile, known.layouts)):
        found.append(Objection(text, False))
    return Objection(" ".join(each.text for each in found), any(each.certain for each in found)) if found else None
