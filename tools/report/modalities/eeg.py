"""Spectra, and occlusion by band and by channel."""

from collections.abc import Sequence

from ....dsp.base.errors import listing
from ....models.bundle.load import Bundle
from ...readers import Recording
from ..eeg_analysis import analyse
from . import Findings


class EegFindings(Findings):
    def __init__(self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle]) -> None:
        self.spectra, self.occlusions = analyse(recording, decided)
        if not self.spectra:
            self.missing = "Spectra and topographies: the recording has no 2 s of live, unbroken EEG."
        elif grouped := [bundle.name for bundle in decided if bundle.spec.groups]:
            self.missing = f"Occlusion of {listing(grouped)}: it needs the person's group. Give --age or --sex."


FINDINGS = EegFindings
