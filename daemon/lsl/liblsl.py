"""Loading liblsl, and telling it how far to look for streams. It reads its configuration once, at first use."""

import configparser
import io
import os
import socket
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import psutil

from ...dsp.base.errors import InputError
from ..sources.settings import LslSettings

_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")  # in liblsl's own order
_FATAL_ONLY = "-3"  # At any other log level, liblsl reports every closed stream as an error.


class _Ini(configparser.ConfigParser):
    def __init__(self) -> None:
        super().__init__(interpolation=None, strict=False)

    def optionxform(self, optionstr: str) -> str:
        return optionstr  # liblsl's keys are case-sensitive


_lock = threading.Lock()
_pylsl: ModuleType | None = None
_configuration = _Ini()
_interfaces: frozenset[str] = frozenset()


THIS_MACHINE = LslSettings(scope="machine")


def load(settings: LslSettings | None = None) -> ModuleType:
    """Return the `pylsl` module.

    Args:
        settings: Where to look for streams. Only the first call in a process configures liblsl, so later settings
            have no effect.

    Raises:
        InputError: If liblsl cannot be loaded, or its configuration file cannot be read.
    """
    global _pylsl, _interfaces
    with _lock:
        if _pylsl is None:
            content, _interfaces = configuration(settings or LslSettings()), interfaces()
            _configuration.read_string(content)
            try:
                import pylsl

                pylsl.set_config_content(content)
            except (RuntimeError, OSError) as error:
                raise InputError(
                    "Live streams need liblsl 1.17.7 or later, and it could not be loaded. Install it from "
                    "https://github.com/sccn/liblsl/releases or with `conda install -c conda-forge liblsl`, "
                    "and set PYLSL_LIB to the library's path if it is still not found."
                ) from error
            _pylsl = pylsl
        return _pylsl


def open_outlet(info: Any, **options: Any) -> Any:
    """Return a `pylsl.StreamOutlet` for a `pylsl.StreamInfo`, or raise an InputError if it cannot be opened."""
    try:
        return load().StreamOutlet(info, **options)
    except RuntimeError:
        raise InputError(
            f"liblsl could not open the stream '{info.name()}'. Close other streams, or check the ports in its "
            "configuration."
        ) from None


def setting(section: str, key: str, default: str) -> str:
    """Return a value from the configuration that `load` gave liblsl."""
    return _configuration.get(section, key, fallback=default)


def interfaces_at_load() -> frozenset[str]:
    """Return the `interfaces` that were up when liblsl was loaded. It never searches on any others."""
    return _interfaces


def interfaces() -> frozenset[str]:
    """Return the IPv4 addresses of the network interfaces that are up."""
    try:
        up = {name for name, state in psutil.net_if_stats().items() if state.isup}
        addresses = [each for name, own in psutil.net_if_addrs().items() if name in up for each in own]
    except (OSError, psutil.Error):
        return frozenset()
    return frozenset(each.address for each in addresses if each.family == socket.AF_INET)


def configuration(settings: LslSettings) -> str:
    """Return the text of an lsl_api.cfg: the user's file with `settings` on top, and no log unless the file asks for one."""
    ini = _Ini()
    if named := os.environ.get("LSLAPICFG"):
        _read(ini, Path(named))
    else:
        if usual := _usual_file():
            _read(ini, usual)
        if settings.scope == "machine":
            ini.remove_section("multicast")  # its addresses and interfaces would reach further
        ini.read_dict(_sections(settings))
    if not ini.has_option("log", "level"):
        ini.read_dict({"log": {"level": _FATAL_ONLY}})
    text = io.StringIO()
    ini.write(text)
    return text.getvalue()


def _usual_file() -> Path | None:
    # Unlike pathlib, these two raise nothing for a service that has no home folder, or may not look into it.
    names = (os.path.expanduser(name) for name in _USUAL_FILES)  # noqa: PTH111
    return next((Path(name) for name in names if os.access(name, os.R_OK)), None)


def _read(ini: _Ini, path: Path) -> None:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        ini.read_file((line.strip() for line in lines), str(path))
    except (OSError, configparser.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not in INI format"
        raise InputError(
            f"liblsl's configuration {path} cannot be read: {cause}. Correct the file, or set the environment "
            "variable LSLAPICFG to another one."
        ) from None


def _sections(settings: LslSettings) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = {}
    peers = settings.known_peers
    if settings.scope:
        sections["multicast"] = {"ResolveScope": settings.scope}
    if settings.scope == "machine":
        sections["multicast"] |= {"ListenAddress": "127.0.0.1", "MachineAddresses": "{127.0.0.1}"}
        sections["ports"] = {"IPv6": "disable"}
        # A query to the shared port reaches only one outlet, but a known peer is asked on all its ports.
        peers = ("127.0.0.1", *peers)
    if peers:
        sections["lab"] = {"KnownPeers": "{" + ", ".join(peers) + "}"}
    return sections
