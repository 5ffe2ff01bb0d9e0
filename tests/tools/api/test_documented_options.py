"""The keywords that the Python interface takes through `**` are in each function's docstring."""

import re

import pytest

import eegscreen
from eegscreen.tools.api.arguments import LayoutOptions
from eegscreen.tools.api.cohorts import CohortOptions

OPTIONS = {
    **dict.fromkeys(("screen", "clean"), LayoutOptions),
    **dict.fromkeys(("features", "train", "evaluate", "adapt"), CohortOptions),
}


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_is_documented(name):
    docstring = getattr(eegscreen, name).__doc__
    documented = set(re.findall(r"^\s+(\w+): \S", docstring, re.M))
    assert OPTIONS[name].__annotations__.keys() - documented == set()
    assert "Raises:" in docstring
