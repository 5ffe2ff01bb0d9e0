"""Who may use the dashboard: the address it listens on, the names it answers to, the origin and the token."""

import hashlib
import hmac
import ipaddress
import re
import secrets
import socket
import time
from dataclasses import dataclass, field
from pathlib import Path

from ...dsp.base.errors import InputError

SESSION_SECONDS = 12 * 3600  # A login lasts for a working day.


@dataclass(frozen=True)
class Access:
    """Where the dashboard listens, and whom it admits.

    Args:
        host: The address or name to listen on.
        port: The port to listen on. With 0, a free one is picked.
        token: The secret that a visitor has to give. It may be None only on loopback.
        names: Further host names to answer to, such as a proxy's.
        read_token: A second secret, with which a visitor can look but change nothing.
        read_only: Whether nobody can change anything.

    Raises:
        InputError: The token is missing although other machines could connect, or it is malformed.
    """

    host: str = "127.0.0.1"
    port: int = 0
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    read_token: str | None = field(default=None, repr=False)
    read_only: bool = False

    def __post_init__(self) -> None:
        if self.token is None and not self.loopback:
            raise InputError(
                f"Other machines could reach the dashboard on {self.host!r}, so it needs a token. "
                "Give --token-file or --token, or leave --host out."
            )
        if any(each is not None and not re.fullmatch(r"[!-~]{16,256}", each) for each in (self.token, self.read_token)):
            raise InputError(
                "The token has to be 16 to 256 ASCII characters with no spaces. `openssl rand -hex 16` makes one."
            )
        if self.read_token is not None and self.token in (None, self.read_token):
            raise InputError(
                "A read-only token needs another token for the people who may make changes. Put a different token in "
                "--token-file, or use --read-only to let nobody make changes."
            )

    @property
    def loopback(self) -> bool:
        """Whether only this machine can connect."""
        address = _address(self.host)
        return address.is_loopback if address else self.host == "localhost"

    @property
    def session(self) -> str:
        """The value of a new cookie. It has its own end in it, is signed with the token, and does not give that away."""
        return _new_session(self.token)

    def session_for(self, text: str) -> str | None:
        """Return a new cookie that allows what this token allows, or None if it is neither token.

        Args:
            text: What a visitor has entered.
        """
        return next((_new_session(each) for each in self._tokens if _same(text, each)), None)

    @property
    def _tokens(self) -> list[str]:
        return [each for each in (self.token, self.read_token) if each is not None]

    def seconds_left(self, cookie: str) -> float:
        """Return for how long a cookie is still valid. That is 0 if it has expired, or was made with neither token.

        Args:
            cookie: The value of a request's session cookie, or "".
        """
        return max(_seconds_left(cookie, each) for each in self._tokens or [""])

    def answers_to(self, host_header: str) -> bool:
        """Return whether to serve a request for this host.

        An unknown name is refused, since its owner may have pointed it at our address (DNS rebinding). That cannot be
        done with an IP address.

        Args:
            host_header: The request's `Host` header, with or without a port.
        """
        found = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?", host_header.lower())
        if not found:
            return False
        name = found[1] or found[2]
        own = () if self.loopback else (socket.gethostname(),)
        if name in {known.lower() for known in ("localhost", self.host, *own, *self.names)}:
            return True
        address = _address(name)
        return address is not None and (address.is_loopback or not self.loopback)

    def is_token(self, text: str) -> bool:
        """Return whether a text is the token, comparing in constant time.

        Args:
            text: What a visitor has entered.
        """
        return self.token is not None and _same(text, self.token)

    def admits(self, authorization: str, cookie: str) -> bool:
        """Return whether a request may pass: there is no token, or the request shows that it knows one.

        Args:
            authorization: The request's `Authorization` header, or "".
            cookie: The value of its session cookie, or "".
        """
        given = authorization.removeprefix("Bearer ")
        return self.token is None or any(_same(given, each) for each in self._tokens) or self.seconds_left(cookie) > 0

    def may_change(self, authorization: str, cookie: str) -> bool:
        """Return whether a request may start or stop a sitting, and correct or erase what is stored.

        Args:
            authorization: The request's `Authorization` header, or "".
            cookie: The value of its session cookie, or "".
        """
        if self.read_only or self.token is None:
            return not self.read_only
        return self.is_token(authorization.removeprefix("Bearer ")) or _seconds_left(cookie, self.token) > 0


def read_token(token: str | None, file: Path | None, flag: str = "--token-file") -> str | None:
    """Return the token from `--token` or from the file that `flag` names, or None if neither was given."""
    if file is None:
        return token
    if token is not None:
        raise InputError("Both --token and --token-file are given. Leave one out.")
    try:
        with file.open(encoding="utf-8-sig", errors="replace") as text:
            return text.read(4096).strip()
    except OSError as error:
        raise InputError(f"The token cannot be read from {file}: {error.strerror}. Correct {flag}.") from None


def _new_session(token: str | None) -> str:
    return _signed(f"{int(time.time()) + SESSION_SECONDS}.{secrets.token_hex(8)}", token or "")


def _signed(text: str, token: str) -> str:
    return f"{text}.{hmac.new(token.encode(), f'eegscreen dashboard {text}'.encode(), hashlib.sha256).hexdigest()}"


def _seconds_left(cookie: str, token: str) -> float:
    found = re.fullmatch(r"(([0-9]{1,12})\.[0-9a-f]+)\.[0-9a-f]+", cookie)
    return max(0.0, int(found[2]) - time.time()) if found and _same(cookie, _signed(found[1], token)) else 0.0


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
