"""The same pipeline, as a competent user would assemble it from SciPy, pyRiemann, scikit-learn, XGBoost and an ASR."""

import numpy as np
from meegkit.asr import ASR
from mne_denoise.asr import calibrate_asr, process_asr
from pyriemann.geometry.base import logm
from scipy import signal as sp

from eegscreen.dsp.cleaning.settings import front_filter
from eegscreen.dsp.windowing.framer import band_filter
from tests.dsp.views.reference_statistics import statistics

STEP_SECONDS = 0.25  # between ASR updates, for every implementation


class Meegkit:
    """It streams, with one update for each call."""

    def calibrate(self, data, sfreq):
        self._asr, self._step = ASR(sfreq=sfreq, cutoff=20), round(STEP_SECONDS * sfreq)
        self._asr.fit(np.ascontiguousarray(data.T))

    def process(self, rows):
        steps = range(0, rows.shape[1], self._step)
        return np.hstack([self._asr.transform(rows[:, start : start + self._step]) for start in steps])


class MneDenoise:
    """It cannot stream, and is given the whole signal at once, which is in its favour.

    Its memory limit chooses between two ways to the covariance, and both are timed where either may win.
    """

    def __init__(self, megabytes):
        self._megabytes = megabytes

    def calibrate(self, data, sfreq):
        self._sfreq = sfreq
        self._state = calibrate_asr(np.ascontiguousarray(data.T), sfreq, 20.0, filter_kind="asr", verbose="error")[0]

    def process(self, rows):
        step = round(STEP_SECONDS * self._sfreq)
        return process_asr(rows, self._sfreq, self._state, stepsize=step, max_mem_mb=self._megabytes, verbose="error")[
            0
        ]


class Filter:
    """SciPy's, on (channels, samples), which is its faster layout."""

    def __init__(self, sos):
        self._sos, self._state = sos, None

    def __call__(self, rows):
        if self._state is None:
            self._state = sp.sosfilt_zi(self._sos)[:, None, :] * rows[:, :1]
        out, self._state = sp.sosfilt(self._sos, rows, zi=self._state)
        return out


def front(cleaning):
    return Filter(front_filter(cleaning))


class AfterAsr:
    """From cleaned (channels, samples), a hop at a time, to each window's probability."""

    def __init__(self, signal, ensemble, calibration):
        self._signal, self._ensemble, self._sfreq = signal, ensemble, signal.cleaning.sfreq
        self._project, self._spread = np.ascontiguousarray(calibration.project.T), calibration.spread
        self._filters = [Filter(band_filter(band, self._sfreq)) for band in signal.framing.bands]
        self._size, count = round(signal.framing.seconds * self._sfreq), len(signal.cleaning.channels)
        self._held = np.empty((len(self._filters) + 1, count, 0))
        self._upper = np.triu_indices(count)
        self._weights = np.where(self._upper[0] == self._upper[1], 1, np.sqrt(2))

    def step(self, rows, predict):
        referenced = self._project @ rows
        new = np.stack([referenced, *(band(referenced) for band in self._filters)])
        self._held = np.concatenate([self._held[..., -(self._size - rows.shape[1]) :], new], axis=-1)
        if not predict or (np.abs(self._held[0]).max(axis=1) > 7 * self._spread).mean() > 0.25:
            return None
        features = self._features(self._held[1:]).astype(np.float32)
        base = [model.predict(row[None]) for model, row in zip(self._ensemble.base.values(), features, strict=True)]
        return float(self._ensemble.meta.predict(np.column_stack(base).astype(np.float32))[0])

    def _features(self, bands):
        views = self._signal.views
        if views[0].kind == "statistics":
            edges = [self._signal.edges(view.band) for view in views]
            return np.array(
                [statistics(rows.T, self._sfreq, band).ravel() for rows, band in zip(bands, edges, strict=True)]
            )
        covariances, shrinkage = bands @ bands.transpose(0, 2, 1) / self._size, views[0].options["shrinkage"]
        mean = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / bands.shape[1]
        logs = logm((1 - shrinkage) * covariances + shrinkage * mean * np.eye(bands.shape[1]))
        return logs[:, *self._upper] * self._weights
