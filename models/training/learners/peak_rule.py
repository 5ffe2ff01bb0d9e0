"""The threshold rule of Silva et al. (2025). It learns nothing."""

import numpy as np

from ....dsp.base.arrays import Floats
from ....dsp.base.errors import InputError
from ..data.rows import Table, TrainingSet
from ..onnx_graph import Graph
from . import Fitted, Learner

_BANDS = 3


class _Rule(Fitted):
    def predict(self, x: Table) -> Floats:
        fast, middle, slow = x.reshape(len(x), _BANDS, -1, 2)[..., 0].swapaxes(0, 1)
        share: Floats = (np.minimum(middle, slow) > fast).mean(axis=1)
        return share

    def add_to(self, graph: Graph, value: str) -> str:
        pairs = graph.op("Reshape", value, graph.constant([0, _BANDS, -1, 2], np.int64))
        peaks = graph.op("Gather", pairs, graph.constant(0, np.int64), axis=3)
        fast, middle, slow = (graph.column(peaks, band) for band in range(_BANDS))
        return graph.op("ReduceMean", graph.double(graph.op("Greater", graph.op("Min", middle, slow), fast)), axes=[1])


class PeakRule(Learner):
    """Gives the share of channels in which both slower bands have a higher peak than the fastest.

    It reads the view `peaks` of three concatenated bands, with the fastest first.
    """

    reads_raw = True

    def fit(self, rows: TrainingSet, seed: int) -> Fitted:
        if rows.x[0].size % (2 * _BANDS):
            raise InputError(
                'The learner peak-rule reads the view `peaks` with bands = ["all"], and needs three bands.'
            )
        return _Rule()


LEARNER = PeakRule
