"""What to tell a user whose source lacks the channels that a model reads."""

from ..base.errors import listing
from .caps import egi_size, has_biosemi_pins
from .nets import NET_PREFIX
from .source import Source


def labelling_advice(source: Source) -> str:
    """Return a source's channels, the columns that were left out, and how to label them. The last sentence is left open.

    Args:
        source: A source that lacks some of a model's channels.
    """
    has = f"It has {listing(source.labels)}."
    if source.spare:
        has += (
            " These channels were left out because their labels are not electrode names: "
            f"{listing(each.label for each in source.spare)}."
        )
    if has_biosemi_pins(source.labels):
        size = max(n for n in (0, 16, 32, 64, 128, 256) if n <= len(source.labels)) or 16
        return f"{has} These are BioSemi's pin names. Give the cap's size with --cap, as in --cap biosemi{size}"
    if net := egi_size(source.labels):
        return f"{has} If it is an EGI net, give --cap egi{net}. If not, correct its labels with --rename or --channels"
    if alike := [label.removeprefix(NET_PREFIX) for label in source.labels if label.startswith(NET_PREFIX)]:
        return (
            f"{has} These are a maker's own names, so {listing(alike, most=3)} may not be at the 10-20 "
            "positions of the same name. Look up the electrode at each position in the maker's chart and give "
            f"it as in --rename {alike[0]}={alike[0]}"
        )
    return f"{has} Correct its labels with --rename or --channels"
