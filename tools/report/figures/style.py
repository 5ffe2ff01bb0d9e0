"""The figures' common style, and their embedding in the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2733", "#5b6876", "#d5dbe1"
ACCENT, FOR, AGAINST, AMBER = "#17566e", "#b4491f", "#2166ac", "#e0a526"  # FOR and AGAINST the positive label
DIVERGING = LinearSegmentedColormap.from_list("effect", [AGAINST, "#ffffff", FOR])
WIDTH = 7.4  # inches

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a channel called $x$ is text
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "eegscreen",
    "text.color": INK,
    **dict.fromkeys(("axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), MUTED),
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the report's style inside this block, whatever the user's matplotlibrc says."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def short(label: str) -> str:
    """Return a user's text in at most 14 printable characters, so that it fits an axis and is valid in XML."""
    text = "".join(character if character.isprintable() else "?" for character in label)
    return text if len(text) <= 14 else f"{text[:13]}…"


def embedded(figure: Figure) -> str:
    """Return a figure as the data URI of an SVG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
