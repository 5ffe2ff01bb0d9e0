"""Electrodes that were recorded against different references, as the left against A1 and the right against A2."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..base.errors import listing
from .labels import LINKED_EARS


class Derivation(NamedTuple):
    """Adding `factor` times the source's `column` to these channels brings them to the others' reference."""

    column: int
    factor: float
    channels: tuple[int, ...]


def unite(
    references: Sequence[str], differences: Mapping[tuple[str, str], tuple[int, float]]
) -> tuple[list[str], tuple[Derivation, ...]]:
    """Bring each channel to the commonest reference, where a column holds the difference. Gives their new references.

    `differences` has such a column and its factor to microvolts, by electrode and reference.
    """
    served = Counter(sorted(filter(None, references)))
    base = max(served, key=lambda name: (name not in LINKED_EARS, served[name]), default="")
    ways = {site: way for (site, against), way in differences.items() if against == base}
    ways |= {against: (column, -scale) for (site, against), (column, scale) in differences.items() if site == base}
    if way := ways.get({"A1": "A2", "A2": "A1", "M1": "M2", "M2": "M1"}.get(base, "")):
        ways |= dict.fromkeys(LINKED_EARS, (way[0], way[1] / 2))
    undone = [name for name in served if name != base and name in ways]
    links = tuple(
        Derivation(*ways[name], tuple(i for i, own in enumerate(references) if own == name)) for name in undone
    )
    return [base if name in undone else name for name in references], links


def mixed_in_words(references: Mapping[str, str]) -> str | None:
    """If these electrodes have several references: which, and the cure."""
    names = sorted(set(references.values()) - {""})
    if len(names) < 2:
        return None
    groups = [
        f"{listing((label for label, own in references.items() if own == name), most=3)} against {name}"
        for name in names
    ]
    return (
        f"{'Two' if len(names) == 2 else 'Several'} references are mixed: {'; '.join(groups)}. Export the recording "
        f"against one reference, or with the channel {names[0]}-{names[1]}, by which that is undone."
    )
