"""What is known about a window apart from its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..electrodes.profile import Profile


@dataclass(frozen=True, slots=True)
class WindowFacts:
    """The facts about one window that bear on a verdict, or the same facts summarised over several windows.

    The signal path, the scorer, the guards and the feature cache all use this one type.

    Args:
        rebuilt: The share of channels that were interpolated, from 0 to 1. A summary holds the mean.
        guessed: The share of channels that calibration left out, and that were therefore interpolated without any
            knowledge of this person, from 0 to 1. A summary holds the mean.
        foreign: Whether the signal is from another kind of sensor than the model was trained on. In a summary it is
            true if it is true of any window.
        profile: The spectrum and the electrodes' correlations of the signal so far. A summary holds the latest.
        interpolated: The sorted labels of the channels that were interpolated. A summary holds those of all windows.
        measures: What guards have measured on the window, by the measure's name. A summary holds the means.
    """

    rebuilt: float = 0.0
    guessed: float = 0.0
    foreign: bool = False
    profile: Profile | None = None
    interpolated: tuple[str, ...] = ()
    measures: Mapping[str, float] = field(default_factory=dict, hash=False)

    def merged(self, later: "WindowFacts", weight: float) -> "WindowFacts":
        """Summarise these facts together with those of later windows.

        Args:
            later: The facts of one later window, or the summary of several.
            weight: The later windows' share of all the windows, from 0 to 1.
        """
        if weight >= 1 or later is self:
            return later
        labels = self.interpolated
        unchanged = later.rebuilt == self.rebuilt and later.guessed == self.guessed and later.interpolated == labels
        if unchanged and later.profile and not (self.foreign or self.measures):
            return later  # as for nearly every window of EEG, and then the next one takes the shortcut above
        if later.interpolated and later.interpolated != labels:
            labels = tuple(sorted({*labels, *later.interpolated}))
        return WindowFacts(
            rebuilt=self.rebuilt + weight * (later.rebuilt - self.rebuilt),
            guessed=self.guessed + weight * (later.guessed - self.guessed),
            foreign=self.foreign or later.foreign,
            profile=later.profile or self.profile,
            interpolated=labels,
            measures={name: mean + weight * (later.measures[name] - mean) for name, mean in self.measures.items()},
        )


NO_FACTS = WindowFacts()
