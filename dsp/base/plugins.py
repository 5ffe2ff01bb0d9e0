"""Views, learners and modalities are found by name, and imported only when a recipe or a bundle asks for them."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from .errors import InputError, listing


def kinds(package: str) -> list[str]:
    """Return the names of a package's public modules, with hyphens in place of underscores."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


@cache
def plugin(package: str, kind: str, what: str) -> ModuleType:
    """Import the module that a recipe or a bundle names.

    Args:
        package: The full name of the package that holds it.
        kind: The module's name, with hyphens in place of underscores.
        what: What such a module is called in an error message, such as `modality`.

    Raises:
        InputError: If the package has no such module.
    """
    if kind not in (known := kinds(package)):
        raise InputError(f"There is no {what} '{kind}'. Use one of {listing(known)}, or upgrade eegscreen.")
    return importlib.import_module(f"{package}.{kind.replace('-', '_')}")


@cache
def extension(base: Any, kind: str, what: str) -> Any:
    """Return the class that a recipe or a bundle names: our own if there is one, or else another package's.

    Args:
        base: The base class. Our own subclasses are in the modules of the package that defines it.
        kind: The name of such a module, or of an entry point in the group `eegscreen.<what>s`.
        what: `view` or `learner`. In capitals, it is the class's name in our own modules.

    Raises:
        InputError: If there is no such class, if several packages offer one, or if it cannot be loaded.
    """
    if kind in (ours := kinds(base.__module__)):
        return getattr(plugin(base.__module__, kind, what), what.upper())
    from importlib.metadata import entry_points

    offered = entry_points(group=f"eegscreen.{what}s")
    if not (named := {entry.value: entry for entry in offered.select(name=kind)}):
        known = listing([*ours, *sorted(offered.names - set(ours))], most=40)
        raise InputError(
            f"There is no {what} '{kind}'. Use one of {known}. If it comes from another package, install that "
            "package. If it is new, upgrade eegscreen."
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
        raise InputError(
            f"The {what} '{kind}' is {path}, which is not a {base.__name__}. Correct the entry point in the package "
            "that provides it."
        )
    return found
