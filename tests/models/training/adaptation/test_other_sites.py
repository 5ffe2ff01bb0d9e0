"""The shipped models on real cohorts of other sites, before and after adapting."""

import json
from functools import cache

import pytest
from scipy import stats

from eegscreen.models.bundle.load import load_bundle
from tests import sites
from tests.support import cli

COHORTS = ("adhd", "depression", "healthy", "schizophrenia")

pytestmark = pytest.mark.usefixtures("shared")


@cache
def sources(name):
    return [entry.open().source for entry in sites.cohort(name)]


def kinds(name, bundle):
    return {bundle.match(bundle.spec.signal.setup(source)).kind for source in sources(name)}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["adhd", "depression"])
def test_a_shipped_model_is_at_home_on_its_own_cohort_only(model):
    bundle = load_bundle(model)
    assert {name: kinds(name, bundle) for name in COHORTS} == {
        n: {"trained" if n == model else "other"} for n in COHORTS
    }
    assert json.loads((bundle.folder / "evaluation.json").read_text())["verdicts"]["withheld_unfamiliar"] <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("model", "site"), [("depression", "healthy"), ("adhd", "schizophrenia")])
def test_ten_controls_keep_the_promise_for_the_others(model, site):
    bundle = load_bundle(model)
    people = sites.people_of([entry for entry in sites.cohort(site) if entry.label == "control"], bundle)
    draws = sites.on_other_controls(people, bundle, 10, 20)
    promised, positive, withheld, beyond = draws.mean(axis=0)
    assert positive <= promised + stats.sem(draws[:, 1])  # the promise is for the mean of all possible draws
    assert withheld <= 0.15
    assert 0.03 <= beyond <= 0.08
    adapted, _, _ = next(sites.splits(people, bundle, 10, 1))
    assert {name: kinds(name, adapted) for name in COHORTS} == {
        n: {"adapted" if n == site else "other"} for n in COHORTS
    }


@pytest.mark.slow
def test_the_command_adapts_and_the_originals_warnings_and_credit_go_along(shared, tmp_path):
    done = cli(
        "adapt", shared / "data/healthy/manifest.csv", "--model", "depression", "--out", tmp_path / "ours", "--jobs", 1
    )
    for words in ("24 controls", "specificity of 92.0%", "5 more controls would allow", "Sensitivity here is unknown"):
        assert words in done.stdout
    card = (tmp_path / "ours/card.md").read_text()
    assert "Mumtaz" in card
    assert "never saw" not in card
    assert "by age" in card
    printed = cli("screen", shared / "data/healthy/Subject00_1.edf", "--model", tmp_path / "ours").stdout
    assert "withheld" not in printed
    assert "in the original cohort, within each class the model follows gain" in printed
