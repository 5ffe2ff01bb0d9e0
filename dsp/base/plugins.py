"""Views, learners and modalities are found by name, and imported only when a recipe or a bundle asks for them."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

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
