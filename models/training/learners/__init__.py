"""Learners, for base models and meta-classifiers alike. Each is a module with a subclass of `Learner` named `LEARNER`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from ....dsp.base.arrays import Floats
from ....dsp.base.plugins import plugin
from ....dsp.base.settings import Settings, parse
from ..data.rows import Table, TrainingSet
from ..export.onnx_graph import Graph
from ..fit.preprocessing import Affine


class Fitted(ABC):
    @abstractmethod
    def predict(self, x: Table) -> Floats:
        """Each row's probability of the positive class, from the trained estimator itself."""

    @abstractmethod
    def add_to(self, graph: Graph, value: str) -> str:
        """Add the same computation to a graph."""

    def add_after(self, affine: Affine, graph: Graph, value: str) -> str:
        """Add the preparation and then this model. A learner that can fold the two together does so."""
        return self.add_to(graph, affine.add_to(graph, value))

    def importances(self) -> Floats | None:
        """How much each input counts, where the learner can say."""
        return None


class Learner(Settings):
    """A learner's options, as they stand in a recipe."""

    reads_raw: ClassVar[bool] = False  # it compares features with each other, so they must not be centred or scaled

    @abstractmethod
    def fit(self, rows: TrainingSet, seed: int) -> Fitted: ...


def load_learner(kind: str, options: Mapping[str, object]) -> Learner:
    learner: type[Learner] = plugin(__name__, kind, "learner").LEARNER
    return parse(learner, options, f"The learner '{kind}'")
