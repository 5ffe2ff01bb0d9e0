"""The results' figures. They are pyplot's, so that a notebook or `pyplot.show()` shows them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...daemon.messages import Message
from ...dsp.base.errors import InputError
from ..report.figures.charts import draw_course
from ..report.figures.style import AGAINST, AMBER, FOR, WIDTH, short, styled
from ..report.message_summary import MessageSummary

_INKS = {"positive": FOR, "inconclusive": AMBER, "negative": AGAINST, "withheld": "#98a2ad"}


def of_screening(messages: Iterable[Message], title: str) -> Figure:
    """The report's figure of one model's course."""
    summary = MessageSummary()
    for message in messages:
        summary.add(message)
    (model,) = summary.tracks.values()
    if not model.points:
        raise InputError("There is nothing to plot: no window was cut. The verdict's `detail` says why.")
    with styled():
        figure = draw_course(pyplot.figure(figsize=(WIDTH, 2.8)), model, summary)
        figure.axes[0].set_title(title, loc="left")
    return figure


def of_model(evaluation: Mapping[str, Any]) -> Figure:
    """From a bundle's evaluation.json."""
    from ...models.training.export.card_plots import draw

    with styled():
        if "roc" in evaluation:
            return draw(pyplot.figure(figsize=(WIDTH, 6)), dict(evaluation))
        figure = pyplot.figure(figsize=(WIDTH, 2))
        _decisions(figure.subplots(), evaluation["verdicts"], "The site's people, each left out of the adaptation")
    return figure


def of_evaluation(evaluation: Mapping[str, Any]) -> Figure:
    """From what `evaluate` gives."""
    people = [row for row in evaluation["subjects"] if row["probability"] is not None]
    labels = sorted({row["label"] for row in people}, key=lambda label: label != "control")
    rows = np.array([labels.index(row["label"]) for row in people]) + np.random.default_rng(0).uniform(
        -0.25, 0.25, len(people)
    )
    with styled():
        figure = pyplot.figure(figsize=(WIDTH, 3.6))
        above, below = figure.subplots(2)
        above.scatter(
            [row["probability"] for row in people], rows, 14, [_INKS[row["decision"]] for row in people], clip_on=False
        )
        above.set_yticks(range(len(labels)), map(short, labels))
        above.set(xlim=(0, 1), xlabel="Probability at even odds", title=f"{evaluation['model']['name']}: each person")
        _decisions(below, evaluation["verdicts"], "Decisions")
    return figure


def _decisions(axes: Axes, verdicts: Mapping[str, Any], title: str) -> None:
    classes = [who for who in ("controls", "cases") if verdicts[who]]
    left = np.zeros(len(classes))
    for decision, ink in _INKS.items():
        shares = np.array([verdicts[who][decision] for who in classes])
        bars = axes.barh(classes, shares, left=left, color=ink, label=decision)
        axes.bar_label(
            bars, [f"{share:.0%}" * bool(share >= 0.04) for share in shares], label_type="center", color="white"
        )
        left += shares
    axes.set(xlim=(0, 1), xlabel="Share of people", title=title)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
