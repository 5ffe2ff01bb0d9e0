"""Trying a few people before the whole cohort, so that a cause which holds for all is said once, and soon."""

import random
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ....dsp.base.errors import InputError
from .people import ManifestRow

T = TypeVar("T")
R = TypeVar("R")

_FEWEST = 5  # people who have to fail alike
_SECONDS = 2.0  # for which more are tried


def those_that_work(items: Iterable[T], work: Callable[[T], R]) -> list[R]:
    """The results for those that raise no InputError. If all do, the first is raised."""
    results, errors = [], []
    for item in items:
        try:
            results.append(work(item))
        except InputError as error:
            errors.append(error)
    if errors and not results:
        raise errors[0]
    return results


def try_some(entries: Sequence[ManifestRow], attempt: Callable[[Sequence[ManifestRow]], object]) -> None:
    """Give `attempt` one person's rows at a time, from all over the cohort, until it raises no InputError.

    If it always does, raise the commonest.
    """
    rows = defaultdict(list)
    for entry in entries:
        rows[entry.subject].append(entry)
    reasons: dict[str, list[str]] = defaultdict(list)  # by their words, without names and figures
    end = time.monotonic() + _SECONDS
    with threadpool_limits(1):  # as in the workers, whose cache this shares
        for subject in random.Random(0).sample(sorted(rows), len(rows)):
            try:
                attempt(rows[subject])
                return
            except InputError as error:
                reasons[re.sub(r"\S*[\d./]\S*\s*", "", str(error))].append(str(error))
            if max(map(len, reasons.values())) >= _FEWEST and time.monotonic() > end:
                break
    if tried := sum(map(len, reasons.values())):
        who = "the manifest's recordings" if tried == len(rows) else f"the {tried} people tried, of {len(rows)},"
        raise InputError(f"None of {who} can be used. For example: {max(reasons.values(), key=len)[0]}")
