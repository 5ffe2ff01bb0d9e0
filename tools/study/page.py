"""The study's report, as one self-contained HTML page."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from ...daemon.messages import NOTICE
from ...dsp.base.arrays import Floats
from ...models.training.evaluate.covariates import NOT_STATED, Covariate, further_columns
from ...models.training.evaluate.study import Study
from ...models.training.export import card, card_accuracy
from ...models.training.statistics.sample_size import HIGHEST_ASSUMED
from ..results.evaluation_text import comparison_lines
from .analysis import Analysis
from .figures import STABLE
from .flow import Flow
from .methods import methods
from .tripod import items

_TITLES = {
    "train": "Development and internal validation",
    "evaluate": "External validation",
    "adapt": "Adaptation to a site",
}
_WIDTHS_SHOWN = 0.3, 0.2, 0.1, 0.05


def render(study: Study, flow: Flow, analysis: Analysis, figures: Mapping[str, bytes], index: Mapping[str, Any]) -> str:
    """Return the report. It names no person.

    Args:
        study: The results.
        flow: Its people's numbers.
        analysis: The curves, the sample sizes and the patterns.
        figures: The figures' files, by their paths in the folder.
        index: The content of study.json.
    """
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")  # The card's tables escape users' text.
    templates.filters["markdown"] = lambda text: Markup(markdown.render(text))
    paragraph, report = methods(study, flow, index["versions"]["eegscreen"]), study.report
    return templates.get_template("report.html").render(
        title="Apparent performance" if study.trained_on else _TITLES[study.kind],
        study=study,
        report=report,
        label=report.get("positive_label") or study.spec.stage.positive,
        simulated=any(person.longest.simulated for person in study.people),
        tables=card_accuracy,
        sites=card.sites(report),
        comparison=comparison_lines(report),
        characteristics=_characteristics(study),
        methods=paragraph,
        analysis=analysis,
        sizes=[row for width in _WIDTHS_SHOWN for row in analysis.sample_size if row["width"] == width],
        highest_assumed=HIGHEST_ASSUMED,
        stable=STABLE,
        items=items(study, analysis, paragraph),
        images={
            Path(name).stem: f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
            for name, content in figures.items()
            if name.endswith(".svg")
        },
        index=index,
        notice=NOTICE,
    )


def _characteristics(study: Study) -> list[tuple[str, ...]]:
    """Return the rows of the table that describes the cases and the controls, each as (what, cases, controls)."""
    people, labels = study.predictions.people, study.predictions.labels
    covariates = [
        Covariate("Age in years", np.array([person.entry.age for person in people], dtype=float)),
        Covariate("Sex", None, tuple(person.entry.sex or NOT_STATED for person in people)),
        Covariate("Site", None, tuple(person.entry.site or NOT_STATED for person in people)),
        *further_columns(people)[0],
        Covariate("Usable seconds", np.array([person.usable_seconds for person in people], dtype=float)),
    ]
    rows: list[tuple[str, ...]] = [("People", str(labels.sum()), str((~labels).sum()))]
    for name, numbers, categories in covariates:
        if numbers is not None and not np.isnan(numbers).all():
            rows.append((f"{name}: median (quartiles)", _quartiles(numbers[labels]), _quartiles(numbers[~labels])))
        elif set(categories) - {NOT_STATED}:
            classes = [np.array(categories)[members].tolist() for members in (labels, ~labels)]
            rows += [
                (f"{name}: {value}", *(_count(value, own) for own in classes)) for value in sorted(set(categories))
            ]
    return rows


def _quartiles(values: Floats) -> str:
    known = values[~np.isnan(values)]
    text = "{:g} ({:g} to {:g})".format(*map(_rounded, np.quantile(known, [0.5, 0.25, 0.75]))) if len(known) else "–"
    return text + f", {len(values) - len(known)} missing" * (len(known) < len(values))


def _count(value: str, values: Sequence[str]) -> str:
    return f"{Counter(values)[value]} ({Counter(values)[value] / len(values):.0%})" if values else "–"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
