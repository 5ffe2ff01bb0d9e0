"""Searching on network interfaces that came up after liblsl had listed them, which it does once in a process.

On those we send LSL's discovery query ourselves, over IPv4, to the addresses that liblsl's configuration names.
"""

import ctypes
import ipaddress
import logging
import re
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from . import liblsl

log = logging.getLogger(__name__)

LOOK_SECONDS = 3.0
MOST_ANSWERS = 1000  # on one interface in one round

# liblsl's default time to live and addresses for each scope. A scope also reaches the addresses of those before it.
_SCOPES = {
    "machine": (0, "127.0.0.1"),
    "link": (1, "255.255.255.255, 224.0.0.1, 224.0.0.183"),
    "site": (24, "239.255.172.215"),
    "organization": (32, ""),
    "global": (255, ""),
}


class LateInterfaces:
    """Sends discovery queries on the interfaces that liblsl does not know, while liblsl runs its own search."""

    def __init__(self) -> None:
        self._late: frozenset[str] = frozenset()
        self._look_at = 0.0
        self._id = secrets.token_hex(8)

    @contextmanager
    def asking(self) -> Iterator[list[Any]]:
        """Send the queries, and yield a list that gets a `pylsl.StreamInfo` for each answer when the block ends."""
        if time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + LOOK_SECONDS
            late = frozenset(
                address for address in liblsl.interfaces() - liblsl.interfaces_at_load() if targets(address)
            )
            for address in late - self._late:
                log.info("A network interface has come up at %s. Streams are looked for there too.", address)
            self._late = late
        with ExitStack() as sockets:
            asked = []
            for address in self._late:
                with suppress(OSError):  # The interface has gone down again.
                    asked.append(self._ask(sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM)), address))
            answers: list[Any] = []
            yield answers
            answers += [info for each in asked for info in self._answers(each)]

    def _ask(self, sender: socket.socket, address: str) -> socket.socket:
        first = _number("ports", "BasePort", 16572)
        lsl_ports = range(first, first + _number("ports", "PortRange", 32))
        for port in (*reversed(lsl_ports), 0):  # A firewall lets answers in on LSL's ports. Any other is a last resort.
            with suppress(OSError):
                sender.bind((address, port))
                break
        else:
            raise OSError
        sender.setblocking(False)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
        hops = _number("multicast", "TTLOverride", -1)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, hops if hops >= 0 else _SCOPES[_scope()][0])
        session = liblsl.setting("lab", "SessionID", "default")
        query = f"LSL:shortinfo\r\nsession_id='{session}'\r\n{sender.getsockname()[1]} {self._id}\r\n"
        for target in targets(address):
            with suppress(OSError):
                sender.sendto(query.encode(), (target, _number("ports", "MulticastPort", 16571)))
        return sender

    def _answers(self, sender: socket.socket) -> Iterator[Any]:
        for _ in range(MOST_ANSWERS):
            try:
                answer, (host, _) = sender.recvfrom(1 << 16)
            except BlockingIOError:
                return
            except OSError:  # Windows reports a port that did not listen
                continue
            asked, _, xml = answer.decode(errors="replace").partition("\r\n")
            if asked == self._id and (info := stream_at(host, xml)).uid():
                yield info


def targets(address: str) -> list[str]:
    """Return where to send a query from the interface with this address. Under the scope `machine`, none leaves loopback."""
    if _addresses("Interfaces") or liblsl.setting("ports", "IPv6", "allow").startswith("force"):
        return []
    scopes = list(_SCOPES)[: list(_SCOPES).index(_scope()) + 1]
    usual = [each for scope in scopes for each in _addresses(f"{scope.title()}Addresses", _SCOPES[scope][1])]
    is_loopback = ipaddress.ip_address(address).is_loopback
    ipv4 = [each for each in _addresses("AddressesOverride") or usual if re.fullmatch(r"\d+(\.\d+){3}", each)]
    return [each for each in ipv4 if each.startswith("127.") == is_loopback]


def stream_at(host: str, xml: str) -> Any:
    """Return the `pylsl.StreamInfo` of an outlet's XML answer, with `host` as its address. pylsl has no call for this."""
    pylsl = liblsl.load()
    make = pylsl.lib.lib.lsl_streaminfo_from_xml
    make.restype, make.argtypes = ctypes.c_void_p, [ctypes.c_char_p]
    xml = re.sub(r"<v4address\s*(/>|></v4address>)", f"<v4address>{host}</v4address>", xml)
    return pylsl.StreamInfo(handle=make(xml.encode()))


def _scope() -> str:
    scope = liblsl.setting("multicast", "ResolveScope", "site")
    return scope if scope in _SCOPES else "machine"


def _addresses(key: str, default: str = "") -> list[str]:
    return re.findall(r"[^\s{},]+", liblsl.setting("multicast", key, default))


def _number(section: str, key: str, default: int) -> int:
    text = liblsl.setting(section, key, "")
    return int(text) if text.isdecimal() else default
