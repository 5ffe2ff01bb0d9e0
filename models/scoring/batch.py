"""Computing many windows together, whether they are of one recording or of several stations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...dsp.windowing.window import Window
from .features import Features
from .scorer import Computed, Scorer


@dataclass(slots=True)
class WindowJob:
    """A window that one model has to score.

    Args:
        scorer: The model's scorer for the person.
        window: The window.
        shared: The window's views so far. The jobs of all models that read the window hold the same dictionary.
        computed: What `compute_together` has made of it, for `Scorer.enter`.
    """

    scorer: Scorer
    window: Window
    shared: Features
    computed: Computed | None = None


def compute_together(jobs: Sequence[WindowJob]) -> None:
    """Fill in each job's `computed`, with one call to each model's views and graphs. A person's jobs must be in order."""
    groups: dict[object, list[WindowJob]] = defaultdict(list)
    for job in jobs:
        if job.scorer.reads(job.window):
            groups[job.scorer.batch_key].append(job)
    for group in groups.values():
        results = group[0].scorer.compute([job.window for job in group], [job.shared for job in group])
        for job, computed in zip(group, results, strict=True):
            job.computed = computed
