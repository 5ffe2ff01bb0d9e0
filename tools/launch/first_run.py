"""Shortening the first run after an installation, in which the kernels are compiled.

Numba compiles one kernel at a time, when it is first called. So a second process begins with the kernels that a screening
needs last. The command finds those in Numba's cache by the time that it has compiled the others.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import numpy as np

from ...dsp.base.compiled import awaits_caching
from ...dsp.intake.loss_detection import LossDetector, count_losses

_LABELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")
_SFREQ = 128


def share_compiling() -> None:
    """Start that second process, if the kernels have yet to be compiled. It ends by itself within seconds."""
    if (os.cpu_count() or 1) < 2 or not awaits_caching(count_losses):
        return
    with suppress(OSError):  # The command then compiles all of them.
        nowhere = subprocess.DEVNULL
        helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=nowhere, stdout=nowhere, stderr=nowhere)
        threading.Thread(target=helper.wait, daemon=True).start()


def compile_later_kernels() -> None:
    """Run the later stages of the default recipe on noise, which compiles their kernels.

    The order is such that each is ready just before the command needs it.
    """
    from ...dsp.electrodes.amplitude_and_bridging import AmplitudeAndBridging
    from ...dsp.electrodes.contact import Contact
    from ...dsp.electrodes.masks import ElectrodeMasks
    from ...dsp.electrodes.repeats import RepeatFinder
    from ...dsp.electrodes.spectra import PARTS
    from ...dsp.views import Context, load_view

    count, masks = len(_LABELS), ElectrodeMasks(list(_LABELS))
    noise, contact = np.random.default_rng(0).standard_normal((2 * _SFREQ, count)), Contact(masks.all, 0.3)
    contact.add(np.ones((3, count, PARTS)), masks.all, masks.all, -1)
    AmplitudeAndBridging(masks, contact, 8.0).add(np.ones((3, count)), masks.none, None)
    RepeatFinder(masks.watched, _SFREQ).add(noise, first=True)
    for kind in "log-covariance", "complexity":
        load_view(kind, {}).build(Context(_LABELS, _SFREQ, len(noise), (8.0, 13.0)))(noise)
    LossDetector(_SFREQ).judge(np.zeros(1))  # Even if the command had no EEG, the next one need not start this again.


if __name__ == "__main__":
    import gc

    gc.disable()
    compile_later_kernels()
