"""Searching on network interfaces that came up after liblsl had listed them, which it does once in a process.

From then on each round of the search is made by a child process, which is started anew for each new interface.
"""

import ctypes
import json
import logging
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

from . import liblsl

log = logging.getLogger(__name__)

LOOK_SECONDS = 3.0


class Resolver:
    """`resolve` is liblsl's `resolve_streams`, on the interfaces that are up now."""

    def __init__(self) -> None:
        self._pylsl = liblsl.load()
        self._listed = liblsl.interfaces_at_load()
        self._child: subprocess.Popen[bytes] | None = None
        self._look_at = 0.0

    def resolve(self, seconds: float) -> list[Any]:
        if time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + LOOK_SECONDS
            if new := (now := liblsl.interfaces()) - self._listed:
                log.info("The network has changed: looking for streams on %s too.", ", ".join(sorted(dict(new))))
                self._restart(now)
        if self._child:
            try:
                return [_from_xml(self._pylsl, text) for text in self._ask(seconds)]
            except (
                OSError,
                ValueError,
            ):  # it was killed, perhaps with the whole terminal; the next look starts another
                self.close()
                self._listed = liblsl.interfaces_at_load()
        return list(self._pylsl.resolve_streams(seconds))

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(OSError), child:
                child.kill()

    def _restart(self, interfaces: frozenset[tuple[str, str]]) -> None:
        self.close()
        self._listed = interfaces
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, liblsl.loaded_configuration()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        except OSError as error:
            log.error("The new network cannot be searched (%s). Restart the daemon.", error)

    def _ask(self, seconds: float) -> list[str]:
        assert self._child
        assert self._child.stdin
        assert self._child.stdout
        self._child.stdin.write(f"{seconds}\n".encode())
        self._child.stdin.flush()
        texts: list[str] = json.loads(self._child.stdout.readline())
        return texts


def _from_xml(pylsl: Any, text: str) -> Any:
    """A found stream's XML holds its address and ports, so an inlet can be opened from it. pylsl lacks this call."""
    make = pylsl.lib.lib.lsl_streaminfo_from_xml
    make.restype, make.argtypes = ctypes.c_void_p, [ctypes.c_char_p]
    if not (handle := make(text.encode())):
        raise ValueError("not a stream's description")
    return pylsl.StreamInfo(handle=handle)


if __name__ == "__main__":
    import pylsl

    pylsl.set_config_content(sys.argv[1])
    for line in sys.stdin:  # it ends with its parent
        print(json.dumps([info.as_xml() for info in pylsl.resolve_streams(float(line))]), flush=True)
