"""The same pipeline, as a competent user would assemble it from soxr, SciPy, an ASR, pyRiemann and ONNX Runtime."""

import numpy as np
import onnxruntime
import soxr
from meegkit.asr import ASR
from mne_denoise.asr import calibrate_asr, process_asr
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.geometry.base import logm
from scipy import fft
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


class Front:
    """Resampling, the notches and the band-pass, from (samples, channels)."""

    def __init__(self, source, cleaning):
        rates = source.sfreq, cleaning.sfreq
        self._resampler = (
            soxr.ResampleStream(*rates, len(source.labels), "float32", "MQ") if len(set(rates)) > 1 else None
        )
        self._filter = Filter(front_filter(cleaning))

    def __call__(self, chunk):
        chunk = self._resampler.resample_chunk(chunk.astype(np.float32)) if self._resampler else chunk
        return self._filter(chunk.T) if len(chunk) else chunk.T


class Models:
    """Our own graphs in ONNX Runtime: in one call, where they are joined."""

    def __init__(self, stage, graphs):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        files = [stage.joined] if stage.joined else [*stage.base.values(), stage.meta]
        *self._base, self._last = (onnxruntime.InferenceSession(graphs[file], options) for file in files)

    def __call__(self, views):
        """Each view is (windows, ...), and so is the result."""
        if self._base:
            views = [model.run(None, {"x": np.float32(view)})[0] for model, view in zip(self._base, views, strict=True)]
        rows = np.concatenate([view.reshape(len(view), -1) for view in views], axis=1, dtype=np.float32)
        return self._last.run(None, {"x": rows})[0].reshape(len(rows), -1)[:, -1]


class AfterAsr:
    """From cleaned (channels, samples), in any whole number of hops, to each window's probability."""

    def __init__(self, signal, models, calibration):
        self._signal, self._models, self._sfreq = signal, models, signal.cleaning.sfreq
        self._project, self._spread = np.ascontiguousarray(calibration.project.T), calibration.spread
        self._regions = signal.regions and signal.regions.matrix.T
        self._filters = [Filter(band_filter(band, self._sfreq)) for band in signal.framing.bands]
        self._size, count = round(signal.framing.seconds * self._sfreq), len(signal.view_channels)
        self._hop = round(signal.framing.hop * self._sfreq)
        self._electrodes, self._held = np.empty((len(self._project), 0)), np.empty((len(self._filters) + 1, count, 0))
        self._upper, self._pairs = np.triu_indices(count), np.triu_indices(count, 1)
        self._weights = np.where(self._upper[0] == self._upper[1], 1, np.sqrt(2))
        self._taper, hertz = sp.get_window("hann", self._size), fft.rfftfreq(self._size, 1 / self._sfreq)
        self._bins = [slice(*np.searchsorted(hertz, (band.low, band.high))) for band in signal.framing.bands]

    def step(self, rows, predict):
        """The probability of each window that ends in these samples, or NaN for one with an artefact."""
        referenced = electrodes = self._project @ rows
        if self._regions is not None:
            referenced, self._electrodes = self._regions @ electrodes, self._slide(self._electrodes, electrodes)
        self._held = self._slide(self._held, np.stack([referenced, *(band(referenced) for band in self._filters)]))
        if not predict:
            return []
        windows = self._windows(self._held)
        peaks = np.abs(windows[:, 0] if self._regions is None else self._windows(self._electrodes)).max(axis=-1)
        return np.where((peaks > 7 * self._spread).mean(axis=1) > 0.25, np.nan, self._models(self._views(windows)))

    def _slide(self, held, new):
        return np.concatenate([held[..., -(self._size - self._hop) :], new], axis=-1)

    def _windows(self, held):
        if held.shape[-1] == self._size:
            return held[None]
        return np.moveaxis(sliding_window_view(held, self._size, axis=-1)[..., :: self._hop, :], -2, 0)

    def _views(self, windows):
        """Each kind for all the (windows, bands, channels, samples) at once."""
        views = self._signal.views
        kinds = {view.kind: view for view in views}
        arrays = [getattr(self, "_" + kind.replace("-", "_"))(windows, **view.options) for kind, view in kinds.items()]
        return arrays if len(views) == len(kinds) else [band for array in arrays for band in array.swapaxes(0, 1)]

    def _statistics(self, windows):
        edges = [(band.low, band.high) for band in self._signal.framing.bands]
        pairs = (zip(bands, edges, strict=True) for bands in windows[:, 1:])
        return np.array([[statistics(rows.T, self._sfreq, band).ravel() for rows, band in each] for each in pairs])

    def _log_covariance(self, windows, shrinkage):
        bands, count = windows[:, 1:], windows.shape[2]
        covariances = bands @ bands.mT / self._size
        mean = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / count
        logs = logm((1 - shrinkage) * covariances + shrinkage * mean * np.eye(count))
        return logs[..., *self._upper] * self._weights

    def _coherence(self, windows):
        spectra = fft.rfft(windows[:, 1:] * self._taper)
        parts = [spectra[:, band, :, bins] for band, bins in enumerate(self._bins)]
        cross = np.stack([part @ part.conj().mT for part in parts], axis=1)
        size, (first, second) = np.sqrt(np.diagonal(cross, axis1=-2, axis2=-1).real), self._pairs
        coherency = cross[..., first, second] / (size[..., first] * size[..., second])
        return np.concatenate([np.abs(coherency), coherency.imag], axis=-1)

    def _relative_spectrum(self, windows):
        """Of the unsplit signal, in steps of 1 Hz over the bands."""
        spectrum = fft.rfft(windows[:, 0] * self._taper)[..., self._bins[0].start : self._bins[-1].stop]
        steps = (*spectrum.shape[:2], -1, round(self._size / self._sfreq))
        power = (spectrum.real**2 + spectrum.imag**2).reshape(steps).sum(axis=-1)
        return np.log(power / power.sum(axis=-1, keepdims=True)).mT

    def _complexity(self, windows):
        first = np.diff(bands := windows[:, 1:])
        power, slope, bend, fourth = (
            np.vecdot(x, x) / x.shape[-1] for x in (bands, first, np.diff(first), bands * bands)
        )
        shape = np.sqrt(power) / np.abs(bands).mean(axis=-1)
        return np.log(
            np.stack([np.sqrt(slope / power), np.sqrt(bend * power) / slope, fourth / power**2, shape], axis=-1)
        )
