"""Quantities as people read them."""


def duration(seconds: float) -> str:
    """Seconds for a sitting, and hours for days on a wrist."""
    if seconds < 1800:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{round(seconds / 3600, 1):g} h"
