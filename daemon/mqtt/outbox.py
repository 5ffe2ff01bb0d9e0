"""The messages that wait for the broker: in order, and never more than a fixed number."""

from collections import deque
from dataclasses import dataclass
from itertools import count

from ..messages import Message, Result

MOST_REPLIES = 1000  # so that a flood of commands cannot push the predictions out


@dataclass(frozen=True, slots=True)
class Packet:
    """A message as it goes on the wire."""

    topic: str
    payload: str
    qos: int
    retain: bool
    result_id: str | None = None

    @classmethod
    def of(cls, message: Message) -> "Packet":
        result_id = message.id if isinstance(message, Result) else None
        return cls(message.topic, message.payload(), message.qos, message.retain, result_id)


class Outbox:
    """When it is full the oldest QoS 0 packet goes; then the oldest reply, then status; a result goes last.

    A QoS 0 packet has no acknowledgement, so after it is sent it is held until the broker answers something later.
    """

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self._capacity = capacity
        self._order = count()
        self._lanes: list[deque[tuple[int, Packet]]] = [deque(), deque(), deque(), deque()]
        self._plain, self._replies, self._statuses, self._results = self._lanes  # the least precious first
        self._unconfirmed: list[tuple[int, Packet]] = []

    def __len__(self) -> int:
        return sum(map(len, self._lanes))

    @property
    def unconfirmed(self) -> int:
        return len(self._unconfirmed)

    def put(self, packet: Packet) -> None:
        self._lane(packet).append((next(self._order), packet))
        if len(self._replies) > min(MOST_REPLIES, self._capacity // 2):
            self._replies.popleft()
            self.dropped += 1
        self._trim()

    def first(self) -> Packet | None:
        """The oldest packet. It stays until it is `sent`, so that a broken connection does not lose it."""
        heads = [lane[0] for lane in self._lanes if lane]
        return min(heads)[1] if heads else None

    def sent(self, packet: Packet) -> None:
        lane = self._lane(packet)
        if lane and lane[0][1] is packet:
            entry = lane.popleft()
            if not packet.qos:
                self._unconfirmed.append(entry)
        if packet.qos:
            self.confirm()

    def confirm(self) -> None:
        """The broker has read everything that was sent."""
        self._unconfirmed.clear()

    def rewind(self) -> None:
        """The connection broke: what the broker may not have read is to be sent again."""
        self._plain.extendleft(reversed(self._unconfirmed))
        self._unconfirmed.clear()
        self._trim()

    def forget_statuses(self) -> None:
        """A status tells the present; those that waited out an outage would tell the past."""
        self._statuses.clear()

    def _trim(self) -> None:
        for _ in range(len(self) - self._capacity):
            next(lane for lane in self._lanes if lane).popleft()
            self.dropped += 1

    def _lane(self, packet: Packet) -> deque[tuple[int, Packet]]:
        if not packet.qos:
            return self._plain
        if packet.retain:
            return self._statuses
        return self._results if packet.topic.split("/")[2] == "result" else self._replies
