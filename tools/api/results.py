"""What the Python interface returns. Each reads as text, shows itself in a notebook, and has `plot()`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

from ...daemon.messages import NOTICE, Message, Prediction, Quality, Result, Rolling
from ...daemon.text.verdict_text import VerdictText
from ...dsp.base.errors import InputError
from ...models.bundle.accuracy import claim
from ...models.bundle.evaluation import is_of_another_model
from ...models.bundle.load import EVALUATION_FILE, Bundle
from ..results.evaluation_text import evaluation_lines, subject_cells
from ..results.record import ScreeningRecord, WindowEntry
from ..results.verdict_text import result_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_WARNINGS = 20
_ROLLING_COLUMNS = "probability", "low", "high", "decision"


class Model(Bundle):
    """A verified model, as `load_model` returns it. Every function that takes a model's name takes this too.

    Attributes:
        name: The model's name, such as "adhd".
        version: A hash of the model's content.
        folder: The bundle's folder.
    """

    @cached_property
    def evaluation(self) -> dict[str, Any]:
        """The bundle's evaluation.json: all that was measured on unseen people. See docs/reference/bundles.md."""
        file = self.folder / EVALUATION_FILE
        with suppress(OSError, ValueError):
            content = self.evaluation_json or file.read_bytes()  # a model that was not loaded has no verified bytes
            if not is_of_another_model(content, self.spec):
                return dict(json.loads(content))
        raise InputError(f"{file} cannot be read, or belongs to another model. Copy the bundle again.")

    @property
    def auc(self) -> float | None:
        """The area under the ROC curve over unseen people, on the model's own set-up. None if adapted without cases."""
        site = self.spec.adaptation
        return None if site and not site.accuracy_measured else self.spec.accuracy.auc

    def plot(self) -> "Figure":
        """Draw the model card's figure, or for an adapted model the decisions that the site's people got."""
        from . import plots

        return plots.of_model(self.evaluation)

    def _lines(self) -> list[str]:
        spec = self.spec
        return [
            f"{spec.name} (version {spec.version}, recipe {spec.recipe}) "
            f"classifies people as {spec.stage.positive} or {spec.stage.negative}.",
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
    """One person's screening, as `screen` returns it.

    Args:
        model: The model that screened the recording.
        messages: All that the daemon would have published, in order. See docs/reference/messages.md.
    """

    model: Model
    messages: Sequence[Message]

    @property
    def verdict(self) -> Rolling:
        """The final verdict: `decision`, `probability`, `low`, `high`, `reason` and `detail`.

        `usable_seconds` and `usable_windows` say how much signal it rests on. A withheld verdict may have a probability
        too, which then says nothing about the person. `cautions` names what about the person may have moved the
        verdict, `repeat_interval` says whether `low` to `high` covers a repeat, and `first_half` and
        `second_half` have each half's probability.
        """
        return self._result.rolling

    @property
    def cautions(self) -> list[str]:
        """Each of the verdict's cautions in words: what may have moved it or made it withheld, and what to do."""
        return list(VerdictText.of(self._result).cautions)

    @property
    def windows(self) -> list[dict[str, Any]]:
        """A row for each window, which pandas.DataFrame takes. Times are seconds since the first sample.

        The `usable` rows are those behind the verdict. A window that a later finding took back has the `reason`
        "retracted", and no probability.
        """
        stages = (self.model.spec.stage, *(group.stage for group in self.model.spec.groups))
        unscored = dict.fromkeys(["probability", *(f"base_{name}" for stage in stages for name in stage.base)])
        rows: list[dict[str, Any]] = []
        for entry, prediction in self._recorded()[0]:
            row = {"start": entry.start, "end": entry.end, "usable": entry.counts, "reason": entry.reason} | unscored
            if entry.counts:
                row["probability"] = prediction.probability
                row |= {f"base_{name}": value for name, value in (prediction.base or {}).items()}
            row |= {f"rolling_{key}": getattr(prediction.rolling, key) for key in _ROLLING_COLUMNS}
            rows.append(row | {"rolling_cautions": " ".join(prediction.rolling.cautions)})
        return rows

    @property
    def warnings(self) -> list[str]:
        """What an operator would have been told about the signal, such as a doubtful unit or rate."""
        return list(
            dict.fromkeys(text for each in self.messages if isinstance(each, Quality) for text in each.warnings)
        )

    def plot(self) -> "Figure":
        """Draw each window's probability and the rolling one, over the person's state.

        Without a verdict the curve is grey, with no thresholds.
        """
        from . import plots

        return plots.of_screening(self.messages, self._lines()[0])

    def _recorded(self) -> tuple[list[tuple[WindowEntry, Prediction]], Result | None]:
        """Pass the messages through a record. Return each window's entry with its prediction, and the last result."""
        records: defaultdict[str | None, ScreeningRecord] = defaultdict(ScreeningRecord)
        windows, result = [], None
        for message in self.messages:
            record = records[message.screening]
            if (entry := record.add(message)) and isinstance(message, Prediction):
                windows.append((entry, message))
            elif isinstance(message, Result) and isinstance(latest := record.models[message.model.name].latest, Result):
                result = latest
        return windows, result

    @property
    def _result(self) -> Result:
        result = next((message for message in reversed(self.messages) if isinstance(message, Result)), None)
        if (
            result and result.rolling.usable_windows is None
        ):  # an older release sent no count, which the record supplies
            result = self._recorded()[1]
        if not result:
            raise InputError("The messages hold no result. Give all of a screening's messages.")
        return result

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
        """The area under the ROC curve over all unseen people with a probability. None without both classes."""
        auc: float | None = self["auc"]
        return auc

    @property
    def coverage(self) -> float:
        """The share of people who got a positive or a negative verdict. It is 0 if everybody was left out."""
        return float(self["coverage"])

    @property
    def subjects(self) -> list[dict[str, Any]]:
        """A row for each person, which pandas.DataFrame takes."""
        return list(self["subjects"])

    def plot(self) -> "Figure":
        """Draw each person's probability, and the decisions that cases and controls got."""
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
    """Return lines of text as HTML, with `more`, which is HTML already, folded away under `summary`.

    The CSS classes keep notebooks from reading $ as the start of a formula.
    """
    head, *rest = map(escape, lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em"><p><strong>{head}</strong></p>'
        f"{''.join(f'<p>{line}</p>' for line in rest)}"
        f"{f'<details><summary>{summary}</summary>{more}</details>' if more else ''}</div>"
    )
