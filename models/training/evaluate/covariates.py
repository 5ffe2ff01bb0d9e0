"""A manifest's further columns as covariates, and what the model adds to a regression on them, age and sex."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from ....dsp.base.arrays import Bools, Floats, Ints
from ..data.people import Person
from ..metrics import auc_gain, number, summarise

NOT_STATED, RARE, VARIES = "(not stated)", "(rarer values)", "(differs between recordings)"

_FEWEST_WITH_A_VALUE = 3  # rarer values are pooled, so that a bundle holds nobody's name or note
_MOST_CATEGORIES = 10
_MOST_CODES = 4  # a column with no more different numbers than this holds codes, such as 0 and 1
_NUMBER = re.compile(r"([-+]?(?:\d{1,30}(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d\d?)?)\s*([^\d\s]*)")  # with its unit
_OUR_NAMES = frozenset(("length", "mains", "channel_count", "gain", "setup", "model"))


class Covariate(NamedTuple):
    """One variable that is known without the signal. It has either `numbers` or `categories`.

    Args:
        name: Its name in the evaluation.
        numbers: Each person's value, of shape (people,), or NaN where it is not stated.
        categories: Each person's category.
    """

    name: str
    numbers: Floats | None = None
    categories: tuple[str, ...] = ()

    @property
    def groups(self) -> list[str]:
        """Each person's subgroup. Numbers are split at their median, rounded to three digits."""
        if self.numbers is None:
            return list(self.categories)
        middle = float(f"{np.nanmedian(self.numbers):.3g}")
        # If over half have the lowest value, as with a dose of 0, nobody is under the median.
        ties_go_up = bool((self.numbers < middle).any())
        low, high = (
            (f"under {middle:g}", f"{middle:g} or more") if ties_go_up else (f"up to {middle:g}", f"over {middle:g}")
        )
        return [
            NOT_STATED if np.isnan(value) else high if value > middle or (value == middle and ties_go_up) else low
            for value in self.numbers
        ]


class Split(NamedTuple):
    """One fold of a cross-validation of the covariates.

    Args:
        repeat: The index of its repeat.
        train: The indices of its training people.
        test: The indices of its test people.
        train_logits: The model's log-odds for the training people, from fits that saw neither them nor the test people.
        test_logits: Its log-odds for the test people.
    """

    repeat: int
    train: Ints
    test: Ints
    train_logits: Floats
    test_logits: Floats


class Regressions(NamedTuple):
    """Held-out probabilities from logistic regressions on the covariates.

    Args:
        names: The covariates that they read.
        alone: From the covariates alone, of shape (repeats, people).
        with_model: From the covariates and the model's log-odds, of the same shape.
    """

    names: list[str]
    alone: Floats
    with_model: Floats


def further_columns(people: Sequence[Person]) -> tuple[list[Covariate], dict[str, str]]:
    """Return the manifest's further columns as covariates, and for each of those that cannot be one, why not."""
    cells = [[cell for row in person.rows or (person.entry,) for cell in row.covariates] for person in people]
    found, unused = [], {}
    for column in sorted({column for theirs in cells for column, _ in theirs}):
        texts = [{text.lower() for own, text in theirs if own == column and text} for theirs in cells]
        covariate = _covariate(f"{column} column" if column in _OUR_NAMES else column, texts)
        if isinstance(covariate, str):
            unused[column] = covariate
        else:
            found.append(covariate)
    return found, unused


def _covariate(name: str, texts: Sequence[set[str]]) -> Covariate | str:
    """Make a covariate from the different texts that each person has in a column, or say why it cannot be one."""
    different = {text for theirs in texts for text in theirs} - {"none"}
    days = _as_days(different)
    numbers = days or _as_numbers(different)
    if len(set(numbers.values())) > (1 if days else _MOST_CODES):
        if len(numbers) == len(different):
            means = [np.mean([numbers[text] for text in sorted(theirs - {"none"})] or [np.nan]) for theirs in texts]
            return Covariate(f"{name} (days after the first)" if days else name, np.array(means))
        if len(numbers) > len(different) / 2:
            return "some of its cells are not numbers like the rest; correct those, or leave them empty"
    values = [VARIES if len(theirs) > 1 else min(theirs, default=NOT_STATED) for theirs in texts]
    counts = Counter(sorted(values))
    if len(counts) < 2:
        return "it is empty" if NOT_STATED in counts else "it is the same for everybody"
    kept = {value for value, count in counts.most_common(_MOST_CATEGORIES) if count >= _FEWEST_WITH_A_VALUE}
    if sum(counts[value] for value in kept - {NOT_STATED}) < (len(values) - counts[NOT_STATED]) / 2:
        return "too few people share each of its values"
    return Covariate(name, None, tuple(value if value in kept | {NOT_STATED} else RARE for value in values))


def _as_numbers(texts: set[str]) -> dict[str, float]:
    """Return the value of each text that is a number, with a decimal point or comma, and with the commonest unit or none."""
    found = {text: match for text in sorted(texts) if (match := _NUMBER.fullmatch(text))}
    units = Counter(match[2] for match in found.values() if match[2]).most_common(1)
    allowed = {"", *(unit for unit, _ in units)}
    return {text: float(match[1].replace(",", ".")) for text, match in found.items() if match[2] in allowed}


def _as_days(texts: set[str]) -> dict[str, float]:
    """Return the days since the earliest, for each text that begins with a date such as 2026-03-31."""
    days = {}
    for text in texts:
        with suppress(ValueError):
            days[text] = datetime.strptime(text[:10], "%Y-%m-%d").toordinal()
    first = min(days.values(), default=0)
    return {text: float(day - first) for text, day in days.items()}


def regress(people: Sequence[Person], labels: Bools, splits: Sequence[Split]) -> Regressions | None:
    """Cross-validate the regressions on age, sex and the further columns. None if the manifest has none that varies.

    A number that is stated in one class only is left out. Otherwise a missing number becomes the training fold's mean.
    """
    age = Covariate("age", np.array([person.entry.age for person in people], dtype=float))
    sex = Covariate("sex", None, tuple(person.entry.sex or NOT_STATED for person in people))
    columns = {
        each.name: table for each in (age, sex, *further_columns(people)[0]) if (table := _columns(each, labels)).size
    }
    if not columns:
        return None
    x = np.hstack(list(columns.values()))
    alone, with_model = np.empty((2, 1 + max(split.repeat for split in splits), len(people)))
    for repeat, train, test, train_logits, test_logits in splits:
        alone[repeat, test] = _predict(x[train], labels[train], x[test])
        with_model[repeat, test] = _predict(
            np.column_stack([x[train], train_logits]), labels[train], np.column_stack([x[test], test_logits])
        )
    return Regressions(list(columns), alone, with_model)


def _columns(covariate: Covariate, labels: Bools) -> Floats:
    """Return a covariate as (people, columns) numbers. There are no columns if it cannot tell anybody apart."""
    if (numbers := covariate.numbers) is None:
        levels = sorted(set(covariate.categories)) if len(set(covariate.categories)) > 1 else []
        return np.array([[value == level for level in levels] for value in covariate.categories], dtype=float)
    known = ~np.isnan(numbers)
    is_usable = np.bincount(labels[known], minlength=2).min() >= 2 and np.ptp(numbers[known]) > 0
    return numbers[:, None] if is_usable else np.empty((len(numbers), 0))


def _predict(train: Floats, labels: Bools, test: Floats) -> Floats:
    """Standardise on the training people, fit a class-balanced logistic regression, and predict the test people."""
    known = np.maximum((~np.isnan(train)).sum(axis=0), 1)
    centre = np.nansum(train, axis=0) / known
    spread = np.sqrt(np.nansum((train - centre) ** 2, axis=0) / known)
    train, test = (np.nan_to_num((x - centre) / np.where(spread > 1e-12, spread, np.inf)) for x in (train, test))
    probabilities: Floats = LogisticRegression(class_weight="balanced").fit(train, labels).predict_proba(test)[:, 1]
    return probabilities


def describe_gain(regressions: Regressions, probabilities: Floats, labels: Bools) -> dict[str, Any]:
    """Return the AUC of the covariates, of the model and of both, and how far the last two exceed the first.

    Covariates that say nothing cross-validate to well under 0.5, most of all in a matched cohort: whatever is lacking
    in the training folds is in excess in the test fold. So a gain has to hold against chance too, and is the lesser of
    the two.
    """
    report: dict[str, Any] = {"names": regressions.names}
    for name, own in (("covariates", regressions.alone), ("model", probabilities), ("both", regressions.with_model)):
        figures = summarise(own, labels, 0.5)
        report[name] = {"auc": figures["auc"], "auc_ci": figures["auc_ci"]}
        if own is not regressions.alone:
            over_chance = np.array([figures["auc"], *figures["auc_ci"]]) - 0.5
            gain, low, high = map(number, np.minimum(auc_gain(own, regressions.alone, labels), over_chance))
            report[name] |= {"gain": gain, "gain_ci": [low, high]}
    return report


def in_one_class_only(people: Sequence[Person], labels: Bools) -> list[str]:
    """Return the names of the further columns of numbers that a class lacks, and which therefore give subgroups only."""
    numeric = (each for each in further_columns(people)[0] if each.numbers is not None)
    return [each.name for each in numeric if not _columns(each, labels).size]
