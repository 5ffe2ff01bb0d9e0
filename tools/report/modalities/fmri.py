"""A scan's correlation matrix, sorted by network, and what each network adds to the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from ....dsp.base.arrays import Floats32
from ....dsp.windowing.window import run
from ....models.bundle.load import Bundle
from ....models.bundle.spec import ViewSubset
from ....models.modalities import WindowedSignal
from ....models.scoring.evidence import log_odds
from ....models.scoring.features import Extractor
from ....models.scoring.pooling import NO_OPINION
from ....models.scoring.stage import base_outputs, meta_output
from ...readers import Recording
from ..figures.style import DIVERGING, INK, WIDTH, embedded, short
from . import Findings


@dataclass(frozen=True)
class Explained:
    """What one model used of a scan.

    Args:
        upper: The correlations above the diagonal, of shape (regions, regions).
        networks: Each network's regions, by its name.
        effects: For each network, the Platt-scaled log-odds minus those with that network's vote set to even odds.
    """

    upper: Floats32
    networks: dict[str, ViewSubset]
    effects: dict[str, float]

    def figure(self) -> str:
        """Return the figure of the correlation matrix, with a square around each network."""
        order = [index for part in self.networks.values() for index in part.indices]
        edges = np.cumsum([0, *(len(part.indices) for part in self.networks.values())]) - 0.5
        figure = Figure((WIDTH / 2, WIDTH / 2.3))
        axes = figure.subplots()
        matrix = (self.upper + self.upper.T)[np.ix_(order, order)]
        drawn = axes.imshow(matrix, DIVERGING, vmin=-1, vmax=1, interpolation="none")
        for low, high in pairwise(edges):
            axes.plot([low, high, high, low, low], [low, low, high, high, low], color=INK, linewidth=0.7)
        axes.set(xticks=[], xlim=(edges[0], edges[-1]), ylim=(edges[-1], edges[0]))
        axes.set_yticks((edges[1:] + edges[:-1]) / 2, [short(name) for name in self.networks])
        figure.colorbar(drawn, label="Correlation", shrink=0.7)
        return embedded(figure)


class ScanFindings(Findings):
    """Each model's networks, and their effects."""

    def __init__(
        self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle], annotated: Sequence[str] = ()
    ) -> None:
        self.explained = {bundle.name: _explain(recording, bundle) for bundle in decided}


def _explain(recording: Recording, bundle: Bundle) -> Explained:
    signal, stage = bundle.spec.signal, bundle.spec.stage
    assert isinstance(signal, WindowedSignal)
    (step,) = run(signal.windower(recording.source), recording.chunks())
    features = Extractor(signal)(step.windows[0]) or {}
    votes = base_outputs(bundle, stage, features)

    def score(muted: str | None) -> float:
        inputs = [NO_OPINION if name == muted else vote for name, vote in votes.items()]
        return stage.verdicts.slope * log_odds(meta_output(bundle, stage, inputs))

    upper = features[next(iter(stage.parts.values())).view]
    return Explained(upper, stage.parts, {name: score(None) - score(name) for name in votes})


FINDINGS = ScanFindings
