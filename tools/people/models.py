"""The models that are known to a state folder, and whether one was made with a person's recordings."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...daemon.storage.people.places import places_of
from ...daemon.storage.recordings import RECORDINGS, headers_in
from ...dsp.base.errors import InputError, listing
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


def names_of(models: Iterable[KnownModel]) -> str:
    """Return the models' names and folders, for a message."""
    return listing(f"{model.name} ({model.folder})" for model in models)


def made_with_screenings(database: sqlite3.Connection, folder: Path, screenings: Collection[str]) -> list[KnownModel]:
    """Return the known models that were made with the recording of any of these screenings."""
    if not (known := [model for model in known_models(database) if model.recordings and screenings]):
        return []
    headers = (folder / RECORDINGS / name for key, name in headers_in(folder).items() if key in screenings)
    fingerprints = set(map(fingerprint_of_file, headers))
    return [model for model in known if fingerprints.intersection(model.recordings or ())]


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
