"""How many people a 95% interval of a given width takes."""

import math
from bisect import bisect_left

from ..metrics import Z_95, share_interval

_MOST_PEOPLE = 10**8
# A few people often give a perfect figure, whose variance would be 0. No plan should rest on that.
HIGHEST_ASSUMED = 0.95


def people_for_auc(auc: float, width: float, share_of_cases: float) -> int:
    """Return how many people give an AUC's interval this whole `width`, by the variance of Hanley and McNeil (1982).

    The bootstrap's pseudo-people widen our intervals by about their own weight, which matters in a small cohort.
    """
    area = min(max(auc, 0.5), HIGHEST_ASSUMED)
    of_cases, of_controls = area / (2 - area) - area**2, 2 * area**2 / (1 + area) - area**2

    def is_enough(people: int) -> bool:
        cases, controls = people * share_of_cases, people * (1 - share_of_cases)
        if min(cases, controls) < 2:
            return False
        variance = (area * (1 - area) + (cases - 1) * of_cases + (controls - 1) * of_controls) / (cases * controls)
        return 2 * Z_95 * math.sqrt(variance) + 0.25 / cases + 0.25 / controls <= width

    return bisect_left(range(_MOST_PEOPLE), True, key=is_enough)


def people_for_share(share: float, width: float) -> int:
    """Return how many people of one class give a sensitivity's or specificity's interval this whole `width`."""
    share = min(max(share, 1 - HIGHEST_ASSUMED), HIGHEST_ASSUMED)

    def is_enough(people: int) -> bool:
        low, high = share_interval(share, people)
        return (high or 1.0) - (low or 0.0) <= width

    return bisect_left(range(_MOST_PEOPLE), True, lo=1, key=is_enough)
