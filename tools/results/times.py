"""Times for a person to read. Every page, report and list gives this machine's time, with its offset from UTC."""

import warnings
from datetime import datetime
from zoneinfo import ZoneInfoNotFoundError

import tzlocal


def local_time(time: str) -> str:
    """Return an ISO 8601 time as in "2025-03-01 14:30 UTC+01:00". `when` in the page's format.js gives the same."""
    moment = datetime.fromisoformat(time).astimezone()
    return f"{moment:%Y-%m-%d %H:%M} UTC{_offset(moment).replace('+00:00', '')}"


def local_zone() -> str:
    """Return this machine's time zone as a browser takes it: by its name, or else by its present offset."""
    try:
        with warnings.catch_warnings(action="ignore"):
            zone = tzlocal.get_localzone()
        if (name := getattr(zone, "key", "")) not in ("", "local") and _offset(datetime.now(zone)) == _offset_now():
            return str(name)
    except (ZoneInfoNotFoundError, LookupError, ValueError, OSError):
        pass
    return _offset_now()


def _offset_now() -> str:
    return _offset(datetime.now().astimezone())


def _offset(moment: datetime) -> str:
    return f"{moment:%z}"[:3] + ":" + f"{moment:%z}"[3:5]
