"""One hop's BLAS, LAPACK, FFT and ONNX calls alone, on arrays of the same shapes, with nothing between them."""

import numpy as np
from scipy.linalg import blas, lapack


def floor_calls(bundle):
    signal, rng = bundle.spec.signal, np.random.default_rng(0)
    count, sfreq = len(signal.cleaning.channels), signal.cleaning.sfreq
    window = rng.standard_normal((round(signal.framing.seconds * sfreq), count))
    hop, single = window[: round(signal.framing.hop * sfreq)], window.astype(np.float32)
    covariance = np.asfortranarray(window.T @ window)
    small, spectrum = covariance.astype(np.float32), np.fft.rfft(single, axis=0)
    stage = bundle.spec.stage
    models = [bundle.models[file] for file in ([stage.joined] if stage.joined else [*stage.base.values(), stage.meta])]
    inputs = [(model, np.zeros((1, *model.shape), np.float32)) for model in models]

    def calls():
        for _ in range(2):  # ASR's two updates, when nothing needs repair
            blas.dsyrk(1.0, hop[: len(hop) // 2].T, lower=1)
            lapack.dpotrf(covariance, lower=1)
        hop @ covariance
        for view in signal.views:
            if view.kind == "statistics":
                np.fft.rfft(single, axis=0, norm="forward")
                np.fft.irfft(spectrum, axis=0)
            else:
                hop.T @ hop
                blas.ssyrk(1.0, lapack.ssyevd(small, lower=1)[1], lower=1)
        for model, rows in inputs:
            model(rows)

    return calls
