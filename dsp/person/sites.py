"""Which of a cap's electrodes show each sign of a person's state."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..channels.positions import POSITIONS, closeness
from ..electrodes.profile import TEN_TWENTY

_NEAR = 0.7  # the closeness from which an electrode may stand in for a site: about 27 degrees
_FEWEST = 4  # sound electrodes, below which their average is no reference

# The regions whose mean power is measured, under the average reference.
REGIONS = {
    "occipital": "O1 O2",
    "back": "O1 O2 P7 P8",
    "front": "Fp1 Fp2 F7 F8",
    "central": "C3 C4",
    "behind the ears": "C3 Cz C4 P3 Pz P4 O1 O2",
    "vertex": "Fz C3 Cz C4 P3 Pz P4",
    "jaw": "F7 F8 T7 T8",
    "forehead": "Fp1 Fp2",
}
# The derivations in which eye movements show: the mean of some sites, against the mean of others.
DERIVATIONS = {
    "left eye": ("Fp1", "C3 Cz C4"),
    "right eye": ("Fp2", "C3 Cz C4"),
    "frontal": ("F3 Fz F4", "C3 Cz C4"),
    "posterior": ("O1 O2 P3 P4", "C3 Cz C4"),
    "sideways": ("F7", "F8"),
}


def stand_ins(labels: Sequence[str]) -> dict[str, str]:
    """Return the electrode that stands for each 10-20 site: the site itself, or else the nearest that is close enough."""
    placed, sites = sorted(label for label in labels if label in POSITIONS), TEN_TWENTY.split()
    near = closeness(sites, placed).round(6)
    return {site: placed[row.argmax()] for site, row in zip(sites, near, strict=True) if row.max(initial=0) >= _NEAR}


class Weights(NamedTuple):
    """How the electrodes are combined. A region or a derivation that has no sound electrode has a row of NaN.

    Args:
        reference: Subtracts the average of the sound electrodes, (electrodes, electrodes).
        regions: Averages over each of `REGIONS`, (regions, electrodes).
        derivations: Gives each of `DERIVATIONS`, (derivations, electrodes).
    """

    reference: Floats
    regions: Floats
    derivations: Floats


def weights(sites: dict[str, str], labels: Sequence[str], unfit: Collection[str]) -> Weights:
    """Combine the sound electrodes. If one eye's electrode is unfit, the other's serves for both.

    Args:
        sites: The result of `stand_ins`.
        labels: The distinct electrodes among those, in the order of the signal's columns.
        unfit: The electrodes that are faulty at present.
    """
    sound = {site: label for site, label in sites.items() if label not in unfit}
    if len(set(sound.values())) < _FEWEST:
        sound = {}
    for one, other in ("Fp1", "Fp2"), ("Fp2", "Fp1"):
        if other in sound:
            sound.setdefault(one, sound[other])

    def mean(names: str) -> Floats:
        chosen = np.isin(labels, [sound[site] for site in names.split() if site in sound])
        return chosen / chosen.sum() if chosen.any() else np.full(len(labels), np.nan)

    return Weights(
        np.eye(len(labels)) - mean(TEN_TWENTY),
        np.array([mean(names) for names in REGIONS.values()]),
        np.array([mean(names) - mean(against) for names, against in DERIVATIONS.values()]),
    )
