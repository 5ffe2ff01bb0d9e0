"""The stated conditions and the person's state, as rows along a time axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from ..person_summary import PersonSummary
from .style import INK, MUTED, RULE, short

ROW_INCHES = 0.17
_CALM, _BLOCK = "#cfdfe3", "#eef1f4"
# For each of the summary's estimates: its row's name, and the colour and the name of its value 1.
_ROWS = (
    ("Eyes", "#1f7a8c", "Eyes open"),
    ("Drowsiness", "#6a4c93", "Drowsy"),
    ("Muscle", "#8a3412", "Tense (darker is stronger)"),
)
_CHARACTERS = 115  # about this many of a block's name fit across the whole axis


def row_count(person: PersonSummary) -> int:
    """Return how many rows `draw_states` draws. It is 0 if no condition was stated and nothing was estimated."""
    return bool(person.blocks) + len(_ROWS) * person.estimated


def draw_states(axes: Axes, person: PersonSummary, seconds: float) -> list[Patch]:
    """Draw a row for the blocks and one for each estimate, and return their entries for the legend.

    Args:
        axes: Empty axes, whose x is the seconds since the first sample.
        person: The summary to draw.
        seconds: The length of the screening.
    """
    names, keys = ["Condition"] if person.blocks else [], []
    for condition, start, end in person.blocks:
        axes.barh(0, end - start, 0.8, start, color=_BLOCK, edgecolor=MUTED, linewidth=0.5)
        name = short(condition.replace("_", " "))
        if len(name) <= _CHARACTERS * (end - start) / max(seconds, 1):
            axes.text((start + end) / 2, 0.04, name, size=6.5, color=INK, ha="center", va="center")
    if person.estimated:
        means, width = person.course()
        keys.append(Patch(color=_CALM, label="Eyes closed, awake, relaxed"))
        for values, (name, colour, state) in zip(means.T, _ROWS, strict=True):
            row, colours = len(names), LinearSegmentedColormap.from_list(name, [_CALM, colour])
            extent = (0, len(values) * width, row + 0.4, row - 0.4)
            axes.imshow(values[None], colours, vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest")
            axes.barh(row, max(seconds, 1), 0.8, fill=False, edgecolor=RULE, linewidth=0.5)
            names.append(name)
            keys.append(Patch(color=colour, label=state))
        if np.isnan(means).any():
            keys.append(Patch(facecolor="white", edgecolor=RULE, label="Not known"))
    axes.set_yticks(range(len(names)), names, size=7)
    axes.set_ylim(len(names) - 0.4, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return keys
