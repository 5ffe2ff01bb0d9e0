"""Whether a path is a file that a reader can start on."""

from collections.abc import Collection
from pathlib import Path

from ...dsp.base.errors import InputError


def check_file(path: Path, suffixes: Collection[str], kind: str, cure: str) -> None:
    """`kind` is what the file should be ("a table of movement"), and `cure` how to get one from another format."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Name {kind}.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} is not {kind}. {cure}")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty. Copy or export it again.")
