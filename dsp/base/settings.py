"""The base class of all settings, and validation that gives one readable message for settings that are wrong."""

import difflib
import re
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError, listing


class Settings(BaseModel):
    """Immutable, hashable, and strict about unknown keys, so that a typo is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=BaseModel)


def parse(kind: type[S], values: object, origin: str) -> S:
    """Validate settings.

    Args:
        kind: The settings' class.
        values: The settings as they were read, usually nested dictionaries.
        origin: Where they came from, such as a file's name. An error message starts with it.

    Raises:
        InputError: If they are not valid. It names the first wrong key.
    """
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        problem = problems[0]
        # pydantic adds the member of a union to the path, by its class's name or in brackets.
        location = tuple(
            part for part in problem["loc"] if not re.fullmatch(r"[A-Z]\w+(Settings|Recipe)|Range|.*\[.*", str(part))
        )
        key = ".".join(map(str, location))
        if problem["type"] == "extra_forbidden":
            known = _keys_beside(kind.model_json_schema(), location)
            close = difflib.get_close_matches(str(problem["loc"][-1]), known, n=1)
            cure = f"Did you mean '{close[0]}'?" if close else f"The keys here are: {listing(known)}."
            raise InputError(f"{origin}: unknown key '{key}'. {cure}") from None
        if problem["type"] == "missing":
            raise InputError(f"{origin}: '{key}' is missing. Add it.") from None
        text = problem["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{origin}: {f'{key}: ' if key else ''}{text}.") from None


def _keys_beside(schema: dict[str, Any], location: tuple[int | str, ...]) -> list[str]:
    """Return the keys that are allowed in the table which holds `location`, according to a JSON schema."""

    def table(node: dict[str, Any]) -> dict[str, Any]:
        while "properties" not in node:
            if "$ref" in node:
                node = schema["$defs"][node["$ref"].rpartition("/")[2]]
            elif "anyOf" in node:
                node = node["anyOf"][0]
            elif "items" in node:
                node = node["items"]
            else:
                return {}
        return dict(node["properties"])

    keys = table(schema)
    for part in location[:-1]:
        if part in keys:
            keys = table(keys[str(part)])
    return list(keys)
