"""Decodes the text in a recording's header and annotations."""

import codecs
import re
from contextlib import suppress

from ...models.text.files import LEGACY


def decoded(text: bytes, encoding: str = "utf-8") -> str:
    """Return the text in this encoding if it is valid in it, and otherwise in Latin-1, as older programs write it."""
    with suppress(UnicodeError, LookupError):
        return text.decode(encoding)
    return text.decode("latin-1")


def brainvision_text(content: bytes) -> str:
    """Return a BrainVision header's text, with plain line ends. A byte order mark overrides its `Codepage`."""
    stated = re.search(rb"(?i)(?:^|[\r\n])[ \t]*Codepage[ \t]*=[ \t]*([\w-]+)", content)
    codepage = stated[1].decode().lower() if stated and not content.startswith(codecs.BOM_UTF8) else "utf-8"
    text = decoded(content.removeprefix(codecs.BOM_UTF8), LEGACY if codepage == "ansi" else codepage)
    return re.sub(r"\r\n?", "\n", text)
