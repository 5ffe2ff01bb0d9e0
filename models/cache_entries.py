"""Which recording each entry of the feature cache is of, and removing those of a person who is erased."""

import hashlib
import json
import re
import shutil
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from ..dsp.base.arrays import Floats

FACTS_FILE = "facts.json"
ORIGINS = "origins"  # the key in that file that lists what the entry was made from

_ENTRY = re.compile(r"[0-9a-f]{32}|tmp[a-z0-9_]{8}")  # The second is a draft, which a crash may have left.


def fingerprint_of(chunks: Iterable[Floats], columns: Sequence[int]) -> str:
    """Return a digest of a recording's samples in 16 hexadecimal digits. A copy under another name has the same one.

    Args:
        chunks: The whole recording, each chunk as (samples, all the file's columns).
        columns: The columns that are read.
    """
    digest, in_order = hashlib.sha256(), sorted(columns)
    for data in chunks:
        digest.update(np.ascontiguousarray(data[:, in_order], "<f4").data)
    return digest.hexdigest()[:16]


def origin_of_name(name: str) -> str:
    """Return a digest of a file's name. It finds the features of a recording that was still growing, or was relabelled."""
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]


def remove_entries(cache: Path, origins: Collection[str]) -> None:
    """Remove the entries that were made from any of these fingerprints or names.

    Entries that do not say what they were made from go too. An earlier release wrote them, and this one cannot use them.

    Raises:
        OSError: If the cache cannot be read or changed.
    """
    wanted = set(origins)
    for entry in cache.iterdir() if cache.is_dir() else ():
        if not _ENTRY.fullmatch(entry.name) or not entry.is_dir() or entry.is_symlink():
            continue
        if not all(file.suffix == ".npy" or file.name == FACTS_FILE for file in entry.iterdir()):
            continue  # The user has given --cache a folder that holds other things too.
        try:
            is_theirs = not wanted.isdisjoint(json.loads((entry / FACTS_FILE).read_bytes())[ORIGINS])
        except (FileNotFoundError, ValueError, KeyError):
            is_theirs = True
        if is_theirs:
            shutil.rmtree(entry)
