"""The study's figures. Each draws a table of the folder, and is saved as vectors."""

import io
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...dsp.base.arrays import Floats
from ...models.training.evaluate.study import Study
from ...models.training.evaluate.validation import Predictions
from ...models.training.export.card_accuracy import with_interval
from ...models.training.statistics.curves import roc_points
from ..report.figures import scalp
from ..report.figures.style import ACCENT, FOR, INK, MUTED, RULE, WIDTH, short, styled
from .analysis import Analysis
from .flow import Flow
from .tables import Row

STABLE = 0.8  # an electrode is ringed if its sign is the same in at least this share of the folds

_SQUARE = 3.5, 3.3  # inches, the width of one column of a journal
_NO_METADATA = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
}


def figure_files(study: Study, flow: Flow, analysis: Analysis) -> dict[str, bytes]:
    """Return each figure as SVG and as PDF, by its path in the study folder."""
    files = {}
    with styled(), rc_context({"pdf.fonttype": 42}):  # Journals refuse the default, which is Type 3.
        for name, figure in _figures(study, flow, analysis):
            for kind, metadata in _NO_METADATA.items():
                figure.savefig(buffer := io.BytesIO(), format=kind, metadata=metadata)
                figure.set_layout_engine("none")  # The second file needs no new layout.
                files[f"figures/{name}.{kind}"] = buffer.getvalue()
    return files


def _figures(study: Study, flow: Flow, analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    yield "flow", _flow(flow, len(study.predictions.courses))
    if analysis.roc:
        yield "roc", _roc(study)
        yield "calibration", _calibration(study, analysis.calibration)
        yield "decision_curve", _decision_curve(analysis.decision_curve, study.report["verdicts"]["prevalence"])
    if analysis.learning_curve:
        yield "learning_curve", _learning_curve(analysis.learning_curve)
    if found := analysis.patterns:
        titles = [f"{band}\nagreement {value:.2f}" for band, value in zip(found.bands, found.agreement, strict=True)]
        if heads := scalp.patterns(titles, found.electrodes, found.correlations, found.same_sign >= STABLE):
            yield "patterns", heads


def _column(rows: Sequence[Row], name: str) -> Floats:
    return np.array([row[name] for row in rows], dtype=float)


def _square(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(_SQUARE)
    axes = figure.subplots()
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure, axes


def _flow(flow: Flow, repeats: int) -> Figure:
    """Draw the boxes on a grid whose unit is a line of text, from the top down."""
    excluded = [f"{words} (n = {count})" for words, count in flow.excluded.items()]
    sides = [[f"Excluded (n = {sum(flow.excluded.values())})", *excluded]]
    if flow.others:
        named = [f"{short(name)} (n = {count})" for name, count in flow.others.items()]
        sides.append([f"Other diagnoses, reported apart (n = {sum(flow.others.values())})", *named])
    middle = 3 + sum(len(lines) + 2 for lines in sides)
    height = middle + 11.5
    figure = Figure((WIDTH, height * 0.165))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(height, -0.5))
    axes.set_axis_off()

    def box(x: float, y: float, width: float, lines: Sequence[str]) -> None:
        axes.add_patch(Rectangle((x - width / 2, y), width, len(lines) + 1, fc="white", ec=MUTED, lw=0.7))
        for number, line in enumerate(lines):
            axes.text(x, y + 1 + number, line, ha="center", va="center", weight="normal" if number else "bold")

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        style = {"arrowstyle": "-|>", "color": MUTED, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", end, start, arrowprops=style)

    box(25, 0, 40, [f"People listed (n = {flow.listed})"])
    arrow((25, 2), (25, middle))
    top = 3
    for lines in sides:
        box(73, top, 52, lines)
        arrow((25, top + 1), (47, top + 1))
        top += len(lines) + 2
    total = flow.n_cases + flow.n_controls
    box(25, middle, 40, [f"Analysed (n = {total})", f"cases {flow.n_cases}, controls {flow.n_controls}"])
    axes.plot([25, 25], [middle + 3, middle + 4.2], [13, 88], [middle + 4.2] * 2, color=MUTED, lw=0.7)
    for x, kind in zip((13, 38, 63, 88), ("positive", "inconclusive", "negative", "withheld"), strict=True):
        cases, controls = flow.verdicts[kind]
        arrow((x, middle + 4.2), (x, middle + 5.6))
        box(
            x,
            middle + 5.6,
            22,
            [f"{kind.capitalize()} (n = {cases + controls})", f"cases {cases}", f"controls {controls}"],
        )
    if repeats > 1:
        note = f"The verdicts are those of the first of {repeats} repeats of the cross-validation."
        axes.text(2, middle + 10.6, note, color=MUTED, va="center")
    return figure


def _roc(study: Study) -> Figure:
    figure, axes = _square("Controls at or above the cut (1 − specificity)", "Cases at or above the cut (sensitivity)")
    axes.plot([0, 1], [0, 1], ":", color=MUTED, lw=0.8)
    for each, colour in ((study, ACCENT), (study.compared, FOR)):
        if each and each.report["subject_wise"]["auc"] is not None:
            label = f"{each.spec.name[:24]}\nAUC {with_interval(each.report['subject_wise'], 'auc')}"
            _draw_repeats(axes, each.predictions, colour, label)
    verdicts = study.report["verdicts"]
    point = verdicts["controls"]["positive"], verdicts["cases"]["positive"]
    axes.plot(*point, "o", color=INK, ms=4, label="The verdict positive", clip_on=False)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    axes.legend(loc="lower right", fontsize=7)
    return figure


def _draw_repeats(axes: Axes, predictions: Predictions, colour: str, label: str) -> None:
    """Draw each repeat's curve. One curve of all repeats pooled would be that of no model."""
    several = len(predictions.probabilities) > 1
    for number, probabilities in enumerate(predictions.probabilities):
        points = roc_points(probabilities, predictions.labels)
        x, y = 1 - _column(points, "specificity"), _column(points, "sensitivity")
        axes.plot(
            x, y, color=colour, lw=0.9 if several else 1.3, alpha=0.6 if several else 1, label=None if number else label
        )


def _calibration(study: Study, points: Sequence[Row]) -> Figure:
    figure, axes = _square("Predicted probability, at even odds", "Share who are cases, at even odds")
    axes.plot([0, 1], [0, 1], ":", color=MUTED, lw=0.8)
    axes.plot(_column(points, "predicted"), _column(points, "observed"), "o-", color=ACCENT, ms=4)
    own = study.predictions
    for members, height, colour in ((own.labels, 1.05, FOR), (~own.labels, -0.05, ACCENT)):
        axes.plot(own.probabilities[0, members], np.full(members.sum(), height), "|", color=colour, ms=5, mew=0.6)
    if found := study.report["calibration"]:
        text = f"Slope {with_interval(found, 'slope')}\nIntercept {with_interval(found, 'intercept')}"
        axes.set_title(text, loc="left", fontsize=7.5)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.1, 1.1))
    return figure


def _decision_curve(points: Sequence[Row], prevalence: float) -> Figure:
    figure, axes = _square("Threshold of risk for a referral", f"Net benefit at {100 * prevalence:g}% prevalence")
    x = _column(points, "threshold")
    axes.plot(x, _column(points, "probability"), color=ACCENT, label="By the probability")
    axes.plot(x, _column(points, "verdict"), "--", color=FOR, label="By the verdict positive")
    axes.plot(x, _column(points, "everybody"), color=MUTED, lw=0.8, label="Everybody")
    axes.axhline(0, color=INK, lw=0.8, ls=":", label="Nobody")
    axes.set(xlim=(0, x[-1]), ylim=(-0.25 * prevalence, 1.45 * prevalence))
    axes.legend(loc="upper right", fontsize=7)
    return figure


def _learning_curve(points: Sequence[Row]) -> Figure:
    figure, axes = _square("People that the model was fitted on", "AUC on unseen people, with its 95% interval")
    x, auc, low, high = (_column(points, name) for name in ("n_training", "auc", "low", "high"))
    axes.axhline(0.5, color=MUTED, lw=0.8, ls=":")
    axes.vlines(x, low, high, color=RULE, lw=3)
    axes.plot(x, auc, "o-", color=ACCENT, ms=4, clip_on=False)
    axes.set(xlim=(0, 1.08 * x[-1]), ylim=(min(0.45, low.min() - 0.02), 1))
    return figure
