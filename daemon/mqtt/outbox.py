"""The messages that wait for the broker: in order, and never more than a fixed number."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from ..messages import Message, Result

MOST_REPLIES = 1000  # so that a flood of commands cannot push the predictions out


@dataclass(frozen=True, slots=True)
class Packet:
    """A message as it is sent to the broker.

    Attributes:
        topic: Its full topic.
        payload: Its JSON text.
        qos: MQTT's quality of service, 0 or 1.
        retain: Whether the broker keeps it for later subscribers.
        result_id: The `id` of a result, by which its delivery is recorded. None for other messages.
    """

    topic: str
    payload: str
    qos: int
    retain: bool
    result_id: str | None = None

    @classmethod
    def of(cls, message: Message) -> "Packet":
        """Serialise a message.

        Args:
            message: The message, whose class decides the QoS and the retain flag.
        """
        result_id = message.id if isinstance(message, Result) else None
        return cls(message.topic, message.payload(), message.qos, message.retain, result_id)


class Outbox:
    """The packets that are waiting for the broker.

    When it is full it drops the oldest QoS 0 packet, or else the oldest reply, or else a status, and a result last.
    A QoS 0 packet has no acknowledgement, so after it is sent it is held until the broker answers something later.

    Args:
        capacity: How many packets may wait.

    Attributes:
        dropped: How many packets were dropped. Its owner resets this.
    """

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self._capacity = capacity
        self._order = count()
        self._lanes: list[deque[tuple[int, Packet]]] = [deque(), deque(), deque(), deque()]
        self._plain, self._replies, self._statuses, self._results = self._lanes  # in the order of dropping
        self._unconfirmed: list[tuple[int, Packet]] = []

    def __len__(self) -> int:
        return sum(map(len, self._lanes))

    @property
    def unconfirmed(self) -> int:
        """The number of QoS 0 packets that were sent, and that the broker may not have read."""
        return len(self._unconfirmed)

    def put(self, packet: Packet) -> None:
        """Queue a packet, and drop another if there is no room."""
        self._lane(packet).append((next(self._order), packet))
        if len(self._replies) > min(MOST_REPLIES, self._capacity // 2):
            self._replies.popleft()
            self.dropped += 1
        self._trim()

    def first(self) -> Packet | None:
        """Return the oldest packet. It stays until it is `sent`, so that a broken connection does not lose it."""
        heads = [lane[0] for lane in self._lanes if lane]
        return min(heads)[1] if heads else None

    def sent(self, packet: Packet) -> None:
        """Remove the packet that `first` returned. An acknowledged one also confirms all before it."""
        lane = self._lane(packet)
        if lane and lane[0][1] is packet:
            entry = lane.popleft()
            if not packet.qos:
                self._unconfirmed.append(entry)
        if packet.qos:
            self.confirm()

    def confirm(self) -> None:
        """Note that the broker has read everything that was sent."""
        self._unconfirmed.clear()

    def rewind(self) -> None:
        """Queue the unconfirmed packets again, after the connection has broken."""
        self._plain.extendleft(reversed(self._unconfirmed))
        self._unconfirmed.clear()
        self._trim()

    def forget_statuses(self) -> None:
        """Drop the waiting statuses, which are out of date after an outage."""
        self._statuses.clear()

    def revise_results(self, revise: Callable[[str], str | None]) -> None:
        """Give each waiting result the payload that `revise` makes of its own, and drop those for which that is None."""
        for _ in range(len(self._results)):
            place, packet = self._results.popleft()
            if (payload := revise(packet.payload)) is not None:
                self._results.append((place, packet if payload == packet.payload else replace(packet, payload=payload)))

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
