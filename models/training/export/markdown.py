"""The pieces of Markdown that cards are made of."""

import re
from collections.abc import Iterable, Sequence


def escaped(value: str) -> str:
    """Escape a user's text, so that it is not read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>|&!#])", r"\\\1", " ".join(value.split()))


def bullets(heading: str, items: Sequence[str]) -> str:
    """Return a heading with a list under it, or nothing if there are no items."""
    return "\n".join([heading, "", *(f"- {item}" for item in items)]) if items else ""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table with these column titles and rows."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))
