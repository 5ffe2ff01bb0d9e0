"""The estimate of the eyes on real recordings: `python -m benchmarks.states eyes`."""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from eegscreen.dsp.channels.source import Layout
from eegscreen.dsp.electrodes.judge import Judge
from eegscreen.dsp.electrodes.settings import BadChannelSettings
from eegscreen.dsp.intake.intake import Intake
from eegscreen.dsp.person.eyes import OPEN_FOR_A_SITTING, EyeSigns
from eegscreen.dsp.person.tracker import PersonTracker, mean_of
from eegscreen.tools.cohort.manifest import read_manifest
from tests.states import without_alpha
from tests.support import SHARED

from .tables import print_table

FITTED_ON = {"states/eyes-open": "Open", "depression": "Closed", "states/later": "Closed, later"}
OTHERS = {
    "healthy": "Closed, another site",
    "schizophrenia": "Closed, a third site, no Fp1 or Fp2",
    "adhd": "Open, children counting",
}
LONGEST_SECONDS, SOON = 120, 15


def follow(row, change=None):
    """The signs over the whole recording, and each half second's time and estimate as it was shown live."""
    recording = row.open()
    source, (data, stamps) = recording.source, map(np.concatenate, zip(*recording.chunks(), strict=True))
    data, stamps = (each[: round(LONGEST_SECONDS * source.sfreq)] for each in (data, stamps))
    judge, shown = Judge(source, BadChannelSettings()), []
    tracker = PersonTracker(source, judge)
    for block in Intake(source, 0.5).push(change(data, (), source.sfreq, None) if change else data, stamps):
        judge.push(block)
        tracker.push(block)
        shown.append((block.end, tracker.now.eyes or ("in doubt" if tracker.eyes_in_doubt else None)))
    signs = zip(
        *((moment.blinking, moment.signs.alpha, moment.signs.roving) for moment in tracker.moments), strict=True
    )
    return row.subject, EyeSigns(*map(mean_of, signs)), shown


def followed(folder, change=None):
    return [follow(row, change) for row in read_manifest(SHARED / "data" / folder / "manifest.csv", Layout())]


def row_of(title, people):
    live = [eyes for *_, shown in people for _, eyes in shown]
    soon = [{eyes for seconds, eyes in shown if seconds <= SOON} for *_, shown in people]
    prompted = sum("open" in each for each in soon), sum(bool(each & {"open", "in doubt"}) for each in soon)
    whole = sum(signs.eyes(OPEN_FOR_A_SITTING) == "open" for _, signs, _ in people)
    return (
        title,
        len(people),
        whole,
        *prompted,
        *(f"{live.count(state) / len(live):.0%}" for state in ("open", "closed")),
    )


def main():
    sets = {title: followed(folder) for folder, title in (FITTED_ON | OTHERS).items()}
    sets["Closed, with 80% of the alpha filtered out"] = followed("depression", without_alpha)
    header = (
        "Eyes",
        "Recordings",
        "Open, as a sitting",
        f"Open within {SOON} s",
        "That, or in doubt",
        "Time shown open",
        "Time shown closed",
    )
    print_table(header, (row_of(*item) for item in sets.items()))

    rows = [
        (subject, signs.features, title == "Open") for title in FITTED_ON.values() for subject, signs, _ in sets[title]
    ]
    subjects, x, y = map(np.array, zip(*rows, strict=True))
    model = LogisticRegression(C=10)
    scores = cross_val_predict(model, x, y, groups=subjects, cv=LeaveOneGroupOut(), method="decision_function")
    taken = (scores >= OPEN_FOR_A_SITTING) & (x[:, 0] > 0)
    print(
        f"Weights {model.fit(x, y).coef_[0].round(2)}, offset {model.intercept_[0]:.2f}. Fitted without each person in turn,"
    )
    print(
        f"{taken[y].sum()} of {y.sum()} open-eyed and {taken[~y].sum()} of {(~y).sum()} closed-eyed are taken for open."
    )
