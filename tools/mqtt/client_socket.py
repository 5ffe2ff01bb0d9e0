"""A client's socket at the embedded broker, which closes itself if the client falls silent or stops reading."""

import asyncio
from dataclasses import dataclass

_LAST_LOOK_SECONDS = 0.1


@dataclass(frozen=True)
class Limits:
    """When a client is disconnected, apart from its keep-alive.

    Args:
        backlog: The bytes that may wait for one subscriber.
        look_seconds: The time between checks of that backlog.
        connect_seconds: For how long a socket may be silent before its CONNECT is complete.
    """

    backlog: int
    look_seconds: float
    connect_seconds: float


class ClientSocket:
    """One accepted socket. amqtt reads from it as from its own `ReaderAdapter`.

    Args:
        reader: The socket's input.
        writer: Its output.
        limits: When it is closed.

    Attributes:
        finished: Is set when the broker has done all that this connection causes.
    """

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, limits: Limits) -> None:
        self.finished = asyncio.Event()
        self._reader, self._transport = reader, writer.transport
        self._loop = asyncio.get_running_loop()
        self._silent_since: float | None = None  # It is None unless the broker is waiting for bytes.
        self._transport.set_write_buffer_limits(4 * limits.backlog)
        self._backlog_watch = asyncio.create_task(self._close_if_behind(limits))
        self._silence_watch = asyncio.create_task(self._close_if_silent(limits.connect_seconds))

    @property
    def closed(self) -> bool:
        """Whether nothing more can be sent to the client."""
        return self._transport.is_closing()

    async def read(self, n: int) -> bytes:
        """Return the next `n` bytes, or fewer at the end of the connection. Each byte that arrives ends a silence."""
        parts = []
        while n > 0:
            self._silent_since = self._loop.time()
            try:
                part = await self._reader.read(n)
            except OSError:
                part = b""
            self._silent_since = None
            if not part:
                # amqtt handles each packet in a task, and at the end of the input cancels those that have yet to run.
                await asyncio.sleep(0)
                break
            parts.append(part)
            n -= len(part)
        return b"".join(parts)

    def allow_silence(self, seconds: float) -> None:
        """From now on, close the socket after a silence of so many seconds. With 0, there is no limit."""
        self._silence_watch.cancel()
        if seconds:
            self._silence_watch = asyncio.create_task(self._close_if_silent(seconds))

    def close(self) -> None:
        """Close the socket at once, without waiting for a client that may never read again."""
        self._transport.abort()

    def finish(self) -> None:
        """Close the socket, stop watching it, and set `finished`."""
        self.close()
        self._backlog_watch.cancel()
        self._silence_watch.cancel()
        self.finished.set()

    async def _close_if_behind(self, limits: Limits) -> None:
        """Disconnect a subscriber that has stopped reading, for which amqtt would queue without limit."""
        while self._transport.get_write_buffer_size() <= limits.backlog:  # noqa: ASYNC110 (no event signals this)
            await asyncio.sleep(limits.look_seconds)
        self.close()

    async def _close_if_silent(self, seconds: float) -> None:
        while True:
            since = self._silent_since
            await asyncio.sleep(seconds if since is None else since + seconds - self._loop.time())
            if since is not None and since == self._silent_since:
                # The event loop itself may have stalled. It reads every waiting socket before this second sleep ends.
                await asyncio.sleep(_LAST_LOOK_SECONDS)
                if since == self._silent_since:
                    return self.close()
