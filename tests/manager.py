"""The service manager's end of NOTIFY_SOCKET: a real Unix datagram socket of the test's own."""

import socket
import tempfile
import threading
from contextlib import contextmanager

from tests.live import unique, until


class Manager:
    """Collects the lines that the service sends, in `lines`."""

    def __init__(self, address):
        self.lines, self._address = [], address

    def mark(self):
        """Return a place in `lines` that comes after everything sent so far, and before everything sent later."""
        line = unique("MARK")
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(line.encode(), self._address)
        return self.wait(line)

    def wait(self, start, after=0, count=1):
        """Wait for the `count`th line from `after` on that begins with `start`, and return its place in `lines`."""

        def places():
            return [i for i, line in enumerate(self.lines[:]) if i >= after and line.startswith(start)][count - 1 :]

        return until(places, start, lambda: str(self.lines[-20:]))[0]


@contextmanager
def managed(monkeypatch, watchdog_seconds=None, abstract=False):
    """Yield a `Manager`, with the environment set as systemd sets it for a service."""
    # Not pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"@{unique()}" if abstract else f"{folder}/notify"
        listener.bind(f"\0{name[1:]}" if abstract else name)
        manager = Manager(listener.getsockname())
        monkeypatch.setenv("NOTIFY_SOCKET", name)
        monkeypatch.setenv("WATCHDOG_USEC", str(round((watchdog_seconds or 0) * 1e6)))
        monkeypatch.delenv("WATCHDOG_PID", raising=False)

        def read():
            while datagram := listener.recv(4096):
                manager.lines += datagram.decode().splitlines()

        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield manager
        finally:
            listener.sendto(b"", listener.getsockname())
            reader.join()
