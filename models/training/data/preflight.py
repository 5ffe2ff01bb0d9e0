"""Trying a few people before the whole cohort, so that an error which affects everyone is reported early and once."""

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

_FAILURES_TO_STOP = 5  # how many people must fail for the same cause
_SECONDS_TO_KEEP_TRYING = 2.0  # more people are tried for this long, even after so many failures


def those_that_work(items: Iterable[T], work: Callable[[T], R]) -> list[R]:
    """Apply `work` to each item, and leave out those that raise an InputError. If all do, raise the first error."""
    results, errors = [], []
    for item in items:
        try:
            results.append(work(item))
        except InputError as error:
            errors.append(error)
    if errors and not results:
        raise errors[0]
    return results


def check_some_people(entries: Sequence[ManifestRow], attempt: Callable[[Sequence[ManifestRow]], object]) -> None:
    """Check that at least one person of a cohort can be used. People are tried in a fixed pseudo-random order.

    Args:
        entries: The cohort, with one row for each recording.
        attempt: Takes one person's rows, and raises an InputError if they cannot be used.

    Raises:
        InputError: Everyone who was tried failed. The message gives the commonest cause.
    """
    rows = defaultdict(list)
    for entry in entries:
        rows[entry.subject].append(entry)
    reasons: dict[str, list[str]] = defaultdict(list)  # the messages, grouped by their text without paths and numbers
    end = time.monotonic() + _SECONDS_TO_KEEP_TRYING
    with threadpool_limits(1):  # as in the workers, whose cache this shares
        for subject in random.Random(0).sample(sorted(rows), len(rows)):
            try:
                attempt(rows[subject])
                return
            except InputError as error:
                reasons[re.sub(r"\S*[\d./]\S*\s*", "", str(error))].append(str(error))
            if max(map(len, reasons.values())) >= _FAILURES_TO_STOP and time.monotonic() > end:
                break
    if tried := sum(map(len, reasons.values())):
        who = "the manifest's recordings" if tried == len(rows) else f"the {tried} people tried, of {len(rows)},"
        raise InputError(f"None of {who} can be used. For example: {max(reasons.values(), key=len)[0]}")
