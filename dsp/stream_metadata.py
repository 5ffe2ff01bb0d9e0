"""The reference and the filters in an LSL stream's description, live or in an XDF file."""

from collections.abc import Callable

from .passband import Passband, stated_passband

Texts = Callable[
    [str], list[str]
]  # from a path under `desc`, such as `reference/label`, to the text of each element there


def stated_reference(texts: Texts) -> str | None:
    """One electrode, which has been subtracted."""
    labels = [label for label in texts("reference/label") or texts("reference") if label]
    undone = "no" in map(str.lower, texts("reference/subtracted"))
    averaged = "yes" in map(str.lower, texts("reference/common_average"))
    return labels[0] if len(labels) == 1 and not undone and not averaged else None


def stated_filters(texts: Texts) -> Passband:
    """For the whole stream, or else for its first channel. A transition band counts by its middle."""

    def edge(*paths: str) -> float | None:
        for place in ("filtering", "channels/channel/filtering"):
            if hertz := [hz for path in paths for text in texts(f"{place}/{path}") if (hz := _number(text)) > 0]:
                return sum(hertz) / len(hertz)
        return None

    highpass = edge("highpass/cutoff") or edge("highpass/lower", "highpass/upper") or edge("bandpass/lower")
    lowpass = edge("lowpass/cutoff") or edge("lowpass/lower", "lowpass/upper") or edge("bandpass/upper")
    return stated_passband(highpass, lowpass)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0
