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

_PEOPLE_FOR_EACH_AXIS = 8  # with so few axes, no one person's features can be recovered from the summary
_MOST_AXES = 12
_STRONGEST_CASE = 3.0  # times the difference between the mean case and the mean control
_SMOOTHNESS_QUANTILE = 0.99  # the share of people like the cohort whom the limit on smoothness admits


@dataclass(frozen=True)
class Summary:
    """A low-rank summary of a cohort, which gives the distance of a person's mean features from it.

    With z for the standardised features, the squared distance is the mean square of z, less the part that the cohort's
    main axes explain. That alone favours a smoothed signal, which lacks the detail that would mark it as foreign. So
    the distance is at least z @ `smoothness`, which grows as a recording gets smoother than the cohort.

    Args:
        centre: The cohort's mean, of shape (features,).
        scale: Its standard deviation, of shape (features,). It is infinite for a constant feature.
        axes: The main axes, of shape (features, axes), each scaled by the root of the share that it explains.
        smoothness: The (features,) weights of the lower bound, or None for no bound.
        contrast: For a centre that is the controls' mean: the (features,) difference that a typical case has. As much
            of it as a person shows, up to `_STRONGEST_CASE` times, is taken out before the distance is measured.
        contrast_error: The variance of that estimated difference, relative to the variance between people. The error
            is taken out along with it, so the distance is divided by what that is expected to add.
    """

    centre: Floats
    scale: Floats
    axes: Floats
    smoothness: Floats | None = None
    contrast: Floats | None = None
    contrast_error: float = 0.0

    @classmethod
    def of_graph(cls, graph: bytes) -> "Summary":
        """Read a trained bundle's summary back from its graph. Every release has written the constants in this order.

        Args:
            graph: The serialised ONNX model.
        """
        centre, scale, axes, _, *bound = map(numpy_helper.to_array, onnx.load_from_string(graph).graph.initializer)
        return cls(centre, scale, axes, bound[0][:, 0] if bound else None)

    def predict(self, x: Table) -> Floats:
        """Return the (people,) distances.

        Args:
            x: Each person's mean features, of shape (people, features).
        """
        z, shown = (x - self.centre) / self.scale, np.zeros(len(x))
        if self.contrast is not None:
            direction = self.contrast / self.scale
            shown = np.clip(z @ direction / (direction @ direction), 0, _STRONGEST_CASE)
            z = z - shown[:, None] * direction
        distance: Floats = np.sqrt(((z**2).sum(axis=1) - ((z @ self.axes) ** 2).sum(axis=1)) / z.shape[1])
        distance = distance if self.smoothness is None else np.maximum(distance, z @ self.smoothness)
        return distance / np.sqrt(1 + self.contrast_error * shown**2)

    def export(self) -> bytes:
        """Return `predict` as a serialised ONNX graph."""
        graph = Graph(self.centre.shape)
        z = graph.op("Div", graph.op("Sub", graph.double("x"), graph.constant(self.centre)), graph.constant(self.scale))
        if self.contrast is not None:
            direction = self.contrast / self.scale
            shown = graph.op("MatMul", z, graph.constant(direction[:, None] / (direction @ direction)))
            shown = graph.op("Min", graph.op("Max", shown, graph.constant(0)), graph.constant(_STRONGEST_CASE))
            z = graph.op("Sub", z, graph.op("Mul", shown, graph.constant(direction)))
        whole = graph.op("ReduceSumSquare", z, axes=[1])
        explained = graph.op("ReduceSumSquare", graph.op("MatMul", z, graph.constant(self.axes)), axes=[1])
        distance = graph.op(
            "Sqrt", graph.op("Div", graph.op("Sub", whole, explained), graph.constant(len(self.centre)))
        )
        if self.smoothness is not None:
            distance = graph.op("Max", distance, graph.op("MatMul", z, graph.constant(self.smoothness[:, None])))
        if self.contrast is not None:
            added = graph.op("Mul", graph.op("Mul", shown, shown), graph.constant(self.contrast_error))
            distance = graph.op("Div", distance, graph.op("Sqrt", graph.op("Add", added, graph.constant(1))))
        return graph.finish(distance)


@dataclass(frozen=True)
class Familiarity:
    """A fitted distance from the training cohort.

    Args:
        views: The views that it reads, each averaged over a person's windows.
        summary: Gives the distance from those means.
        limit: The distance beyond which a person is unfamiliar.
    """

    views: tuple[str, ...]
    summary: Summary
    limit: float


def summarise(means: Floats) -> Summary:
    """Fit the centre, the spread and the main axes of (people, features) means."""
    centre, spread = means.mean(axis=0), means.std(axis=0)
    scale = np.where(spread > 1e-6 * np.abs(centre), spread, np.inf)
    _, singular, axes = np.linalg.svd((means - centre) / scale, full_matrices=False)
    count = min(_MOST_AXES, len(means) // _PEOPLE_FOR_EACH_AXIS, means.shape[1] - 1)
    # Each axis is shortened so that, along it, the cohort is left with the mean variance of the other directions.
    rest = (singular[count:] ** 2).sum() / (means.shape[1] - count)
    explained = np.clip(1 - rest / np.maximum(singular[:count] ** 2, 1e-30), 0, 0.9999)
    return Summary(centre, scale, axes[:count].T * np.sqrt(explained))


def fit_familiarity(
    views: tuple[str, ...], means: Floats, quantile: float, seed: int, roughness: Bools | None = None
) -> Familiarity:
    """Fit the distance, and set its limit from the distances of people who were left out of the summary.

    Args:
        views: The names of the views that the features come from.
        means: Each person's mean features, of shape (people, features).
        quantile: The share of left-out people that the limit should admit.
        seed: The seed of the folds.
        roughness: A (features,) mask of the features that fall when a signal is smoothed.
    """
    folds = KFold(min(10, len(means)), shuffle=True, random_state=seed).split(means)
    distances = np.concatenate([summarise(means[train]).predict(means[test]) for train, test in folds])
    summary, limit = summarise(means), max(1e-9, float(np.quantile(distances, quantile, method="higher")))
    if roughness is not None and (rough := (means - summary.centre) / summary.scale @ roughness).any():
        summary = replace(summary, smoothness=roughness * -limit / prediction_margin(rough, _SMOOTHNESS_QUANTILE))
    return Familiarity(views, summary, limit)


def prediction_margin(values: Floats, share: float) -> float:
    """Return the one-sided prediction bound of normal `values`, less their mean: `share` of new values stay under it."""
    return float(stats.t.ppf(share, len(values) - 1) * values.std(ddof=1) * np.sqrt(1 + 1 / len(values)))
