"""How connections begin and end at the embedded broker. Mosquitto takes the same tests, as the reference."""

import asyncio
import select
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from eegscreen.tools.mqtt import embedded_broker as module
from tests.live import DEADLINE, Mosquitto, until

CONNACK, PUBLISH, PUBACK, SUBACK, PINGRESP = 2, 3, 4, 9, 13
PING, DISCONNECT = b"\xc0\0", b"\xe0\0"


def string(text):
    return len(text).to_bytes(2) + text.encode()


def packet(first, body):
    length, rest = bytearray(), len(body)
    while rest > 127:
        length.append(rest & 127 | 128)
        rest >>= 7
    return bytes([first, *length, rest]) + body


def connect(name, will=None, keep_alive=0, clean=True, level=4):
    """A CONNECT whose will, if it has one, is retained on `status`."""
    flags = 2 * clean | (0x24 if will else 0)
    head = string("MQTT") + bytes([level, flags]) + keep_alive.to_bytes(2)
    return packet(0x10, head + string(name) + (string("status") + string(will) if will else b""))


def publish(topic, text, qos=0, retain=False):
    return packet(0x30 | qos << 1 | retain, string(topic) + b"\0\1" * qos + text.encode())


class Client:
    """A client that sends exactly the bytes that a test gives it."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), DEADLINE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send = self.socket.sendall
        self.messages = []

    def _read(self, size):
        data = b""
        while len(data) < size:
            if not (part := self.socket.recv(size - len(data))):
                raise ConnectionResetError
            data += part
        return data

    def receive(self):
        kind, length, shift = self._read(1)[0] >> 4, 0, 0
        while (byte := self._read(1)[0]) > 127:
            length, shift = length | (byte & 127) << shift, shift + 7
        body = self._read(length | byte << shift)
        if kind == PUBLISH:
            self.messages.append(body[2 + int.from_bytes(body[:2]) :].decode())
        return kind, body

    def expect(self, kind):
        while (received := self.receive())[0] != kind:
            pass
        return received[1]

    def subscribe(self, topic, qos=0):
        self.send(packet(0x82, b"\0\1" + string(topic) + bytes([qos])))
        self.expect(SUBACK)
        return self

    def publish(self, topic, text, retain=False):
        self.send(publish(topic, text, 1, retain))
        self.expect(PUBACK)

    def read_to(self, text):
        while text not in self.messages:
            self.receive()
        return self.messages

    def has(self, text):
        while self.readable():
            self.receive()
        return text in self.messages

    def readable(self):
        return bool(select.select([self.socket], [], [], 0)[0])

    def answers(self):
        try:
            self.send(PING)
            self.expect(PINGRESP)
        except ConnectionError:
            return False
        return True

    def is_closed_by_broker(self):
        with suppress(ConnectionError):
            while self.socket.recv(1 << 16):
                pass
        return True


class Clients:
    """Makes the clients of one broker. `loop` is the embedded broker's event loop."""

    def __init__(self, stack, port, loop=None):
        self._stack, self._port, self.loop = stack, port, loop

    def socket(self):
        client = Client(self._port)
        self._stack.enter_context(client.socket)
        return client

    def __call__(self, name="", **options):
        client = self.socket()
        client.send(connect(name, **options))
        client.resumed, refusal = client.expect(CONNACK)
        assert not refusal
        return client

    def retained(self):
        return self().subscribe("status").expect(PUBLISH).removeprefix(string("status")).decode()


@contextmanager
def embedded():
    """Run the broker on a thread, and stop it while the test's clients are still connected."""
    started, errors = [], []

    async def main():
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.set_exception_handler(lambda _, context: errors.append(context))
        async with module.embedded_broker() as settings:
            started.append((settings.address[1], loop, stop))
            await stop.wait()

    thread = threading.Thread(target=lambda: asyncio.run(main()), daemon=True)
    thread.start()
    ((port, loop, stop),) = until(lambda: started, "broker")
    with ExitStack() as stack:
        try:
            yield Clients(stack, port, loop)
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join(DEADLINE)
    assert not thread.is_alive()
    assert not errors


@pytest.fixture(params=["embedded", pytest.param("mosquitto", marks=pytest.mark.slow)])
def clients(request, tmp_path):
    with ExitStack() as stack:
        if request.param == "embedded":
            yield stack.enter_context(embedded())
        else:
            broker = Mosquitto(tmp_path)
            stack.callback(broker.stop)
            broker.start()
            yield Clients(stack, broker.port)


@pytest.mark.parametrize(("old_is_clean", "new_is_clean"), [(True, True), (False, True), (True, False)])
def test_a_new_connection_closes_the_old_one_whose_will_comes_first(clients, old_is_clean, new_is_clean):
    watcher = clients().subscribe("status")
    old = clients("a", will="offline", clean=old_is_clean)
    new = clients("a", will="offline again", clean=new_is_clean)
    assert clients.retained() == "offline"
    assert old.is_closed_by_broker()
    old.socket.close()
    new.publish("status", "running", retain=True)
    assert watcher.read_to("running") == ["offline", "running"]
    assert clients.retained() == "running"


def test_a_new_connection_that_subscribes_at_once_is_too_late_for_the_will():
    with embedded() as clients:
        assert clients("b", will="gone").answers()
        new = clients.socket()
        new.send(connect("b") + packet(0x82, b"\0\1" + string("status") + b"\0"))
        new.read_to("gone")
        new.publish("status", "last")
        assert new.read_to("last") == ["gone", "last"]  # It got the retained will, and not the live one as well.


@pytest.mark.parametrize("clean", [True, False])
def test_the_end_of_the_old_connection_leaves_the_new_one_its_subscriptions(clients, clean):
    old = clients("a", clean=clean).subscribe("old").subscribe("both")
    new = clients("a", clean=clean).subscribe("both")
    assert new.resumed == (not clean)
    assert old.is_closed_by_broker()
    old.socket.close()
    other = clients()
    other.publish("old", "kept")
    other.publish("both", "last")
    assert new.read_to("last") == (["last"] if clean else ["kept", "last"])


def test_a_resumed_session_has_the_new_will(clients):
    watcher = clients().subscribe("status")
    clients("a", clean=False)
    clients("a", will="offline", clean=False).socket.close()
    assert watcher.read_to("offline") == ["offline"]
    assert clients.retained() == "offline"


def test_an_old_connection_that_reads_and_acknowledges_nothing_is_taken_over(clients):
    other = clients()
    other.publish("x", "retained", retain=True)
    old = clients("a", will="offline").subscribe("x", qos=1)
    for _ in range(24):
        other.publish("x", "x" * (1 << 18))
    assert clients("a").answers()
    assert clients.retained() == "offline"
    assert old.is_closed_by_broker()


def test_several_takeovers_at_once_leave_exactly_one(clients):
    watcher = clients().subscribe("status")
    rivals = [clients("a", will="offline"), *(clients.socket() for _ in range(8))]
    for rival in rivals[1:]:
        rival.send(connect("a", will="offline"))
    until(lambda: all(rival.readable() for rival in rivals), "answer to every CONNECT")
    (survivor,) = [rival for rival in rivals if rival.answers()]
    survivor.subscribe("status").publish("status", "running", retain=True)
    assert survivor.read_to("running")[-1] == watcher.read_to("running")[-1] == clients.retained() == "running"


def test_clients_without_an_id_do_not_displace_each_other(clients):
    assert all(client.answers() for client in [clients("") for _ in range(3)])


def test_a_refused_connect_displaces_nobody(clients):
    old, refused = clients("a"), clients.socket()
    refused.send(connect("a", level=9))
    assert refused.is_closed_by_broker()
    assert old.answers()


@pytest.mark.parametrize(
    ("ending", "will"),
    [(b"", True), (publish("#", ""), True), (PING[:1], True), (DISCONNECT, False)],
    ids=["closed", "bad topic", "half a packet", "DISCONNECT"],
)
def test_the_last_messages_come_before_the_will_which_only_disconnect_prevents(clients, ending, will):
    watcher, client = clients().subscribe("status"), clients("a", will="offline")
    texts = [str(number) for number in range(20)]
    client.send(b"".join(publish("status", text, retain=True) for text in texts) + ending)
    client.socket.shutdown(socket.SHUT_WR)
    assert client.is_closed_by_broker()
    clients("a").publish("status", "last")
    assert watcher.read_to("last") == [*texts, *["offline"] * will, "last"]
    assert clients.retained() == ("offline" if will else texts[-1])


def test_a_second_connect_ends_the_connection_with_its_will():
    with embedded() as clients:  # Mosquitto 2.0.11 closes it too, but publishes no will.
        client = clients("a", will="offline")
        client.send(connect("a"))
        assert client.is_closed_by_broker()
        assert clients.retained() == "offline"


@pytest.mark.slow
def test_only_silent_clients_with_a_keep_alive_are_disconnected(clients):
    watcher, unlimited = clients().subscribe("status"), clients(will="unlimited", keep_alive=0)
    pinging = clients(will="pinging", keep_alive=3).subscribe("x")
    publishing, slow = clients(will="publishing", keep_alive=3), clients(will="slow", keep_alive=3)
    receiving = clients(will="receiving", keep_alive=3).subscribe("x")
    halfway = clients(will="halfway", keep_alive=3)
    halfway.send(publish("y", "text")[:-1])
    silent = clients(will="silent", keep_alive=4)  # The others' time is up before its own.
    long = bytearray(publish("y", "y" * 20_000))

    def carry_on():
        assert pinging.answers()
        publishing.publish("x", "text")
        slow.send(bytes([long.pop(0)]))
        return all(map(watcher.has, ("silent", "receiving", "halfway")))

    until(carry_on, "will of the silent clients")
    slow.send(long)
    assert all(client.is_closed_by_broker() for client in (silent, receiving, halfway))
    assert all(client.answers() for client in (unlimited, pinging, publishing, slow))
    assert sorted(watcher.messages) == ["halfway", "receiving", "silent"]


@contextmanager
def stalled(loop, seconds):
    """Block the broker's event loop for the length of a block, and move its clock on by so many seconds.

    The loop stops at the worst place: after it has polled its sockets, and before it looks for timers that are due.
    """
    blocked, go_on, clock = threading.Event(), threading.Event(), loop.time

    def stall(events):
        del loop._process_events
        blocked.set()
        go_on.wait(DEADLINE)
        loop.time = lambda: clock() + seconds
        loop._process_events(events)

    def stall_next_round():
        loop._process_events = stall
        loop.call_soon(int)

    loop.call_soon_threadsafe(stall_next_round)
    assert blocked.wait(DEADLINE)
    try:
        yield
    finally:
        go_on.set()


def test_the_limit_is_one_and_a_half_keep_alives():
    with embedded() as clients:
        watcher = clients().subscribe("status")
        within, beyond = clients(will="within", keep_alive=10_100), clients(will="beyond", keep_alive=9_900)
        assert watcher.answers()
        with stalled(clients.loop, 15_000):
            pass
        assert watcher.read_to("beyond") == ["beyond"]
        assert (within.answers(), beyond.answers()) == (True, False)


def test_a_stall_of_the_broker_disconnects_nobody_whose_packets_are_waiting():
    with embedded() as clients:
        watcher, connecting = clients().subscribe("status"), clients.socket()
        pinging, halfway = clients(will="pinging", keep_alive=100), clients(will="halfway", keep_alive=100)
        clients(will="silent", keep_alive=100)
        assert watcher.answers()
        with stalled(clients.loop, 1000):
            pinging.send(PING)
            halfway.send(PING[:1])
            connecting.send(connect("late"))
        assert watcher.read_to("silent") == ["silent"]
        halfway.send(PING[1:])
        assert all(client.answers() for client in (pinging, halfway, connecting))


@pytest.mark.parametrize("sent", [b"", connect("a")[:5]], ids=["nothing", "half"])
def test_a_socket_that_sends_no_connect_is_closed(sent):
    with embedded() as clients:
        mute = clients.socket()
        mute.send(sent)
        other = clients()
        assert other.answers()
        with stalled(clients.loop, 1000):
            pass
        assert mute.is_closed_by_broker()
        assert other.answers()


def test_the_broker_closes_every_socket_when_it_stops():
    with ExitStack() as stack:
        with embedded() as clients:
            both = [Client(clients._port) for _ in range(2)]
            for client in both:
                stack.enter_context(client.socket)
            both[1].send(connect("a"))
            assert both[1].answers()
        assert all(client.is_closed_by_broker() for client in both)
