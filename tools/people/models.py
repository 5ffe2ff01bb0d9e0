"""The models that are known to a state folder, and whether one was made with a person's recordings."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...daemon.storage.people.places import places_of
from ...dsp.base.errors import InputError
from ...models.bundle.load import SPEC_FILE
from ...models.cache_entries import fingerprint_of


class KnownModel(NamedTuple):
    """What a bundle's folder says of itself.

    Args:
        name: The model's name.
        folder: Its folder.
        recordings: The fingerprints of the recordings that it was made with. None if it does not say.
    """

    name: str
    folder: Path
    recordings: frozenset[str] | None


def known_models(database: sqlite3.Connection, further: Iterable[Path] = ()) -> list[KnownModel]:
    """Return the models that were made from a state folder or have run with it, and those in `further` folders."""
    found = []
    for folder in dict.fromkeys([*places_of(database, "model"), *(each.resolve() for each in further)]):
        with suppress(OSError, ValueError, KeyError, TypeError):  # It has been moved, or was never completed.
            spec = json.loads((folder / SPEC_FILE).read_bytes())
            recordings = spec.get("recordings")
            found.append(KnownModel(spec["name"], folder, None if recordings is None else frozenset(recordings)))
    return found


def fingerprint_of_file(header: Path) -> str | None:
    """Return a recording's fingerprint as training takes it, or None if it cannot be read."""
    from ..readers import open_recording

    with suppress(InputError):
        recording = open_recording(header)
        return fingerprint_of((data for data, _ in recording.chunks()), recording.source.columns)
    return None
