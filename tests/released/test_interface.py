"""Programs written against a release keep working."""

import importlib
import json
from functools import reduce

import pytest

from tests.companions.cohorts import need_torch
from tests.released.make import parameters
from tests.released.test_stored import RELEASES


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those of `now`."""
    (old, old_named), (new, new_named) = (
        [
            [name for name in part.split(", ") if name]
            for part in f" {text}, ".replace(" *, ", " |").lstrip().partition("|")[::2]
        ]
        for text in (then, now)
    )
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


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_name_is_there_and_takes_the_same_arguments(release):
    need_torch()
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
