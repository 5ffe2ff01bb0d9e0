"""The shipped models at other sites, before and after `adapt`: the tables of docs/guide/sites.md.

python -m benchmarks.sites
"""

import json

import numpy as np

from eegscreen.models.bundle.load import load_bundle
from tests import sites

MODELS, COHORTS = ("adhd", "depression"), ("adhd", "depression", "healthy", "schizophrenia")
SPLITS, AMPLIFIERS, ROUNDS = 60, 10, 5


def row(*cells):
    print("|", " | ".join(f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def withheld(people, bundle):
    return float(np.mean(sites.decisions(people, bundle) == "withheld"))


def real_sites():
    bundles = {name: load_bundle(name) for name in MODELS}
    people = {
        name: {c: sites.people_of(sites.cohort(c), bundle, -1) for c in COHORTS} for name, bundle in bundles.items()
    }
    row("Withheld", *COHORTS)
    for name, bundle in bundles.items():
        home = json.loads((bundle.folder / "evaluation.json").read_text())["verdicts"]["withheld_unfamiliar"]
        row(name, *(home if c == name else withheld(people[name][c], bundle) for c in COHORTS))
    print()
    row(
        "Model",
        "Site",
        "Controls",
        "Promised",
        "Positive",
        "Withheld",
        "z beyond ±2",
        "Cases withheld",
        "Other sites withheld",
    )
    for name, bundle in bundles.items():
        for site, size in (("healthy", 10), ("healthy", 16), ("schizophrenia", 10), ("schizophrenia", 19)):
            theirs = people[name][site]
            some = [adapted for adapted, _, _ in sites.splits(theirs, bundle, size, 3)]
            cases = [person for person in theirs if person.positive]
            others = min(withheld(people[name][c], some[0]) for c in COHORTS if c != site)
            of_cases = float(np.mean([withheld(cases, adapted) for adapted in some])) if cases else "–"
            row(name, site, size, *sites.on_other_controls(theirs, bundle, size, SPLITS).mean(axis=0), of_cases, others)


def simulated_amplifiers():
    rows = sites.regained_in_folds(range(AMPLIFIERS), ROUNDS, SPLITS, -1)
    row("Amplifier", "Balanced accuracy at home", "On it", "Adapted on ten controls")
    for number, figures in enumerate(rows, 1):
        row(number, *(f"{figure:.3f}" for figure in figures))


if __name__ == "__main__":
    real_sites()
    print()
    simulated_amplifiers()
