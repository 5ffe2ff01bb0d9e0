"""Views and learners are found by name, and imported only when a recipe or a bundle asks for them."""

import importlib
import pkgutil
from types import ModuleType

from .errors import InputError, listing


def plugin(package: str, kind: str, what: str) -> ModuleType:
    """The module of `package` that `kind` names. Modules that start with an underscore are not kinds."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    kinds = sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))
    if kind not in kinds:
        raise InputError(f"There is no {what} '{kind}'. Use one of {listing(kinds)}, or upgrade eegscreen.")
    return importlib.import_module(f"{package}.{kind.replace('-', '_')}")
