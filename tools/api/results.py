"""What the Python interface returns. Each reads as text, shows itself in a notebook, and has `plot()`."""

import json
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

from ...daemon.messages import NOTICE, Message, Prediction, Quality, Result, Rolling
from ...dsp.base.errors import InputError
from ...models.bundle.accuracy import claim
from ...models.bundle.load import EVALUATION_FILE, Bundle
from ..results.verdict_text import evaluation_lines, result_lines, subject_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_WARNINGS = 20


class Model(Bundle):
    """A verified model, which any function here takes. It has a `name`, a `version` and a `folder`."""

    @cached_property
    def evaluation(self) -> dict[str, Any]:
        """Its evaluation.json: all that was measured on people it never saw. docs/reference/bundles.md lists the keys."""
        file = self.folder / EVALUATION_FILE
        try:
            return dict(json.loads(file.read_bytes()))
        except (OSError, ValueError, TypeError):
            raise InputError(f"{file} cannot be read. Copy the bundle again.") from None

    @property
    def auc(self) -> float | None:
        """Per unseen person, on its own set-up. None if it was adapted without cases."""
        site = self.spec.adaptation
        return None if site and not site.accuracy_measured else self.spec.accuracy.auc

    def plot(self) -> "Figure":
        """The card's figure, or for an adapted model the decisions that the site's people got."""
        from . import plots

        return plots.of_model(self.evaluation)

    def _lines(self) -> list[str]:
        spec = self.spec
        return [
            f"{spec.name} (version {spec.version}, recipe {spec.recipe}) tells {spec.stage.positive} from {spec.stage.negative}",
            f"Set-up: {'; '.join(map(str, spec.setups)) or 'unknown'}.",
            claim(spec, self.measured.rates, None).text,
            *self.measured.warnings,
            NOTICE,
        ]

    def __repr__(self) -> str:
        return "\n  ".join(self._lines())

    def _repr_html_(self) -> str:
        from ..report.page import card_html

        return _html(self._lines(), "Model card", card_html(self) or "The bundle has none.")


@dataclass(frozen=True, repr=False, eq=False)
class ScreeningResult:
    """One person's screening. `messages` are all that the daemon would have published, as in docs/reference/messages.md."""

    model: Model
    messages: Sequence[Message]

    @property
    def verdict(self) -> Rolling:
        """The last `rolling`: `decision`, `probability`, `low`, `high`, `usable_seconds`, `reason` and `detail`.

        A withheld verdict may have a probability too, which is then no finding.
        """
        return self._result.rolling

    @property
    def windows(self) -> list[dict[str, Any]]:
        """A row for each window, which pandas.DataFrame takes. Times are seconds since the first sample.

        A usable window that a later finding took back has the `reason` "retracted", and no probability.
        """
        rows: list[dict[str, Any]] = []
        stages = (self.model.spec.stage, *(group.stage for group in self.model.spec.groups))
        unscored = dict.fromkeys(["probability", *(f"base_{name}" for stage in stages for name in stage.base)])
        for each in (message for message in self.messages if isinstance(message, Prediction)):
            if each.retracted:
                for row in rows[bisect_left(rows, each.retracted.start, key=lambda row: row["end"]) :]:
                    row.update(unscored, usable=False, reason=row["reason"] or "retracted")
            rows.append(
                {"start": each.window.start, "end": each.window.end, "usable": each.usable, "reason": each.reason}
                | unscored
                | {"probability": each.probability}
                | {f"base_{name}": value for name, value in (each.base or {}).items()}
                | {f"rolling_{key}": getattr(each.rolling, key) for key in ("probability", "low", "high", "decision")}
            )
        return rows

    @property
    def warnings(self) -> list[str]:
        """What an operator would have been told about the signal, such as a doubtful unit or rate."""
        return list(
            dict.fromkeys(text for each in self.messages if isinstance(each, Quality) for text in each.warnings)
        )

    def plot(self) -> "Figure":
        """Each window's probability and the rolling one. Without a verdict it is grey, and has no thresholds."""
        from . import plots

        return plots.of_screening(self.messages, self._lines()[0])

    @property
    def _result(self) -> Result:
        return next(message for message in reversed(self.messages) if isinstance(message, Result))

    def _lines(self) -> list[str]:
        return [*result_lines(self._result, self.model), NOTICE]

    def __repr__(self) -> str:
        return "\n  ".join(self._lines())

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{escape(text)}</li>" for text in self.warnings[:_MOST_WARNINGS])
        return _html(self._lines(), "Warnings about the signal", warnings and f"<ul>{warnings}</ul>")


class Evaluation(dict[str, Any]):
    """A model's figures on a cohort: the object that `eegscreen evaluate --json` prints."""

    @property
    def auc(self) -> float | None:
        """Over everyone with a probability, even a withheld one. None unless there are cases and controls."""
        auc: float | None = self["auc"]
        return auc

    @property
    def coverage(self) -> float:
        """The share of people who got a positive or a negative verdict."""
        return float(self["coverage"])

    @property
    def subjects(self) -> list[dict[str, Any]]:
        """A row for each person, which pandas.DataFrame takes."""
        return list(self["subjects"])

    def plot(self) -> "Figure":
        """Each person's probability, and the decisions that cases and controls got."""
        from . import plots

        return plots.of_evaluation(self)

    def _lines(self) -> list[str]:
        return [f"{self['model']['name']} on {len(self.subjects)} people", *evaluation_lines(self)]

    def __repr__(self) -> str:
        return "\n  ".join(self._lines())

    def _repr_html_(self) -> str:
        rows = (
            "".join(f'<{tag} style="text-align:left;padding:0 .6em">{escape(cell)}</{tag}>' for cell in cells)
            for tag, cells in zip(chain(["th"], repeat("td")), subject_cells(self), strict=False)
        )
        return _html(self._lines(), "Each person", f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")


def _html(lines: Iterable[str], summary: str, more: str) -> str:
    """`more` is HTML, and is folded away under `summary`. The classes keep notebooks from reading $ as mathematics."""
    head, *rest = map(escape, lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em"><p><strong>{head}</strong></p>'
        f"{''.join(f'<p>{line}</p>' for line in rest)}"
        f"{f'<details><summary>{summary}</summary>{more}</details>' if more else ''}</div>"
    )
