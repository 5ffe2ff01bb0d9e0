"""The guard against a montage with left and right swapped, or a cap that is on backwards.

Neighbouring electrodes still resemble each other after such a flip, so the test of channel order does not see it. It
can be found only if the cohort's own correlations differ between left and right, or between front and back.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...dsp.base.arrays import Floats
from ...dsp.channels.positions import POSITIONS
from ...dsp.electrodes.change import log_correlation
from ...dsp.electrodes.contact import FEWEST
from ...dsp.electrodes.profile import Profile
from ..bundle.spec import Flip, Layouts
from .guard import Finding, Observed, ProfileGuard

_SIGNS: dict[Flip, tuple[int, int, int]] = {"mirrored": (-1, 1, 1), "backwards": (-1, -1, 1)}
_WORDS: dict[Flip, str] = {
    "mirrored": (
        "The signal resembles the training recordings with left and right swapped. Check the order of the channels' "
        "labels, and that each lead is in the right socket."
    ),
    "backwards": (
        "The signal resembles the training recordings with front and back swapped. Check which way round the cap "
        "sits, and the order of the channels' labels."
    ),
}
_FEWEST_PEOPLE = 16
_DEVIATIONS = 2.75  # a flip is suspected this many standard deviations under the mean score of the cohort's people
_LEAST_SENSITIVITY = 0.25  # a flip is looked for only if this share of the cohort would be caught when flipped


class FlipGuard(ProfileGuard):
    """Doubts a signal that would resemble the cohort's if it were flipped, unless another fault may explain that."""

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        if earlier and any(finding.about_signal for finding in earlier):
            return None
        return super().check(observed, earlier)

    def inspect(self, profile: Profile | None) -> Finding | None:
        cohort = self.context.cohort
        if profile and cohort and cohort.layouts and (text := suspect_flip(profile, cohort.layouts)):
            return Finding.of_signal(text, certain=False)
        return None


def suspect_flip(profile: Profile, layouts: Layouts) -> str | None:
    """Name the flip that the signal seems to have, with the cure, or return None.

    The flipped signal has to lie as close to the cohort as the cohort's own people do. Otherwise its asymmetry may
    simply be that of another site.
    """
    common = tuple(label for label in layouts.labels if label in profile.labels)
    suspected: dict[Flip, float] = {}
    for flip, below in layouts.below.items():
        labels, images = _pairs(common, flip)
        if len(labels) >= 0.85 * len(_pairs(layouts.labels, flip)[0]):
            own = _log_part(profile.correlations, profile.labels, labels)
            score, distance = _compare(own, _log_part(layouts.correlations, layouts.labels, labels), images)
            if score < below and distance[1] <= layouts.farthest:
                suspected[flip] = distance[1]
    return _WORDS[min(suspected, key=suspected.__getitem__)] if suspected else None


def fit_layouts(profiles: Sequence[Profile], channels: Sequence[str]) -> Layouts | None:
    """Learn a cohort's mean correlations, and the limits at which a flip is suspected, from one profile for each person.

    The limits come from comparing each person with the mean of the others. With too few people or electrodes there are
    none, and the result is None.
    """
    return fit_and_test_layouts(profiles, channels)[0]


def fit_and_test_layouts(
    profiles: Sequence[Profile], channels: Sequence[str]
) -> tuple[Layouts | None, dict[Flip, dict[int, bool]]]:
    """Return `fit_layouts`, and for each of its flips whether it would be detected, by the index of each profile tested."""
    usual = [label for label in channels if np.mean([label in each.labels for each in profiles]) > 0.5]
    whole = {index: each for index, each in enumerate(profiles) if set(usual) <= set(each.labels)}
    if len(whole) < _FEWEST_PEOPLE or len(usual) < FEWEST:
        return None, {}
    people = np.array([_part(np.array(each.correlations), each.labels, usual) for each in whole.values()])
    others = (people.sum(axis=0) - people) / (len(people) - 1)
    below, found, tested, distances = {}, {}, {}, [0.0]
    for flip in _SIGNS:
        labels, images = _pairs(tuple(usual), flip)
        if len(labels) < FEWEST:
            continue
        places = np.ix_(*[[usual.index(label) for label in labels]] * 2)
        pairs = zip(people, others, strict=True)
        compared = [
            _compare(log_correlation(own[places]), log_correlation(rest[places]), images) for own, rest in pairs
        ]
        scores, away = np.array([score for score, _ in compared]), np.array([both[0] for _, both in compared])
        limit = min(-0.1, float(scores.mean() - _DEVIATIONS * scores.std()))
        distances.append(float(np.quantile(away, 0.95)))
        detected = (-scores < limit) & (away <= distances[-1])
        if (share := float(np.mean(detected))) >= _LEAST_SENSITIVITY:
            below[flip], found[flip] = round(limit, 3), round(share, 2)
            tested[flip] = dict(zip(whole, detected.tolist(), strict=True))
    mean = tuple(map(tuple, people.mean(axis=0).round(3).tolist()))
    farthest = round(max(distances), 4)
    return Layouts(labels=tuple(usual), correlations=mean, farthest=farthest, below=below, found=found), tested


@lru_cache(maxsize=64)
def _pairs(labels: tuple[str, ...], flip: Flip) -> tuple[tuple[str, ...], list[int]]:
    """Return the labels whose mirror image under the flip is among them too, and the index of each one's image."""
    placed = [label for label in labels if label in POSITIONS]
    places = np.array([POSITIONS[label] for label in placed]).reshape(-1, 3)
    images = {placed[i]: placed[j] for i, j in np.argwhere((places * _SIGNS[flip]) @ places.T > 0.9999)}
    kept = tuple(images)
    return kept, [kept.index(image) for image in images.values()]


def _part(matrix: Floats, labels: Sequence[str], wanted: Sequence[str]) -> Floats:
    places = [labels.index(label) for label in wanted]
    return matrix[np.ix_(places, places)]


@lru_cache(maxsize=128)  # a profile's correlations change less often than its spectrum, and a cohort's never
def _log_part(matrix: tuple[tuple[float, ...], ...], labels: tuple[str, ...], wanted: tuple[str, ...]) -> Floats:
    return log_correlation(_part(np.array(matrix), labels, wanted))


def _compare(own: Floats, cohort: Floats, images: list[int]) -> tuple[float, tuple[float, float]]:
    """Compare a person's (channels, channels) log correlations with the cohort's mean, and with that mean flipped.

    Returns:
        A score that is 1 at the cohort's mean and −1 at the flipped mean, and the RMS distances to those two.
    """
    image = cohort[np.ix_(images, images)]
    straight, flipped = float(((own - cohort) ** 2).mean()), float(((own - image) ** 2).mean())
    return (flipped - straight) / max(float(((cohort - image) ** 2).mean()), 1e-12), (straight**0.5, flipped**0.5)
