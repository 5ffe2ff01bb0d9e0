"""Noise with no head, loops and changes of person, as the judge finds them: `python -m benchmarks.faults --whole-signal`."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from eegscreen.dsp.electrodes import noise
from tests import faults as f

from .tables import print_table

COHORTS = "adhd", "depression", "schizophrenia", "healthy"
STATES = "states/later", "states/eyes-open"
EIGHT = "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"
ONSET = 30

# Each fault, and the second from which its signal should not count.
FAULTS = {
    "Smooth noise": (f.smooth_noise, 0),
    "White, with a short reach": (partial(f.smooth_noise, slow=0, reach=0.5), 0),
    "Brown, with a Gaussian kernel": (partial(f.smooth_noise, slow=0.999, power=2), 0),
    "With alpha, mains and a floating reference": (partial(f.smooth_noise, alpha=1, hum=2, floating=1), 0),
    "With each lead's own white noise": (partial(f.smooth_noise, slow=0.999, power=2, own=0.05), 0),
    "On eight electrodes": (lambda take: f.smooth_noise(take.only(EIGHT)), 0),
    "From 30 s on": (partial(f.smooth_noise, start=ONSET), ONSET),
    "A loop of 0.37 s": (partial(f.looped, period=0.37), 0.37),
    "Of 8.23 s": (partial(f.looped, period=8.23), 8.23),
    "Of 8.23 s, from 30 s on": (partial(f.looped, period=8.23, start=ONSET), ONSET + 8.23),
    "Of 41.7 s": (partial(f.looped, period=41.7), 41.7),
    "Of 8.23 s, rounded and resampled": (partial(f.looped, period=8.23, step=0.05, stretch=1.003), 8.26),
    "Of 8.23 s, with 5% of noise": (partial(f.looped, period=8.23, noise=0.05), 8.23),
    "Of 8.23 s, with 20% of noise": (partial(f.looped, period=8.23, noise=0.2), 8.23),
}


def refuses(judge):
    return bool(judge.profile and judge.profile.not_eeg)


def clean_row(name, takes):
    scores, evidence = {False: [], True: []}, noise.evidence

    def noted(rows, lags):
        score = evidence(rows, lags)
        if lags or len(rows) == noise.FRAMES:
            scores[lags].append(score)
        return score

    with patch.object(noise, "evidence", noted):
        judges = [take.judged() for take in takes]
    voids = [{interval.void for interval in judge.intervals} for judge in judges]
    noisy = sum("not_eeg" in void or refuses(judge) for void, judge in zip(voids, judges, strict=True))
    counts = noisy, sum("repeated" in void for void in voids), sum(bool(judge.changes) for judge in judges)
    return name, str(len(judges)), f"{min(scores[False]):.1f}", f"{min(scores[True]):.1f}", *map(str, counts)


def fault_row(name, takes):
    fault, start = FAULTS[name]
    judges = [fault(take).judged() for take in takes]
    refused = sum(map(refuses, judges))
    marked = sum(all(each.void for each in judge.intervals if each.end > start + 0.5) for judge in judges)
    return name, *map(str, (len(judges), marked, refused))


def change_row(name, takes):
    judges = [take.judged() for take in takes]
    same = [each.disturbed for judge in judges if not judge.changes for each in judge.intervals]
    return name, str(len(judges)), str(sum(bool(judge.changes) for judge in judges)), f"{np.mean(same):.1%}"


def changes(cohorts):
    closed, later, opened = (cohorts[name] for name in ("depression", *STATES))
    people = [take.until(70) for name in COHORTS for take in cohorts[name].values()][::2]
    yield "The same adult, later", (f.joined(closed[each], later[each]) for each in later if each in closed)
    yield "Eyes closed, then open", (f.joined(closed[each], opened[each]) for each in opened if each in closed)
    yield "Eyes open, then closed", (f.joined(opened[each], closed[each]) for each in opened if each in closed)
    yield "Simulated drowsiness", (f.drowsy(take, ONSET) for take in people)
    yield "A simulated tense jaw", (f.tense(take, ("T7", "T8", "F7", "F8"), ONSET) for take in people)
    yield "A simulated frown", (f.tense(take, ("Fp1", "Fp2"), ONSET) for take in people if "Fp1" in take.labels)
    yield "Another person", (take for name in COHORTS for take in in_turn(list(cohorts[name].values())))


def in_turn(takes):
    for i, take in enumerate(takes):
        before = takes[i - 1].until(55 if i % 2 else 20)
        yield f.joined(replace(before, data=before.data * take.size / before.size), take.until(40))


def main(takes_of):
    cohorts = {name: takes_of(name) for name in (*COHORTS, *STATES)}
    print_table(
        ("Clean", "Recordings", "Least structure", "Least lags", "Taken for noise", "Repeats", "Changes of person"),
        (clean_row(name, takes.values()) for name, takes in cohorts.items()),
    )
    some = [take.until(70) for name in COHORTS for take in cohorts[name].values()][::5]
    print_table(
        ("Fault", "Recordings", "None of it counts", "Withheld by the slow test"),
        (fault_row(name, some) for name in FAULTS),
    )
    print_table(
        ("Signal", "Recordings", "Taken for another person", "Disturbed in the others"),
        (change_row(*row) for row in changes(cohorts)),
    )
