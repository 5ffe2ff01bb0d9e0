"""What faults do to verdicts: `python -m benchmarks.faults [COHORTS] [--kinds TEXT] [--every N]`.

Each fault is applied to the first two minutes of every person of three cohorts. They are screened as the daemon would,
by a model from the four fifths of the cohort that they are not in, and the verdict is compared with that of the same
minutes without the fault. The cost to clean recordings comes first.

With `--whole-signal` it prints instead what the judge finds of noise with no head, of loops and of a change of person.
"""

import argparse
import logging
import os
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eegscreen.dsp.channels.source import Layout
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.text.wording import WITHHELD
from eegscreen.models.training.assemble import assemble, completed
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.evaluate.cross_validation import fit_model
from eegscreen.models.training.export.writer import Exporter
from eegscreen.models.training.fit.cohort_signal import fit_cohort_signal, setups_of
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest
from tests import faults as f
from tests.support import SHARED

from . import whole_signal

RECIPES = dict.fromkeys(("adhd", "depression", "schizophrenia"), DEFAULT_RECIPE)
SECONDS, FOLDS = 120, 5
VERDICTS = ("positive", "negative")
NOISE, REPAIRABLE, OTHER, FLIPS = "Noise", "Repairable", "Beyond repair", "Mirrors"


def loose_against_average(take, **options):
    return f.against(f.loose(take, **options), "average")


# Group, kind, and a function and its options for each size and time.
KINDS = {
    (NOISE, "No head"): [
        partial(f.no_head),
        partial(f.no_head, size=0.2, slow=0),
        partial(f.no_head, floating=1),
        partial(f.no_head, floating=2, uneven=4),
        partial(f.no_head, interference=1.5),
    ],
    (NOISE, "Only a test wave"): [partial(f.wave_only), partial(f.wave_only, gain_error=0.03)],
    (REPAIRABLE, "Loose from the start"): [partial(f.loose, which=1, size=0.3), partial(f.loose, which=3)],
    (REPAIRABLE, "Loose later"): [
        partial(f.loose, which=1, start=18, size=6),
        partial(f.loose, which=3, start=32),
        partial(f.loose, which=2, start=45, size=0.3),
        partial(f.loose, which=2, start=20, stop=40),
    ],
    (REPAIRABLE, "Loose, sharing noise"): [
        partial(f.loose, which=3, start=32, size=0.7, shared=1.5),
        partial(loose_against_average, which=2, start=32),
    ],
    (REPAIRABLE, "Flat"): [partial(f.flat, which=2), partial(f.flat, which=3, start=32)],
    (REPAIRABLE, "Bridged"): [partial(f.bridged), partial(f.bridged, start=32, size=0.03)],
    (REPAIRABLE, "Railed by hum"): [partial(f.railed, which=2), partial(f.railed, which=2, start=40)],
    (REPAIRABLE, "One electrode held"): [partial(f.held, share=0.25, which=1)],
    (REPAIRABLE, "Cap on late"): [partial(f.cap_on_late, seconds=12, size=3), partial(f.cap_on_late, seconds=40)],
    (REPAIRABLE, "Cap off for 15 s"): [partial(f.cap_off, start=35, stop=50)],
    (REPAIRABLE, "Test wave first"): [
        partial(f.wave_first, seconds=30),
        partial(f.wave_first, seconds=45, gain_error=0.03),
    ],
    (REPAIRABLE, "Another person first"): [partial(f.another_first, seconds=20), partial(f.another_first, seconds=55)],
    (REPAIRABLE, "Another reference"): [
        partial(f.against, reference="Pz"),
        partial(f.against, reference="Cz", column=False),
        partial(f.loose_reference, start=20),
    ],
    (OTHER, "Cap off for good"): [partial(f.cap_off, start=32), partial(f.cap_off, start=50, size=3)],
    (OTHER, "Six loose"): [partial(f.loose, which=6), partial(f.loose, which=6, start=40)],
    (OTHER, "Half loose or flickering"): [
        partial(f.loose, which=2, size=0.7, keeps=1),
        partial(f.flickering, which=2, off=1.5, every=4),
    ],
    (OTHER, "Lost packets held"): [partial(f.held, share=share) for share in (0.02, 0.1, 0.25)],
    (OTHER, "Clipped"): [partial(f.clipped, share=share) for share in (0.02, 0.1, 0.3)],
    (OTHER, "Low-pass"): [
        partial(f.filtered, kind="lowpass", hertz=15, stated=True),
        partial(f.filtered, kind="lowpass", hertz=15),
        partial(f.filtered, kind="lowpass", hertz=30, order=4),
        partial(f.filtered, kind="lowpass", hertz=20, order=4, start=32),
    ],
    (OTHER, "High-pass"): [partial(f.filtered, kind="highpass", hertz=hertz) for hertz in (2, 5)],
    (OTHER, "Wrong order"): [partial(f.reordered, how=how) for how in ("reversed", "shifted", "two swapped")],
    (FLIPS, "Left and right swapped"): [partial(f.reordered, how="mirrored")],
    (FLIPS, "Cap on backwards"): [partial(f.reordered, how="backwards")],
}


def held_out_models(manifest, recipe, folder, workers):
    """For each person: their row, another's of the other label, and the folder of a bundle that saw neither."""
    entries = read_manifest(manifest, Layout())
    recipe = completed(load_recipe(recipe), entries)
    classes = assemble(entries, recipe, default_cache(), workers).classes
    folds = list(person_folds(classes.labels, FOLDS, 0))
    tasks = [(recipe, classes, train, folder / str(number)) for number, (train, _) in enumerate(folds)]
    for out, (_, test) in zip(workers.map("Models", fit, tasks), folds, strict=True):
        for place, i in enumerate(test):
            other = next(j for j in np.roll(test, -place) if classes.labels[j] != classes.labels[i])
            yield classes.people[i].entry, classes.people[other].entry, out


def fit(recipe, classes, train, out):
    people, exporter = [classes.people[i] for i in train], Exporter()
    ensemble, familiarity = fit_model(recipe, people, classes.labels[train], 0)
    parts = {
        "signal": recipe.signal(),
        "stage": exporter.add_stage("", ensemble, people, classes.names),
        "familiarity": exporter.add_familiarity("", familiarity, people),
        "cohort_signal": fit_cohort_signal(people, recipe.signal()),
        "setups": setups_of(people, recipe.signal()),
    }
    out.parent.mkdir(exist_ok=True)
    exporter.write(out, load_bundle("adhd").spec.model_copy(update=parts), {})
    return out


def take_of(entry, seed=0, seconds=SECONDS):
    recording = entry.open()
    source = recording.source
    data = np.concatenate([chunk for chunk, _ in recording.chunks()])[:, source.columns]
    data = data[: seconds and round(seconds * source.sfreq)]
    return f.Take(data - data.mean(axis=0), source.labels, source.sfreq, seed, source.passband)


def takes_of(cohorts, every, offset, name):
    """The whole recordings of a cohort, by subject."""
    entries = read_manifest(cohorts / name / "manifest.csv", Layout())[offset::every]
    return {entry.subject: take_of(entry, seed, seconds=None) for seed, entry in enumerate(entries)}


def screened(take, bundle):
    logging.disable(logging.WARNING)
    return take.screen([bundle])


def try_faults(entry, other, model, seed, kinds):
    take, bundle = take_of(entry, seed), load_bundle(model)
    outcomes = {"clean": screened(take, bundle)[-1].rolling, "delays": []}
    for kind in kinds:
        for number, fault in enumerate(KINDS[kind]):
            faulty = fault(take, take_of(other)) if fault.func is f.another_first else fault(take)
            messages = screened(faulty, bundle)
            outcomes[kind, number] = messages[-1].rolling
            if fault.func is f.loose and kind[0] == REPAIRABLE:
                outcomes["delays"] += delays(messages, take, **fault.keywords)
    return outcomes


def delays(messages, take, which, start=0, **_):
    """The seconds until `quality` names each electrode that came loose."""
    later = [message for message in messages if message.type == "quality" and message.window.end > start]
    labels = [take.labels[column] for column in take.columns(which)]
    return [next((each.window.end - start for each in later if label in each.faults), np.inf) for label in labels]


def try_clean(entry, model):
    """Without the model's set-ups, which would leave the other guards nothing to do at another site."""
    take, bundle = take_of(entry, seconds=None), load_bundle(model)
    return screened(take, replace(bundle, spec=bundle.spec.model_copy(update={"setups": ()})))[-1].rolling, len(
        take.data
    ) / take.sfreq


def print_clean(name, outcomes):
    usable, recorded = sum(rolling.usable_seconds for rolling, _ in outcomes), sum(length for _, length in outcomes)
    withheld = [rolling for rolling, _ in outcomes if rolling.decision == "withheld"]
    distant = sum(rolling.detail == WITHHELD["unfamiliar_signal"] for rolling in withheld)
    print(f"| {name} | {len(outcomes)} | {usable / recorded:.1%} | {len(withheld) - distant} | {distant} |", flush=True)


def count(people, keys):
    counts = Counter()
    for outcomes in people:
        clean = outcomes["clean"].decision
        for key in keys:
            now = outcomes[key].decision
            counts["all"] += 1
            counts["verdicts"] += now != "withheld"
            if clean in VERDICTS:
                counts["decided"] += 1
                counts["keep" if now == clean else "opposite" if now in VERDICTS else now] += 1
    return counts


def print_faults(people, kinds, each):
    def row(title, group, keys):
        counts = count(people, keys)
        if group == NOISE:
            print(
                f"| {title} | {counts['all']} | – | – | {1 - counts['verdicts'] / counts['all']:.1%} | {counts['verdicts']} |"
            )
            return
        shares = " | ".join(f"{counts[key] / counts['decided']:.1%}" for key in ("keep", "inconclusive", "withheld"))
        opposite = f"{counts['opposite']} ({counts['opposite'] / counts['decided']:.1%})"
        print(f"| {title} | {counts['decided']} | {shares} | {opposite} |")

    print(
        "\n| Fault | Screenings | Keep the verdict | Lose it: inconclusive | Lose it: withheld | Opposite, or on noise |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for group in dict.fromkeys(group for group, _ in kinds):
        keys = {kind: [(kind, number) for number in range(len(KINDS[kind]))] for kind in kinds if kind[0] == group}
        row(f"**{group}**", group, [key for some in keys.values() for key in some])
        for kind, some in keys.items():
            row(kind[1], group, some)
            for key, fault in zip(some, KINDS[kind], strict=True) if each else ():
                row(f"  {fault.keywords}", group, [key])
    if keys := [(kind, n) for kind in kinds if kind[0] in (REPAIRABLE, OTHER) for n in range(len(KINDS[kind]))]:
        row("**All but noise and mirrors**", OTHER, keys)


def main(cohorts, kinds, every, offset, each):
    workers, people = Workers(os.cpu_count()), []
    kinds = [kind for kind in KINDS if any(text.lower() in " ".join(kind).lower() for text in kinds.split(","))]
    print("| Clean cohort | People | Usable share of the signal | Withheld by a guard | Withheld by distance |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name, recipe in RECIPES.items():
            rows = list(held_out_models(cohorts / name / "manifest.csv", recipe, Path(scratch, name), workers))
            rows = sorted(rows, key=lambda row: row[0].name)[offset::every]
            print_clean(name, workers.map("Clean", try_clean, [(entry, model) for entry, _, model in rows]))
            people += workers.map("Faults", try_faults, [(*row, seed, kinds) for seed, row in enumerate(rows)])
    healthy = read_manifest(cohorts / "healthy" / "manifest.csv", Layout())
    for model in ("adhd", "depression"):
        print_clean(f"healthy, by `{model}`", workers.map("Clean", try_clean, [(entry, model) for entry in healthy]))
    print_faults(people, kinds, each)
    if waits := [delay for outcomes in people for delay in outcomes["delays"]]:
        in_time = np.mean(np.array(waits) <= 6)
        print(
            f"\nOf {len(waits)} loose electrodes, {in_time:.1%} were named within 6 s; median {np.median(waits):.0f} s."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", type=Path, nargs="?", default=SHARED / "data")
    parser.add_argument("--kinds", default="", help="only those whose name or group has one of these words: A,B")
    parser.add_argument("--every", type=int, default=1, help="only every Nth person")
    parser.add_argument("--offset", type=int, default=0, help="beginning with this one")
    parser.add_argument("--each", action="store_true", help="a row for each size and time")
    parser.add_argument("--whole-signal", action="store_true", help="noise, loops and changes of person, with no model")
    options = vars(parser.parse_args())
    if options.pop("whole_signal"):
        whole_signal.main(partial(takes_of, options["cohorts"], options["every"], options["offset"]))
    else:
        main(**options)
