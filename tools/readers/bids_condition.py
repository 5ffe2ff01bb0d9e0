"""The condition that a BIDS recording's name and sidecar state."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ...dsp.channels.conditions import EYES_CLOSED, EYES_OPEN, standard_condition

# A label has no separators, so these are matched against its letters alone.
_REST = r"(?:rest(?:ing)?(?:state)?|rs|baseline|spontaneous)(?:eeg)?"
_BESIDE = rf"(?:{_REST}|eeg|task|state|pre|post|before|after|run)*"
_AT_REST = re.compile(rf"{_BESIDE}(?:{_REST}|eeg|none|na|unknown){_BESIDE}[a-z]?|.*resting.*|")
_LABELS = {
    EYES_CLOSED: re.compile(rf"{_BESIDE}(?:ec|eyes?closed?|closed?(?:eyes?)?){_BESIDE}"),
    EYES_OPEN: re.compile(rf"{_BESIDE}(?:eo|eyes?open(?:ed)?|open(?:ed)?(?:eyes?)?){_BESIDE}"),
}
_BOTH = re.compile(rf"{_BESIDE}(?:(?:e[co]|eyes?|open|closed?)(?:and)?)+{_BESIDE}")
_PHRASES = {
    condition: re.compile(
        rf"\beyes?[\s_-]+(?:(?:were|are|was|kept|gently|remained)\s+)*{state}\b"
        rf"|\b{verb}[\s_-]+(?:(?:your|their|the|his|her|both)\s+)?eyes?\b"
    )
    for condition, state, verb in (
        (EYES_CLOSED, "(?:closed|shut)", "(?:closed?|closing|shut)"),
        (EYES_OPEN, "open(?:ed)?", "open(?:ed|ing)?"),
    )
}
# With any of these beside it, a phrase about the eyes is not a plain statement.
_DOUBTS = {
    EYES_CLOSED: re.compile(r"\b(?:open\w*|eo|fixat\w*)\b"),
    EYES_OPEN: re.compile(r"\b(?:clos(?:e|ed|ing)|shut|ec)\b"),
}
_NEGATION = re.compile(r"(?:\b(?:not|never|without|avoid\w*)|n[\u2019']t)\W+(?:\w+\W+){0,3}eyes?\b")


def bids_condition(labels: Mapping[str, str], sidecar: Mapping[str, Any]) -> str | None:
    """Return a recording's condition, or None if it states none. A bare `rest` says nothing about the eyes.

    Args:
        labels: The key-value pairs in the file's name.
        sidecar: The values of its `_eeg.json`.
    """
    label, acquisition = labels.get("task", ""), labels.get("acq", "")
    name, *prose = (
        text.lower() if isinstance(text := sidecar.get(key), str) else ""
        for key in ("TaskName", "TaskDescription", "Instructions")
    )
    if not (_eyes_in(label) or _eyes_in(name) or _is_rest(label) or (name and _is_rest(name))):
        return _task_name(label, name)
    # A sidecar may be shared by the recordings of both states, so the file's own name comes first.
    for stated in ({_eyes_in(label), _eyes_in(acquisition)}, {_eyes_in(name)}):
        if stated := stated - {None}:
            return stated.pop() if len(stated) == 1 else None
    return None if _BOTH.fullmatch(_letters(label)) else _plainly_said(" . ".join([name, *prose]))


def _letters(text: str) -> str:
    return re.sub(r"[\W\d_]", "", text)


def _eyes_in(label: str) -> str | None:
    return next((condition for condition, spelling in _LABELS.items() if spelling.fullmatch(_letters(label))), None)


def _is_rest(label: str) -> bool:
    return bool(_AT_REST.fullmatch(_letters(label)) or _BOTH.fullmatch(_letters(label)))


def _task_name(label: str, name: str) -> str | None:
    """Return the task's name from the sidecar, which keeps its words apart, or else from its label."""
    for text in (name, label):
        with suppress(ValueError):
            return standard_condition(text)
    return None


def _plainly_said(text: str) -> str | None:
    said = [each for each, phrase in _PHRASES.items() if phrase.search(text) and not _DOUBTS[each].search(text)]
    return said[0] if len(said) == 1 and not _NEGATION.search(text) else None
