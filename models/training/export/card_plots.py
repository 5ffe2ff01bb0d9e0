"""The card's figure: ROC, probability calibration, accuracy against seconds of signal, and the views' weights."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluate.summary import Report

FILE = "evaluation.png"
_BLUE, _GREY = "#1f5fa8", "#9aa3ad"


def draw(figure: Figure, report: Report) -> Figure:
    """Draw the four panels on an empty figure."""
    for panel, axes in zip(
        (_roc, _reliability, _accuracy_by_seconds, _weights), figure.subplots(2, 2).ravel(), strict=True
    ):
        axes.spines[["top", "right"]].set_visible(False)
        panel(axes, report)
    return figure


def plots(report: Report) -> dict[str, bytes]:
    """The figure as a PNG, by its file's name."""
    figure, image = draw(Figure(figsize=(9, 7.4), layout="constrained"), report), io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    return {FILE: image.getvalue()}


def _roc(axes: Axes, report: Report) -> None:
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    axes.plot(report["roc"]["false_positive_rate"], report["roc"]["true_positive_rate"], color=_BLUE)
    title = f"Unseen people: AUC {report['subject_wise']['auc']:.2f}"
    axes.set(title=title, xlabel="Controls at or above the cut", ylabel="Cases at or above the cut")


def _reliability(axes: Axes, report: Report) -> None:
    points = report["reliability"]
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    axes.plot([point["predicted"] for point in points], [point["observed"] for point in points], "o-", color=_BLUE)
    axes.set(title="Probability calibration, by fifths", xlabel="Predicted probability", ylabel="Share who are cases")


def _accuracy_by_seconds(axes: Axes, report: Report) -> None:
    points = report["by_seconds"]
    if not points:
        axes.set_axis_off()
        return
    unit, size = ("hours", 3600) if points[-1]["seconds"] > 3600 else ("seconds", 1)
    seconds = [point["seconds"] / size for point in points]
    low, high = ([point["auc_ci"][end] for point in points] for end in (0, 1))
    axes.axhline(0.5, linestyle=":", color=_GREY)
    axes.fill_between(seconds, low, high, color=_BLUE, alpha=0.12, linewidth=0)
    axes.plot(seconds, [point["auc"] for point in points], "o-", color=_BLUE, label="AUC, with its 95% interval")
    axes.plot(
        seconds,
        [point["balanced_accuracy"] for point in points],
        "s--",
        color="#b4540a",
        label="Balanced accuracy at a cut of 0.5",
    )
    axes.set(title="How much signal it takes", xlabel=f"Usable {unit}", ylim=(min([0.5, *low]) - 0.12, 1.01))
    axes.legend(frameon=False, loc="lower right")


def _weights(axes: Axes, report: Report) -> None:
    rows = report["ranking"][:14][::-1]
    bars = axes.barh([row["view"] for row in rows], [row["weight"] or 0 for row in rows], color=_BLUE)
    axes.bar_label(bars, [f"AUC {row['auc']:.2f}" for row in rows], padding=3, fontsize=8)
    axes.margins(x=0.25)
    axes.set(title="Each view's weight, and its AUC alone", xlabel="Share of the meta-classifier's weight")
