"""What can be wrong with an electrode or with the whole signal, and how the operator can put it right."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple

from ..base.errors import listing
from .amplitude import ChannelState

Cause = Literal["flat", "clipped", "held", "bridged", "no_contact", "noisy", "mains", "missing", "marked_bad"]
Void = Literal["not_eeg", "repeated"]  # why signal from sound electrodes says nothing new about a person

VOIDS: dict[Void, str] = {
    "not_eeg": (
        "The signal looks like noise that neighbouring electrodes share, and it has none of the rhythms of EEG. Put "
        "the cap on, and check that the amplifier is sending the signal from its electrodes and not a generated one."
    ),
    "repeated": (
        "The signal repeats itself in a loop, and the repeated parts are not used. Restart the amplifier's software, "
        "and switch off any playback or test signal."
    ),
}


class Fault(NamedTuple):
    """How one cause of a bad electrode is shown.

    Args:
        state: The electrode's state in `quality.channels`, whose list of states is closed.
        name: The cause in words.
        cure: What the operator should do.
    """

    state: ChannelState
    name: str
    cure: str


FAULTS: dict[Cause, Fault] = {
    "flat": Fault("flat", "flat", "Check the lead and its plug."),
    "clipped": Fault("noisy", "clipped", "Improve the contact, or widen the range of the amplifier or the export."),
    "held": Fault("flat", "held samples", "Check the lead and the amplifier's connection."),
    "bridged": Fault("noisy", "bridged", "Dry the gel or sweat between the electrodes."),
    "no_contact": Fault("noisy", "no contact", "Seat the electrode on the scalp, and add gel."),
    "noisy": Fault("noisy", "noisy", "Press the electrode down, or add gel."),
    "mains": Fault("mains", "mains hum", "Improve the contact, and move cables away."),
    "missing": Fault("missing", "missing", "A model needs this channel, so add it to the stream."),
    "marked_bad": Fault(
        "noisy", "marked bad", "The recording lists this channel as bad. If the channel is good, remove the mark."
    ),
}


def usual_causes(findings: Collection[Mapping[str, Cause]], labels: Iterable[str]) -> dict[str, Cause]:
    """Return each electrode's commonest fault, if at least a quarter of the findings have it.

    Args:
        findings: The faults at several moments, each a mapping from label to cause.
        labels: The electrodes to report on, in the order of the result.
    """
    counts = Counter(item for faults in findings for item in faults.items()).most_common()
    usual = {label: cause for (label, cause), count in reversed(counts) if count >= len(findings) / 4}
    return {label: usual[label] for label in labels if label in usual}


def in_words(faults: Mapping[str, Cause]) -> str:
    """Describe faults, given by label. Each cause gets a sentence that names its electrodes, followed by its cure."""
    named = {cause: [label for label, own in faults.items() if own == cause] for cause in FAULTS}
    return " ".join(
        f"{listing(labels)}: {FAULTS[cause].name}. {FAULTS[cause].cure}" for cause, labels in named.items() if labels
    )
