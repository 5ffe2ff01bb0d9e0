"""The second process that compiles kernels during the first run after an installation."""

import os
import subprocess
import sys

import pytest

from tests.support import cli

pytestmark = pytest.mark.slow

AWAITS = """from eegscreen.tools.launch import first_run
print(first_run.awaits_caching(first_run.count_losses))"""
SCREEN = """import sys, eegscreen, numba
eegscreen.screen(sys.argv[1], "adhd")
modules = [module for name, module in list(sys.modules.items()) if name.startswith("eegscreen.")]
for name, each in {pair for module in modules for pair in vars(module).items() if numba.extending.is_jitted(pair[1])}:
    print(name, sum(each.stats.cache_hits.values()), sum(each.stats.cache_misses.values()))"""


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=True).stdout


def test_it_compiles_just_what_a_screening_then_loads_and_is_needed_only_once(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    cli("simulate", "--seconds", 40, "--out", tmp_path / "person.edf")
    assert python("-c", AWAITS, **cache) == "True\n"
    python("-m", "eegscreen.tools.launch.first_run", **cache)
    assert python("-c", AWAITS, **cache) == "False\n"
    ahead = {index.name.split(".")[1].split("-")[0] for index in (tmp_path / "kernels").rglob("*.nbi")}
    used = dict(line.split(" ", 1) for line in python("-c", SCREEN, tmp_path / "person.edf", **cache).splitlines())
    assert len(ahead) >= 10
    assert {name: used[name] for name in ahead} == dict.fromkeys(ahead, "1 0")


def test_it_is_not_started_where_nothing_can_be_cached():
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": f"{os.devnull}/cache"}
    assert python("-c", AWAITS, **nowhere) == "False\n"
