"""A model at other sites, real and simulated. The tests and `benchmarks.sites` share these."""

import tempfile
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from pathlib import Path

import numpy as np
from scipy import signal

from eegscreen.dsp.channels.source import Header, Layout
from eegscreen.models.bundle.load import load_bundle
from eegscreen.models.bundle.norms import LIMIT, Reference
from eegscreen.models.scoring.evidence import person_probability
from eegscreen.models.training.adaptation.adapt import SPECIFICITY
from eegscreen.models.training.adaptation.site_bundle import fit_to_site, score_of
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.data.people import ManifestRow, extract_all, gather
from eegscreen.models.training.data.rows import person_folds
from eegscreen.models.training.evaluate.external import screen_person
from eegscreen.models.training.fit.norms import fit_norms
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.models.training.train import TrainOptions, train
from eegscreen.tools.cohort.manifest import read_manifest
from eegscreen.tools.readers import Recording
from tests.signals import person_signal, recording_of
from tests.support import SHARED

SITE_RATE = 250.0
TILTS = {6: -3.0, 7: -1.5, 8: 1.5, 9: 3.0}  # dB an octave, by amplifier


def site_signal(seed, rhythms=(), gain=1.4):
    """A person of `planted_cohort`'s kind, on an amplifier that is too loud at C3, and so makes controls look like cases."""
    return signal.resample_poly(person_signal(seed, rhythms) * [1, 1, gain, 1, 1, 1], round(SITE_RATE), 128, axis=0)


def _site_recording(seed, rhythms, gain):
    return recording_of(site_signal(seed, rhythms, gain), sfreq=SITE_RATE)


def site_cohort(controls, cases=0, rhythms=(), gain=1.4):
    people = enumerate([("control", ())] * controls + [("case", rhythms)] * cases, 600)
    return [
        ManifestRow(f"s{i}.npy", f"s{i}", label, partial(_site_recording, i, theirs, gain))
        for i, (label, theirs) in people
    ]


def cohort(name):
    return read_manifest(SHARED / "data" / name / "manifest.csv", Layout())


def people_of(entries, bundle, jobs=1):
    return gather(extract_all(entries, bundle.spec.signal, default_cache(), Workers(jobs))[0])


def _amplified(open_recording, amplifier):
    """What belongs to the amplifier is drawn from its number, and so is the same for everybody."""
    recording, rng = open_recording(), np.random.default_rng(amplifier)
    source = recording.source
    data = np.concatenate([source.pick(chunk) for chunk, _ in recording.chunks()])
    data = signal.resample_poly(data - data.mean(axis=0), 250, round(source.sfreq), axis=0)
    count, edges = len(source.labels), (rng.uniform(0.3, 1.6), rng.uniform(30, 70))
    gains = np.diag(np.exp(rng.normal(0, 0.1, count)))
    if amplifier in TILTS:
        response = np.fft.rfftfreq(len(data), 1 / 250).clip(1, 60)[:, None] ** (TILTS[amplifier] / 6.02)
        data = np.fft.irfft(np.fft.rfft(data, axis=0) * response, len(data), axis=0) @ gains
    else:
        data = signal.sosfilt(signal.butter(1, edges, "bandpass", fs=250, output="sos"), data, axis=0)
        data = data @ (gains + rng.normal(0, 0.02, (count, count)))
        noise = np.random.default_rng(len(data)).normal(size=data.shape)
        data += rng.uniform(0.05, 0.25) * np.median(data.std(axis=0)) * noise
    data *= 20 / np.median(data.std(axis=0))
    header = Header("other", count, 250.0, source.labels, units=("uV",) * count, device=f"Amplifier {amplifier}")
    return Recording(header, Layout(), len(data), lambda: iter([(0, data)]))


def through_amplifier(entries, amplifier):
    """At 250 Hz, with electrode gains of its own; and either a tilted response, or filters, crosstalk and noise."""
    return [replace(entry, open=partial(_amplified, entry.open, amplifier)) for entry in entries]


def able(people, bundle):
    """Return the people who have enough usable signal for a verdict."""
    return [person for person in people if person.usable_seconds >= bundle.spec.min_seconds]


def splits(people, bundle, size, count, seed=0):
    """The bundle adapted on so many controls drawn at random, those controls, and everybody else."""
    controls = [person for person in able(people, bundle) if not person.positive]
    scores, rng = {person.entry.subject: score_of(person, bundle) for person in controls}, np.random.default_rng(seed)
    for _ in range(count):
        chosen = list(compress(controls, rng.permutation(len(controls)) < size))
        others = [person for person in people if person not in chosen]
        yield fit_to_site(bundle, chosen, scores, SPECIFICITY).bundle, chosen, others


def decisions(people, bundle):
    return np.array([screen_person(person, bundle, allow_unfamiliar=False)[0].decision for person in people])


def on_other_controls(people, bundle, size, count):
    """For each split: the promised share of positives, the shares positive and withheld, and that of z-scores beyond ±2."""
    rows = []
    for adapted, chosen, others in splits([person for person in people if not person.positive], bundle, size, count):
        got, reference = decisions(others, adapted), partial(Reference, fit_norms(chosen, bundle.spec.signal))
        z = np.concatenate([reference(p.entry.age).z(p.longest.spectral_measures()) for p in able(others, bundle)])
        beyond = np.mean(np.abs(z[np.isfinite(z)]) > LIMIT)
        rows.append(
            [1 - adapted.spec.adaptation.specificity, np.mean(got == "positive"), np.mean(got == "withheld"), beyond]
        )
    return np.array(rows)


def balanced_accuracy(people, bundle, scores):
    """Return the balanced accuracy at a threshold of one half, as `evaluate` gives it."""
    called = np.array([person_probability(scores[p.entry.subject], bundle.spec.stage.verdicts) >= 0.5 for p in people])
    labels = np.array([person.positive for person in people])
    return (called[labels].mean() + (~called[~labels]).mean()) / 2


def regained(home, away, folder, count):
    """The balanced accuracy of unseen people at home, on another amplifier, and there after adapting on ten other controls."""
    bundle = load_bundle(folder)
    home, away = able(home, bundle), able(away, bundle)
    before, after = ({person.entry.subject: score_of(person, bundle) for person in each} for each in (home, away))
    rows = []
    for adapted, _, others in splits(away, bundle, 10, count):
        others = [person for person in others if person.entry.subject in before]
        pairs = (bundle, before), (bundle, after), (adapted, after)
        rows.append([balanced_accuracy(others, model, scores) for model, scores in pairs])
    return np.mean(rows, axis=0)


def regained_in_folds(amplifiers, rounds, count, jobs=1):
    """`regained` for each amplifier. In each round, each third of the ADHD cohort is judged by a model of the others."""
    entries, adhd = sorted(cohort("adhd"), key=lambda entry: entry.subject), load_bundle("adhd")
    recipe = load_recipe(adhd.spec.recipe).changed(
        {"training.repeats": 1, "training.folds": 2, "condition": adhd.condition}
    )
    everyone = [people_of(each, adhd, jobs) for each in (entries, *(through_amplifier(entries, n) for n in amplifiers))]
    labels, rows = np.array([entry.label != "control" for entry in entries]), []
    for seen, unseen in chain.from_iterable(person_folds(labels, 3, seed) for seed in range(rounds)):
        with tempfile.TemporaryDirectory() as folder:
            train([entries[i] for i in seen], recipe, Path(folder, "model"), TrainOptions(workers=Workers(jobs)))
            home, *away = ([each[i] for i in unseen] for each in everyone)
            tasks = [(home, each, Path(folder, "model"), count) for each in away]
            rows.append(Workers(jobs).map("Amplifiers", regained, tasks))
    return np.mean(rows, axis=0)
