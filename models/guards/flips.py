"""Left and right swapped, or the cap on backwards.

Neighbours still resemble each other then, so only a cohort whose own correlations are lopsided can tell.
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

_SIGNS: dict[Flip, tuple[int, int, int]] = {"mirrored": (-1, 1, 1), "backwards": (-1, -1, 1)}
_WORDS: dict[Flip, str] = {
    "mirrored": "The signal is like the cohort's with left and right swapped. Check the order of the channels' labels, "
    "and the leads' sockets.",
    "backwards": "The signal is like the cohort's with front and back swapped. Check which way round the cap sits, and "
    "the order of the channels' labels.",
}
_FEWEST_PEOPLE = 16
_SPREADS = 2.75  # under the mean score of the cohort's own people
_WORTH_IT = 0.25  # the share of flips found


def suspect_flip(profile: Profile, layouts: Layouts) -> str | None:
    """Only of a signal that, flipped, is one of the cohort's. Another site's lopsidedness is its own."""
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
    """Limits come from each person's comparison with the mean of the others."""
    usual = [label for label in channels if np.mean([label in each.labels for each in profiles]) > 0.5]
    whole = [each for each in profiles if set(usual) <= set(each.labels)]
    if len(whole) < _FEWEST_PEOPLE or len(usual) < FEWEST:
        return None
    people = np.array([_part(np.array(each.correlations), each.labels, usual) for each in whole])
    others = (people.sum(axis=0) - people) / (len(people) - 1)
    below, found, distances = {}, {}, [0.0]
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
        limit = min(-0.1, float(scores.mean() - _SPREADS * scores.std()))
        distances.append(float(np.quantile(away, 0.95)))
        if (share := float(np.mean((-scores < limit) & (away <= distances[-1])))) >= _WORTH_IT:
            below[flip], found[flip] = round(limit, 3), round(share, 2)
    mean = tuple(map(tuple, people.mean(axis=0).round(3).tolist()))
    return Layouts(labels=tuple(usual), correlations=mean, farthest=round(max(distances), 4), below=below, found=found)


@lru_cache(maxsize=64)
def _pairs(labels: tuple[str, ...], flip: Flip) -> tuple[tuple[str, ...], list[int]]:
    """The labels whose image under the flip is among them too, and the place of each one's image."""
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
    """Of log correlations: a score of 1 for the cohort's mean and of −1 for its image; and the distances to those two."""
    image = cohort[np.ix_(images, images)]
    straight, flipped = float(((own - cohort) ** 2).mean()), float(((own - image) ** 2).mean())
    return (flipped - straight) / max(float(((cohort - image) ** 2).mean()), 1e-12), (straight**0.5, flipped**0.5)
