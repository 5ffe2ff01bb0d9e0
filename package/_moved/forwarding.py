"""The import hook that keeps the names in `MOVED` working, each with a DeprecationWarning."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any

from . import MOVED
from .adapters import Wrapper

_MODULES = {f"eegscreen.{old}": f"eegscreen.{new}" for old, new in MOVED.items() if ":" not in old}
_NAMES: dict[str, dict[str, str]] = {}  # by the module that the old one is now
for _old, _new in MOVED.items():
    if ":" in _old:
        _module, _name = f"eegscreen.{_old}".split(":")
        _NAMES.setdefault(_MODULES.get(_module, _module), {})[_name] = _new


def install() -> None:
    """Put the hook ahead of the usual finders, which would load a moved package's modules again under their old names."""
    sys.meta_path.insert(0, _Finder())


def _warn(old: str, new: str, stacklevel: int = 3) -> None:
    warnings.warn(f"{old} is deprecated. Use {new}.", DeprecationWarning, stacklevel=stacklevel)


def _load(target: str) -> Any:
    module, name = target.split(":")
    return getattr(importlib.import_module(f"eegscreen.{module}"), name)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in _MODULES and not _MODULES[name].startswith(f"{name}."):
            return ModuleSpec(name, _Alias(name, __file__))
        if (name in _MODULES or name in _NAMES) and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return None


class _Alias(SourceFileLoader):
    """The old name imports the very module that the new one does."""

    def exec_module(self, module: ModuleType) -> None:
        _warn(self.name, _MODULES[self.name])
        sys.modules[self.name] = importlib.import_module(_MODULES[self.name])

    def get_code(self, fullname: str) -> CodeType:
        """For `python -m`."""
        _warn(self.name, _MODULES[self.name])
        return compile(
            f"import runpy; runpy.run_module({_MODULES[self.name]!r}, None, '__main__', alter_sys=True)",
            self.name,
            "exec",
        )


class _WithOldNames(SourceFileLoader):
    """Loads a module as usual, and adds what was renamed in it. A package stands for the module whose name it took."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for old, new in _NAMES.get(self.name, {}).items():
            if "." in old:
                owner, attribute = old.split(".")
                kind = getattr(module, _NAMES[self.name].get(owner, owner))
                adapter = _load(new) if ":" in new else _Renamed(old, new, vars(kind).get(new))
                setattr(
                    kind, attribute, adapter.wrap(vars(kind)[attribute]) if isinstance(adapter, Wrapper) else adapter
                )
                if isinstance(vars(kind).get(new), FunctionType):
                    kind.__init_subclass__ = classmethod(_honour_overrides)
        vars(module)["__getattr__"] = self._old

    def _old(self, name: str) -> Any:
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
        home = _MODULES.get(self.name, self.name)
        if home != self.name and PathFinder.find_spec(name, sys.modules[self.name].__path__):
            raise AttributeError(f"module {self.name!r} has no attribute {name!r} until that is imported")
        names, renamed = vars(importlib.import_module(home)), _NAMES.get(home, {})
        if name == "__all__":
            return [each for each in (*names, *renamed) if each.isidentifier() and not each.startswith("_")]
        new = renamed.get(name, name)
        if ":" not in new and new not in names:
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
        if new.startswith("_moved."):  # an adapter warns when it is called, and names its own successor
            return _load(new)
        _warn(f"{self.name}.{name}", f"eegscreen.{new.replace(':', '.')}" if ":" in new else f"{home}.{new}")
        return _load(new) if ":" in new else names[new]


def _honour_overrides(subclass: type) -> None:
    """A subclass that overrides a method under its old name is still called."""
    for base in subclass.__mro__[1:]:
        for old, renamed in vars(base).items():
            if isinstance(renamed, _Renamed) and old in vars(subclass):
                setattr(subclass, renamed.new, vars(subclass)[old])


class _Renamed:
    """A class's attribute or method under its old name."""

    def __init__(self, old: str, new: str, definition: object) -> None:
        self._old, self.new, self._definition = old, new, definition

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None and not hasattr(owner, self.new):
            return self
        _warn(self._old, self.new)
        if isinstance(self._definition, FunctionType):  # not an override, which may be calling this through super()
            return self._definition.__get__(instance, owner)
        return attrgetter(self.new)(owner if instance is None else instance)

    def __set__(self, instance: object, value: object) -> None:
        _warn(self._old, self.new)
        path, _, name = self.new.rpartition(".")
        setattr(attrgetter(path)(instance) if path else instance, name, value)
