"""Every name that a release offered is still there, takes the same arguments, and has the same attributes."""

import importlib
import importlib.util
import inspect
import json
import sys
from functools import cache, reduce
from unittest.mock import MagicMock

import pytest

from eegscreen._moved.forwarding import _Renamed
from tests.released.interface import classes_in, instance_attributes, parameters
from tests.released.test_stored import RELEASES

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

NEEDS_TORCH = "eegscreen.models.training.learners._torch"


@pytest.fixture
def torch_stand_in(monkeypatch):
    """Load the one module that imports PyTorch with a mock in its place, which is enough to read its signatures.

    The mock is used even where PyTorch is installed, so that the test is the same everywhere.
    """
    spec = importlib.util.find_spec(NEEDS_TORCH)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, NEEDS_TORCH, module)
    with monkeypatch.context() as while_loading:
        while_loading.setitem(sys.modules, "torch", MagicMock(Tensor=type("Tensor", (), {})))
        spec.loader.exec_module(module)


def positional_and_named(text):
    """Split what `parameters` returns into the list of positional parameters and that of keyword-only ones."""
    names = text.split(", ") if text else []
    if "*" not in names:
        return names, []
    return names[: names.index("*")], names[names.index("*") + 1 :]


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those of `now`."""
    (old, old_named), (new, new_named) = positional_and_named(then), positional_and_named(now)
    in_place = len(new) >= len(old) and all(b in (a, f"{a}=") for a, b in zip(old, new, strict=False))
    rest = [*new[len(old) :], *new_named]
    kept = all(name in rest or f"{name}=" in rest for name in old_named)
    return in_place and kept and all(name.endswith("=") or name in old_named for name in rest)


@pytest.mark.parametrize(
    ("now", "then", "fits"),
    [
        ("a, b=, c=", "a, b", True),
        ("a, *, c=, b", "a, *, b", True),
        ("b, a", "a, b", False),
        ("a, b", "a, b=", False),
        ("a, b", "a", False),
        ("a", "a, *, b=", False),
        ("*, a", "a", False),
    ],
)
def test_the_comparison_of_parameters(now, then, fits):
    assert accepts(now, then) == fits


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_name_is_there_and_takes_the_same_arguments(release, torch_stand_in):
    broken = []
    for module, names in json.loads((release / "interface.json").read_text()).items():
        for name, then in names.items():
            try:
                now = parameters(reduce(getattr, name.split("."), importlib.import_module(module)))
            except (ImportError, AttributeError) as error:
                broken.append(f"{module}.{name}: {error}")
                continue
            if then is not None and (now is None or not accepts(now, then)):
                broken.append(f"{module}.{name}({then}) is now ({now})")
    assert not broken, "\n".join(broken)


_classes_in = cache(classes_in)


def has_attribute(kind, name):
    """Whether instances of a class have an attribute: from the class, from its source, or through `package/_moved`."""
    on_the_class = inspect.getattr_static(kind, name, inspect.Parameter.empty)
    if isinstance(on_the_class, _Renamed):
        return has_attribute(kind, on_the_class.new.split(".")[0])
    if on_the_class is not inspect.Parameter.empty:
        return True
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("eegscreen.", "tests."))]
    definitions = (_classes_in(inspect.getfile(base)).get(base.__name__) for base in ours)
    return any(name in instance_attributes(definition) for definition in definitions if definition)


class Base:
    field: int

    def __init__(self, other):
        self.first, self.second = other.elsewhere = self.only_read


class Derived(Base):
    renamed = _Renamed("renamed", "first.part", None)
    dangling = _Renamed("dangling", "absent", None)

    @property
    def computed(self):
        return None


def test_the_search_for_attributes():
    names = ["field", "first", "second", "renamed", "computed", "elsewhere", "only_read", "dangling"]
    assert [name for name in names if has_attribute(Derived, name)] == names[:5]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_instance_attribute_is_there(release, torch_stand_in):
    missing = []
    for place, names in json.loads((release / "attributes.json").read_text()).items():
        module, name = place.split(":")
        kind = getattr(importlib.import_module(module), name)
        missing += [f"{place}.{each}" for each in names.split() if not has_attribute(kind, each)]
    assert not missing, "\n".join(missing)
