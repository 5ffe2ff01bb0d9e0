import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.views import Context, load_view
from tests.signals import SIX, brain


def welch(window, sfreq=256.0, **options):
    return load_view("welch", options).build(Context(SIX, sfreq, len(window), (0.5, 50.0)))(window)


@pytest.mark.parametrize(("sfreq", "segment"), [(256.0, 100), (250.0, 100), (128.0, 33), (128.0, 128)])
def test_it_equals_scipy(sfreq, segment):
    window = brain(1, SIX, sfreq) + 40
    _, expected = signal.welch(window, sfreq, "hamming", segment, axis=0)
    np.testing.assert_allclose(welch(window, sfreq, segment=segment), expected, rtol=1e-9)


def test_the_options_take_a_part_of_the_published_spectrum():
    window = brain(1, SIX, 250.0)
    whole = welch(window, 250.0)
    assert whole.shape == (51, 6)
    part = welch(window, 250.0, log=True, highest=30, without=["f3"])
    np.testing.assert_allclose(part, np.log10(whole[:13, 1:]), atol=1e-9)


def test_a_flat_channel_has_a_finite_logarithm():
    assert np.isfinite(welch(np.zeros((256, 6)), log=True)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"segment": 300}, "does not fit"), ({"without": ["Cz"]}, "Cz"), ({"without": SIX}, "every channel")],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        welch(np.zeros((256, 6)), **options)


def test_it_does_not_import_scipy_signal():
    code = "import sys, eegscreen.dsp.views.welch; sys.exit('scipy.signal' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
