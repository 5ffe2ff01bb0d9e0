"""The guard against a recording whose mean features lie far from those of the training cohort."""

from collections.abc import Sequence

import numpy as np

from ..text.wording import WITHHELD
from .guard import Finding, Guard, Observed

_FOREIGN = 10.0  # the unfamiliarity that is given to another kind of sensor, whatever its values


def unfamiliarity(distance: float, limit: float, rebuilt: float) -> float:
    """Scale a distance from the training cohort so that 1 is the limit.

    An interpolated channel comes from a model of any head, and so hides what is foreign in a recording: at another
    site, interpolation lowers the distance by about a third of the share of channels rebuilt. That is added back.

    Args:
        distance: The Mahalanobis distance of the recording's mean features.
        limit: The distance beyond which a person is unfamiliar.
        rebuilt: The share of channels that were interpolated, from 0 to 1.
    """
    return distance / limit * (1 + rebuilt / 3)


def distance_finding(distance: float, earlier: Sequence[Finding], trouble: str | None) -> Finding:
    """Return what a scaled distance means for the verdict, after these `earlier` findings.

    A certain fault or another set-up explains the distance, so nothing is added to their text. If nothing else has been
    found, the `trouble` with the signal is named first as a likely cause.
    """
    if not distance > 1:
        return Finding(unfamiliarity=distance)
    explained = any(finding.certain or finding.overrules for finding in earlier)
    hint = trouble if trouble and not any(finding.reason for finding in earlier) else ""
    text = "" if explained else f"{hint} {WITHHELD['unfamiliar_signal']}".strip()
    return Finding(text, "unfamiliar_signal", unfamiliarity=distance)


class DistanceGuard(Guard):
    """Publishes the distance from the cohort once there is enough signal, and withholds the verdict above the limit."""

    @property
    def views(self) -> tuple[str, ...]:
        return self.context.distance.views if self.context.distance else ()

    def check(self, observed: Observed, earlier: Sequence[Finding]) -> Finding | None:
        if not observed.enough or (distance := self._distance(observed)) is None:
            return None
        return distance_finding(distance, earlier, self.context.trouble() if distance > 1 else None)

    def _distance(self, observed: Observed) -> float | None:
        if observed.facts.foreign:
            return _FOREIGN
        measure, sums = self.context.distance, observed.view_sums
        if not measure:
            return None
        means = [sums[view][0] / sums[view][1] for view in measure.views if view in sums]
        if len(means) < len(measure.views):
            return None
        distance = measure.predict(np.concatenate(means, axis=None).astype(np.float32))
        return unfamiliarity(distance, measure.limit, observed.facts.rebuilt)
