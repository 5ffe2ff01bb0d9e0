"""The figures of the Python interface. They are made by pyplot, so that a notebook or `pyplot.show()` shows them."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...daemon.messages import Message
from ...dsp.base.errors import InputError
from ..report.figures.charts import draw_course, states_height
from ..report.figures.style import AGAINST, AMBER, FOR, INK, WIDTH, short, styled
from ..report.message_summary import MessageSummary

_COLOURS = {"positive": FOR, "inconclusive": AMBER, "negative": AGAINST, "withheld": "#98a2ad"}


def of_screening(messages: Iterable[Message], title: str) -> Figure:
    """Draw one model's probability over time, as the report does, from a screening's messages."""
    summary = MessageSummary()
    for message in messages:
        summary.add(message)
    (model,) = summary.tracks.values()
    if not model.points:
        raise InputError(
            "There is nothing to plot, because the recording gave no window of signal. The verdict's `detail` says why."
        )
    with styled():
        figure = draw_course(pyplot.figure(figsize=(WIDTH, 3.0 + states_height(summary))), model, summary)
        figure.axes[0].set_title(title, loc="left")
        if text := model.text:
            note = " ".join(filter(None, [f"From {text.amount}.", text.interval_meaning, text.caveat, *text.cautions]))
            figure.supxlabel(textwrap.fill(note, 120), size=8)
    return figure


def of_model(evaluation: Mapping[str, Any]) -> Figure:
    """Draw a model's measured accuracy from its bundle's evaluation.json."""
    from ...models.training.export.card_plots import draw

    with styled():
        if "roc" in evaluation:
            return draw(pyplot.figure(figsize=(WIDTH, 6)), dict(evaluation))
        figure = pyplot.figure(figsize=(WIDTH, 2))
        _decisions(figure.subplots(), evaluation["verdicts"], "The site's people, each left out of the adaptation")
    return figure


def of_evaluation(evaluation: Mapping[str, Any]) -> Figure:
    """Draw each person's probability and the shares of the decisions, from what `evaluate` returns."""
    people = [row for row in evaluation["subjects"] if row["probability"] is not None]
    labels = sorted({row["label"] for row in people}, key=lambda label: label != "control")
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(people))
    rows = np.array([labels.index(row["label"]) for row in people]) + jitter
    with styled():
        figure = pyplot.figure(figsize=(WIDTH, 3.6))
        above, below = figure.subplots(2)
        above.scatter(
            [row["probability"] for row in people],
            rows,
            14,
            [_COLOURS[row["decision"]] for row in people],
            clip_on=False,
        )
        if cautioned := [place for place, row in enumerate(people) if row.get("cautions")]:
            probabilities = [people[place]["probability"] for place in cautioned]
            above.scatter(probabilities, rows[cautioned], 60, "none", edgecolors=INK, label="caution", clip_on=False)
            above.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        above.set_yticks(range(len(labels)), map(short, labels))
        above.set(xlim=(0, 1), xlabel="Probability at even odds", title=f"{evaluation['model']['name']}: each person")
        _decisions(below, evaluation["verdicts"], "Decisions")
    return figure


def _decisions(axes: Axes, verdicts: Mapping[str, Any], title: str) -> None:
    classes = [who for who in ("controls", "cases") if verdicts[who]]
    left = np.zeros(len(classes))
    for decision, colour in _COLOURS.items():
        shares = np.array([verdicts[who][decision] for who in classes])
        bars = axes.barh(classes, shares, left=left, color=colour, label=decision)
        texts = [f"{share:.0%}" if share >= 0.04 else "" for share in shares]  # a narrower bar has no room for one
        axes.bar_label(bars, texts, label_type="center", color="white")
        left += shares
    axes.set(xlim=(0, 1), xlabel="Share of people", title=title)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
