"""Guards against electrodes that are not connected as their labels say."""

from ...dsp.electrodes.profile import Profile
from .guard import Finding, ProfileGuard


class MixedReferencesGuard(ProfileGuard):
    """Doubts a source whose channels have different references, if the cohort's are known to have had one."""

    def inspect(self, profile: Profile | None) -> Finding | None:
        mixed, cohort = self.context.mixed, self.context.cohort
        if mixed and cohort and cohort.mixed_references is False:
            return Finding.of_signal(mixed, certain=False)
        return None


class ChannelOrderGuard(ProfileGuard):
    """Withholds the verdict if electrodes that are labelled as neighbours do not resemble each other.

    It is certain only if the cohort is known to have been in order, since a cohort may have had the same fault.
    """

    def inspect(self, profile: Profile | None) -> Finding | None:
        cohort_in_order = self.context.cohort.in_order if self.context.cohort else None
        if profile and profile.wrong_order and cohort_in_order is not False:
            return Finding.of_signal(profile.wrong_order, certain=cohort_in_order is True)
        return None


class NotEegGuard(ProfileGuard):
    """Withholds the verdict if the signal as a whole is not a head's: its electrodes share no signal, or only noise."""

    def inspect(self, profile: Profile | None) -> Finding | None:
        return Finding.of_signal(profile.not_eeg, certain=True) if profile and profile.not_eeg else None
