"""Views, learners and modalities are found by name, and imported only when a recipe or a bundle asks for them."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from .errors import InputError, listing


def kinds(package: str) -> list[str]:
    """A package's modules, but for those that start with an underscore."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


@cache
def plugin(package: str, kind: str, what: str) -> ModuleType:
    """The module of `package` that `kind` names."""
    if kind not in (known := kinds(package)):
        raise InputError(f"There is no {what} '{kind}'. Use one of {listing(known)}, or upgrade eegscreen.")
    return importlib.import_module(f"{package}.{kind.replace('-', '_')}")


@cache
def extension(base: Any, kind: str, what: str) -> Any:
    """The subclass of `base` that `kind` names: ours, or else an entry point of the group `eegscreen.<what>s`."""
    if kind in (ours := kinds(base.__module__)):
        return getattr(plugin(base.__module__, kind, what), what.upper())
    from importlib.metadata import entry_points

    offered = entry_points(group=f"eegscreen.{what}s")
    if not (named := {entry.value: entry for entry in offered.select(name=kind)}):
        known = listing([*ours, *sorted(offered.names - set(ours))], most=40)
        raise InputError(
            f"There is no {what} '{kind}'. Use one of {known}; or install its package, or upgrade eegscreen."
        )
    if len(named) > 1:
        raise InputError(
            f"Several packages offer the {what} '{kind}': {listing(sorted(named))}. Uninstall all but one."
        )
    ((path, entry),) = named.items()
    try:
        found = entry.load()
    except Exception as error:  # another package's import may raise anything
        raise InputError(
            f"The {what} '{kind}' cannot be loaded from {path} ({error!r}). Reinstall its package."
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"The {what} '{kind}' is {path}, which is no {base.__name__}. Correct its entry point.")
    return found
