"""The judge's and the repairs' numerics, against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from eegscreen.dsp.channels.positions import POSITIONS
from eegscreen.dsp.cleaning.asr.calibration import AsrSettings, calibrate_against_mean
from eegscreen.dsp.cleaning.asr.stream import Asr
from eegscreen.dsp.cleaning.repair import Repair, krige
from eegscreen.dsp.electrodes.change import log_correlation
from eegscreen.dsp.electrodes.spectra import LOCAL, RECORDED, Analyser
from tests.signals import brain
from tests.support import TEN_TWENTY

DATA = brain(60)


def resemblance(coefficients):
    weighted = coefficients[3:31] * np.arange(3, 31)[:, None]
    limited = weighted / np.hypot(np.abs(weighted), np.abs(weighted).mean(axis=0))
    limited /= np.linalg.norm(limited, axis=0)
    return (limited.conj().T @ limited).real


@pytest.mark.parametrize(("size", "count"), [(128, 19), (250, 8)])
def test_a_frame_equals_its_definition(size, count):
    second = DATA[:size, :count] + 4000
    frame, taper = Analyser(size, count).frame(second, np.ones(count, bool)), signal.get_window("hann", size)
    recorded = np.fft.rfft((second - taper @ second / taper.sum()) * taper[:, None], axis=0)
    local = recorded - (np.median(recorded.real, axis=1) + 1j * np.median(recorded.imag, axis=1))[:, None]
    for view, coefficients in ((RECORDED, recorded), (LOCAL, local)):
        assert_allclose(frame.rows[view] @ frame.rows[view].T, resemblance(coefficients), atol=1e-4)
    assert_allclose(
        frame.amplitude[0] ** 2, 2 * (np.abs(recorded[1:46]) ** 2).sum(axis=0) / size / (taper**2).sum(), rtol=1e-4
    )


def test_log_correlation_equals_scipy():
    correlations = np.corrcoef(DATA.T)
    assert_allclose(log_correlation(correlations), linalg.logm(correlations + 0.05 * np.eye(19)), atol=1e-9)


def own_share(data, column):
    """Of a channel's variance, what the others do not predict."""
    return 1 / np.linalg.inv(np.corrcoef(data.T))[column, column]


def test_a_repair_follows_the_electrode_and_keeps_a_signal_of_its_own():
    failed, later = np.isin(TEN_TWENTY, ["C3"]), DATA[3840:].copy()
    later[:, failed] = Repair(DATA[:3840], 128, any_reference=True).apply(later, DATA[3839], failed, 0)
    assert np.corrcoef(later[:, 4], DATA[3840:, 4])[0, 1] > 0.9
    assert own_share(later, 4) == pytest.approx(own_share(DATA, 4), rel=0.3)


def test_so_does_kriging_with_nothing_known_of_it():
    good = ~np.isin(TEN_TWENTY, ["C3"])
    kriging = krige(DATA[:, good], [POSITIONS[label] for label in TEN_TWENTY], good, 128)
    rebuilt = DATA[:, good] @ kriging.matrix
    rebuilt[:, ~good] += kriging.remainders
    assert_allclose(kriging.matrix.sum(axis=0), 1)
    assert_allclose(rebuilt[:, good], DATA[:, good])
    assert np.corrcoef(rebuilt[:, 4], DATA[:, 4])[0, 1] > 0.9
    assert 0.5 < own_share(rebuilt, 4) / own_share(DATA, 4) < 2


def after_asr(data):
    asr = Asr(calibrate_against_mean(data[:3840], 128, AsrSettings()), 128, AsrSettings())
    return np.concatenate([asr.process(data)[0], asr.flush()[0]])


@pytest.mark.parametrize("columns", [slice(0, 3), slice(None)], ids=["three electrodes", "the reference"])
def test_asr_against_the_mean_is_blind_to_the_reference_and_still_repairs(columns):
    dirty, burst = DATA.copy(), slice(45 * 128, 47 * 128)
    dirty[burst, columns] += 600 * np.sin(2 * np.pi * 17 * np.arange(256) / 128)[:, None]
    ours, against_cz = after_asr(dirty), after_asr(dirty - dirty[:, [17]])
    assert_allclose(ours - ours[:, [17]], against_cz, atol=1e-3)
    assert np.std(ours[burst] - DATA[burst]) < DATA.std()
    assert np.array_equal(ours[: 40 * 128], DATA[: 40 * 128])
