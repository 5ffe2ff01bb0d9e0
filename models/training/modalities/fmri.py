"""Training on fMRI: a base model for each network of regions."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator
from scipy.cluster.hierarchy import linkage, to_tree

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ....dsp.base.settings import Settings
from ....dsp.channels.source import Source
from ....dsp.modalities.fmri import Scan
from ....dsp.windowing.framer import BROAD
from ...bundle.spec import ViewSubset
from ...modalities import Name, ViewSpec
from ..data.people import Person
from ..recipe import ModelRecipe, Recipe
from . import RecordingPass, commonest

# Each region's mean correlation. It is far smaller than the matrix, so it is the view by which scans are compared.
STRENGTH = ViewSpec(name="strength", kind="correlation", options={"mean": True})


class Networks(Settings):
    """A recipe's `[networks]` table. Without `regions` or `table`, regions are clustered on each fold's training people.

    Args:
        count: The number of networks to cluster the regions into.
        table: The path of a file that assigns regions to networks, which `train` reads into `regions`.
        regions: Each network's regions, counted from 1, by the network's name.
    """

    count: int = Field(default=7, ge=1, le=64)
    table: str | None = None
    regions: dict[Name, tuple[PositiveInt, ...]] = Field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The networks' names, which are also those of their base models."""
        return list(self.regions) or [f"network-{number + 1}" for number in range(self.count)]


class ScanRecipe(Recipe):
    """A recipe for resting-state fMRI, with one base model for each network of regions.

    Args:
        modality: Always "fmri".
        scan: The number of regions, the time between volumes, and the share of regions that may be bad.
        networks: How the regions are divided into networks.
    """

    signal_tables = ("scan",)

    modality: Literal["fmri"] = "fmri"
    scan: Scan = Scan()
    networks: Networks = Networks()

    @model_validator(mode="after")
    def _one_matrix(self) -> Self:
        if [(view.kind, view.bands, view.options) for view in self.views] != [("correlation", (BROAD,), {})]:
            raise ValueError('the networks share one view, so give exactly one [[views]] with kind = "correlation"')
        for name, regions in self.networks.regions.items():
            if len(set(regions)) < 2 or max(regions) > (self.scan.regions or max(regions)):
                raise ValueError(
                    f"the network {name} needs two regions or more, numbered from 1 to the number of regions in the "
                    "scans, so correct its list"
                )
        return self

    @property
    def models(self) -> dict[str, ModelRecipe]:
        return dict.fromkeys(self.networks.names, self.views[0].model)

    def view_specs(self) -> list[ViewSpec]:
        """Return the view `strength`, and then the correlation matrix that all networks share."""
        return [STRENGTH, *super().view_specs()]

    def completed(self, sources: Sequence[Source]) -> Self:
        regions = self.scan.regions or commonest(len(source.labels) for source in sources)
        repetition = commonest(round(1 / source.sfreq, 4) for source in sources)
        return self.changed({"scan.regions": regions, "scan.repetition": repetition})

    def parts(self, people: Sequence[Person]) -> dict[str, ViewSubset]:
        view = self.view_specs()[-1].name
        members = [sorted({region - 1 for region in regions}) for regions in self.networks.regions.values()]
        if not members:
            upper = sum(person.view(view).mean(axis=0, dtype=np.float64) for person in people) / len(people)
            members = cluster(upper + np.transpose(upper), self.networks.count)
        return {
            name: ViewSubset(view=view, indices=tuple(each)) for name, each in zip(self.models, members, strict=True)
        }


def cluster(correlations: Floats, count: int) -> list[list[int]]:
    """Cluster regions by Ward's method, as points on a sphere whose cosines are the correlations. No label is used.

    The tree is split from the top until there are `count` clusters. A region that would be alone joins no network.

    Args:
        correlations: The mean correlation matrix, of shape (regions, regions).
        count: The number of clusters.

    Returns:
        Each cluster's regions, counted from 0.
    """
    distances = np.sqrt(np.maximum(2 - 2 * correlations[np.triu_indices(len(correlations), 1)], 0))
    clusters = [to_tree(linkage(distances, "ward"))]
    while 0 < len(clusters) < count:
        widest = max(clusters, key=lambda node: (node.count > 2, node.dist))
        clusters = [node for node in (*clusters, widest.left, widest.right) if node is not widest and node.count > 1]
    if not clusters:
        raise InputError(
            f"{len(correlations)} regions do not fall into {count} networks. Ask for fewer with --set networks.count=N."
        )
    return sorted(sorted(node.pre_order()) for node in clusters)


RECIPE, PASS = ScanRecipe, RecordingPass
