"""The broker's password and certificates, read afresh for each connection so that they can be renewed in place."""

import os
import ssl
from functools import lru_cache
from pathlib import Path

from ...dsp.base.errors import InputError

MOST_PASSWORD_BYTES = 4096


def credential(name: str) -> Path | None:
    """The file that systemd's `LoadCredential=` gave this name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None


def read_password(path: Path) -> str:
    # The messages leave the path out: somebody may have put the password itself there.
    cure = "Give password_file (--password-file) a readable UTF-8 file with the password on its only line."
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
    """It verifies the broker's certificate and name: against `ca`, or else the system's authorities."""
    versions = []
    for setting, path in (("ca_file", ca), ("cert_file", certificate), ("key_file", key)):
        try:
            versions.append(path.read_bytes() if path else b"")
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Give {setting} a readable PEM file.") from None
    return _context(ca, certificate, key, hash(tuple(versions)))


class _Socket(ssl.SSLSocket):
    """paho leaves the socket of a failed handshake open."""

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
        raise InputError(f"{ca} holds no certificate. Give ca_file the authority's certificate, as PEM.") from None
    context.sslsocket_class = _Socket
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # else OpenSSL asks at the terminal
        except OSError:
            raise InputError(
                f"{certificate} and {key or 'the key in it'} are not a certificate and its key. Give cert_file and "
                "key_file a matching pair, as PEM, with no passphrase."
            ) from None
    return context
