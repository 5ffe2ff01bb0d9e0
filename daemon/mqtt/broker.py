"""Where the MQTT broker is, how every client of ours connects to it, and what may be part of a topic."""

import asyncio
import contextlib
import logging
import os
import re
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import AfterValidator, Field, field_validator

from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings

DEFAULT_URL = "mqtt://127.0.0.1:1883"
START_ONE = "Start the broker, correct --broker, or use the built-in broker with `eegscreen run --embedded-broker`."
ANSWER_SECONDS = 5.0
KEEPALIVE_SECONDS = 15
FILES = ("password_file", "ca_file", "cert_file", "key_file")
MOST_PASSWORD_BYTES = 4096
_LOGIN_REFUSED = (4, 5, 134, 135)  # "bad user name or password" and "not authorised", in MQTT 3.1.1 and in MQTT 5

# The cure for a certificate that fails verification, by a pattern in OpenSSL's description. The first match counts.
_CERTIFICATE_CURES = {
    "mismatch": ("Use a host name that it lists, or issue the certificate again with this name as its subjectAltName."),
    "expired|not yet valid": (
        "Check this machine's clock, and renew the broker's certificate or that of the authority which signed it."
    ),
    "issuer|self.signed|signature failure": "Set ca_file (--ca-file) to the certificate of the authority that signed it.",
    "": "Issue the broker's certificate, or that of the authority which signed it, again without that fault.",
}


def topic_level(name: str) -> str:
    """Return `name`, or raise an InputError unless it is one plain level of a topic. It is then a safe file name too."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise InputError(
            f"{name!r} cannot be part of an MQTT topic. Use up to 64 letters, digits, '-', '_' and '.', "
            "beginning with a letter or digit."
        )
    return name


TopicLevel = Annotated[str, AfterValidator(topic_level)]


class Rejected(aiomqtt.MqttError):
    """The broker is there, but the login, a certificate or a permission is wrong. The text names the cure."""


class Refused(Rejected):
    """The broker will not let this user read a topic."""


class BrokerSettings(Settings):
    """The table `[broker]`.

    Attributes:
        url: `mqtt://HOST[:PORT]`, or `mqtts://HOST[:PORT]` for TLS.
        username: The user at the broker.
        password_file: A file with that user's password. The default is systemd's credential `mqtt-password`.
        ca_file: The authority that signed the broker's certificate, as PEM. The default is the system's authorities.
        cert_file: The client's certificate, as PEM.
        key_file: Its key, with no passphrase. The default is systemd's credential `mqtt-key`, or else `cert_file`.
        websocket_origins: The origins of pages from other machines that the embedded broker lets in.
    """

    url: str = DEFAULT_URL
    queue: int = Field(default=10_000, ge=100, description="Messages that each station keeps for an absent broker")
    username: str | None = Field(default=None, min_length=1, max_length=256)
    password_file: Path | None = Field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    mqtt5: bool = Field(default=True, description="Whether a station tries MQTT 5 before 3.1.1")
    websocket_origins: tuple[str, ...] = ()

    @field_validator("websocket_origins")
    @classmethod
    def _as_browsers_send(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        plain = tuple(origin.lower().removesuffix("/") for origin in origins)
        if not all(re.fullmatch(r"https?://[^/*@\s]+|null", origin) for origin in plain):
            raise ValueError(
                "an origin must not contain a path or a wildcard. Write it as in https://dashboards.lab.example:3000"
            )
        return tuple(re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", origin) for origin in plain)

    @field_validator("url")
    @classmethod
    def _plain(cls, url: str) -> str:
        _address(url)
        return url

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port, which by default is 1883, or 8883 for TLS."""
        return _address(self.url)

    def beside(self, folder: Path) -> "BrokerSettings":
        """Return these settings with their relative paths resolved.

        Args:
            folder: Where relative paths start, usually the folder of the configuration file.
        """
        return self.model_copy(
            update={key: folder / path.expanduser() for key in FILES if (path := getattr(self, key))}
        )

    def check(self) -> None:
        """Raise an InputError at once for a password or certificate file that would fail at every connection."""
        self._password()
        self._tls()

    @contextlib.asynccontextmanager
    async def client(
        self,
        identifier: str | None = None,
        will: aiomqtt.Will | None = None,
        on_message: Callable[[aiomqtt.Message], None] | None = None,
        protocol: aiomqtt.ProtocolVersion = aiomqtt.ProtocolVersion.V311,
    ) -> AsyncIterator[aiomqtt.Client]:
        """Connect to the broker for the length of an `async with` block.

        Args:
            identifier: The client id. A broker closes any earlier connection that has the same one.
            will: What the broker publishes if the connection breaks.
            on_message: Takes each message as it is read. With it, none is queued in `client.messages`.
            protocol: The version of MQTT.

        Raises:
            Rejected: If the login or a certificate is refused.
            aiomqtt.MqttError: If the broker cannot be reached, or the connection breaks.
            InputError: If a password or certificate file cannot be used.
        """

        class Direct(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                assert on_message
                on_message(item)

        paho_log = _LastLogLine()
        client = aiomqtt.Client(
            *self.address,
            protocol=protocol,
            identifier=identifier,
            will=will,
            username=self.username,
            password=self._password(),
            tls_context=self._tls(),
            logger=paho_log,
            queue_type=Direct if on_message else None,
            timeout=ANSWER_SECONDS,
            keepalive=KEEPALIVE_SECONDS,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        connected = False
        try:
            async with client:
                connected = True
                yield client
        except aiomqtt.MqttError as error:
            if not connected and (cause := self._rejection(error, paho_log.last)):
                raise Rejected(cause) from None
            raise
        finally:
            # After a time-out aiomqtt leaves the socket open. Shutting it down makes aiomqtt clean up after it.
            if isinstance(left := client._client.socket(), socket.socket):
                with contextlib.suppress(OSError):
                    left.shutdown(socket.SHUT_RDWR)

    def _password(self) -> str | None:
        if self.password_file and not self.username:
            raise InputError("The broker's password needs a user name. Set broker.username (--username).")
        path = self.password_file or credential("mqtt-password")
        return read_password(path) if path and self.username else None

    def _tls(self) -> ssl.SSLContext | None:
        if urlsplit(self.url).scheme != "mqtts":
            if self.ca_file or self.cert_file or self.key_file:
                raise InputError(f"Certificates are given, but {self.url} is not encrypted. Use mqtts://HOST:PORT.")
            return None
        if self.key_file and not self.cert_file:
            raise InputError("The client's key needs its certificate. Set broker.cert_file (--cert-file).")
        return tls_context(self.ca_file, self.cert_file, self.key_file or credential("mqtt-key"))

    def _rejection(self, error: aiomqtt.MqttError, log_line: str) -> str | None:
        """Return the cause and the cure if the broker refused the connection, or None if it is merely absent."""
        text = f"{error} {log_line}"
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _LOGIN_REFUSED:
            return (
                f"The broker at {self.url} refused the login. Check username and password_file (--username, "
                "--password-file) against the broker's users."
            )
        if found := re.search(r"certificate verify failed: ([^(]*)", text):
            cause = found[1].strip(" .")
            cure = next(cure for pattern, cure in _CERTIFICATE_CURES.items() if re.search(pattern, cause))
            return f"The certificate of {self.url} failed verification: {cause}. {cure}"
        if re.search(r"ALERT_\w*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)", text):
            return (
                f"The broker at {self.url} wants a client certificate that it trusts. Set cert_file and key_file "
                "(--cert-file, --key-file)."
            )
        if re.search(r"\[SSL|EOF occurred|reset by peer", text):
            return (
                f"The broker at {self.url} broke off the handshake. Use mqtts:// if that port expects TLS, and "
                "mqtt:// if it does not. Also check whether the broker wants a client certificate (cert_file, "
                "key_file)."
            )
        return None


async def subscribe(client: aiomqtt.Client, topic: str, qos: int = 0, options: SubscribeOptions | None = None) -> None:
    """Subscribe, or raise Refused. aiomqtt itself takes a refusal for success."""
    codes = await (client.subscribe(topic, options=options) if options else client.subscribe(topic, qos))
    if any(getattr(code, "value", code) >= 0x80 for code in codes):
        raise Refused(
            f"The broker refused the subscription to {topic}. Allow this user to read that topic in the broker's "
            "access control list (ACL)."
        )


def publish_at_once(client: aiomqtt.Client, topic: str, payload: str) -> bool:
    """Write a QoS 0 message straight to the socket, and return whether that was possible.

    Publishing through aiomqtt takes five iterations of the event loop.
    """
    paho = client._client
    if paho.want_write():
        return False
    watch_socket, on_publish = paho.on_socket_register_write, paho.on_publish
    paho.on_socket_register_write = paho.on_publish = None  # Without these callbacks, paho writes at once.
    try:
        failure = paho.publish(topic, payload).rc
    finally:
        paho.on_socket_register_write, paho.on_publish = watch_socket, on_publish
    if watch_socket and paho.want_write() and (congested := paho.socket()):
        watch_socket(paho, None, congested)
    return not failure


class _LastLogLine(logging.Logger):
    """A logger that keeps its last error and prints nothing. paho says why a read failed only in its log."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.last = ""

    def handle(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage()


def _address(url: str) -> tuple[str, int]:
    # The message leaves the URL out: it may hold a password.
    wrong = ValueError("the broker's address has to be mqtt://HOST:PORT or mqtts://HOST:PORT, with nothing else in it")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise wrong from None
    extra = "@" in parts.netloc or parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in ("mqtt", "mqtts") or not host or port == 0 or extra:
        raise wrong
    return host, port or (8883 if parts.scheme == "mqtts" else 1883)


def credential(name: str) -> Path | None:
    """Return the file that systemd's `LoadCredential=` gave this name, if there is one."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None


def read_password(path: Path) -> str:
    """Return the file's only line. It is read for each connection, so that the password can be changed in place."""
    # The messages leave the path out: somebody may have put the password itself there.
    cure = "Set password_file (--password-file) to a readable UTF-8 file with the password on its only line."
    try:
        with path.open("rb") as file:
            content = file.read(MOST_PASSWORD_BYTES + 1)
        password = content.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"The broker's password file cannot be read: {error.strerror}. {cure}") from None
    except ValueError:
        raise InputError(f"The broker's password file is not UTF-8 text. {cure}") from None
    if not password or "\n" in password or len(content) > MOST_PASSWORD_BYTES:
        raise InputError(f"The broker's password file is empty, or holds more than a password. {cure}")
    return password


def tls_context(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """Return a context that verifies the broker's certificate and name, against `ca` or the system's authorities."""
    contents = []  # The cached context is replaced when a file changes.
    for setting, path in (("ca_file", ca), ("cert_file", certificate), ("key_file", key)):
        try:
            contents.append(path.read_bytes() if path else b"")
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Give {setting} a readable PEM file.") from None
    return _context(ca, certificate, key, hash(tuple(contents)))


class _Socket(ssl.SSLSocket):
    """A TLS socket that closes itself after a failed handshake, which paho does not do."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


@lru_cache(maxsize=2)
def _context(ca: Path | None, certificate: Path | None, key: Path | None, _version: int) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(
            f"{ca} holds no certificate. Set ca_file to the certificate of the authority, in PEM format."
        ) from None
    # Python 3.13 and later demand extensions that certificates made as in mosquitto-tls(7) lack. The chain and the host
    # name are still verified.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.sslsocket_class = _Socket
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # Without one, OpenSSL asks at the terminal.
        except OSError:
            raise InputError(
                f"{certificate} and {key or 'the key in it'} are not a certificate and its key. Set cert_file and "
                "key_file to a matching pair in PEM format, with no passphrase."
            ) from None
    return context
