"""How far a recording lies from the training cohort: a Mahalanobis distance under a low-rank summary of that cohort."""

from dataclasses import dataclass, replace

import numpy as np
import onnx
from onnx import numpy_helper
from scipy import stats
from sklearn.model_selection import KFold

from ....dsp.base.arrays import Bools, Floats
from ..data.rows import Table
from ..onnx_graph import Graph

_PEOPLE_FOR_EACH_AXIS = 8  # so that the summary cannot hold any one person
_MOST_AXES = 12
_ROUGH_ENOUGH = 0.99  # of people like the cohort


@dataclass(frozen=True)
class Summary:
    """Squared distance = the mean square of z, less what the cohort's main axes explain of it.

    That alone favours smooth signal, which lacks the detail by which a recording is foreign. So the distance is at
    least z @ `smoothness`, which grows as a recording gets smoother than the cohort.
    """

    centre: Floats
    scale: Floats
    axes: Floats
    smoothness: Floats | None = None

    def predict(self, x: Table) -> Floats:
        z = (x - self.centre) / self.scale
        distance: Floats = np.sqrt(((z**2).sum(axis=1) - ((z @ self.axes) ** 2).sum(axis=1)) / z.shape[1])
        return distance if self.smoothness is None else np.maximum(distance, z @ self.smoothness)

    def export(self) -> bytes:
        graph = Graph(self.centre.shape)
        z = graph.op("Div", graph.op("Sub", graph.double("x"), graph.constant(self.centre)), graph.constant(self.scale))
        whole = graph.op("ReduceSumSquare", z, axes=[1])
        explained = graph.op("ReduceSumSquare", graph.op("MatMul", z, graph.constant(self.axes)), axes=[1])
        distance = graph.op(
            "Sqrt", graph.op("Div", graph.op("Sub", whole, explained), graph.constant(len(self.centre)))
        )
        if self.smoothness is not None:
            distance = graph.op("Max", distance, graph.op("MatMul", z, graph.constant(self.smoothness[:, None])))
        return graph.finish(distance)


def recentred(graph: bytes, centre: Floats) -> bytes:
    """A summary's graph, about another centre. In every version that is the first constant."""
    model = onnx.load_from_string(graph)
    first = model.graph.initializer[0]
    first.CopyFrom(numpy_helper.from_array(np.asarray(centre, np.float64), first.name))
    return bytes(model.SerializeToString())


@dataclass(frozen=True)
class Familiarity:
    """A distance over the mean of these views, and the limit beyond which a person is unfamiliar."""

    views: tuple[str, ...]
    summary: Summary
    limit: float


def summarise(means: Floats) -> Summary:
    """From (people, features) to their centre, spread and leading axes."""
    centre, spread = means.mean(axis=0), means.std(axis=0)
    scale = np.where(spread > 1e-6 * np.abs(centre), spread, np.inf)
    _, singular, axes = np.linalg.svd((means - centre) / scale, full_matrices=False)
    count = min(_MOST_AXES, len(means) // _PEOPLE_FOR_EACH_AXIS, means.shape[1] - 1)
    rest = (singular[count:] ** 2).sum() / (means.shape[1] - count)
    explained = np.clip(1 - rest / np.maximum(singular[:count] ** 2, 1e-30), 0, 0.9999)
    return Summary(centre, scale, axes[:count].T * np.sqrt(explained))


def fit_familiarity(
    views: tuple[str, ...], means: Floats, quantile: float, seed: int, roughness: Bools | None = None
) -> Familiarity:
    """`means` is each person's mean features. The limit comes from the distances of people left out of the summary.

    `roughness` marks the features that fall when a signal is smoothed.
    """
    folds = KFold(min(10, len(means)), shuffle=True, random_state=seed).split(means)
    distances = np.concatenate([summarise(means[train]).predict(means[test]) for train, test in folds])
    summary, limit = summarise(means), max(1e-9, float(np.quantile(distances, quantile, method="higher")))
    if roughness is not None and (rough := (means - summary.centre) / summary.scale @ roughness).any():
        summary = replace(summary, smoothness=roughness * -limit / prediction_margin(rough, _ROUGH_ENOUGH))
    return Familiarity(views, summary, limit)


def prediction_margin(values: Floats, share: float) -> float:
    """How far above the mean of these normal values that share of new ones stays."""
    return float(stats.t.ppf(share, len(values) - 1) * values.std(ddof=1) * np.sqrt(1 + 1 / len(values)))
