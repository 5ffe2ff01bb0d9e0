"""How much each independent component looks like an artefact: by correlation with the eyes, or by ICLabel."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..channels.positions import POSITIONS
from ..filtering.design import butterworth
from ..filtering.iir import SosFilter

# The nearest to the eyes come first.
ABOVE_EYES = (("Fp1", "Fpz", "Fp2"), ("AF7", "AF3", "AFz", "AF4", "AF8"))
BESIDE_EYES = (("F9", "F10"), ("F7", "F8"), ("AF7", "AF8"), ("Fp1", "Fp2"))

_EYE_BAND = (1.0, 8.0)
_FRONTAL = 0.45  # along the axis to the nose; the F row and those before it
_LEAST_KURTOSIS = 4.0  # a Gaussian has 3; blinks and high-passed saccades come in bursts, and have more
_ARTEFACTS = slice(1, 6)  # muscle, eye, heart, line noise and channel noise, between brain and other
_TYPICAL_VOLTS = 15e-6
_HEAD_METRES = 0.095


def eye_proxies(labels: Sequence[str]) -> Floats:
    """Weights (channels, proxies) of the vertical and the horizontal derivation, as far as the montage has them.

    Each sums to zero, so that the amplifier's reference plays no part.
    """
    proxies = []
    for row in ABOVE_EYES:
        above = np.isin(labels, row)
        if above.any() and not above.all():
            proxies.append(above / above.sum() - ~above / (~above).sum())
            break
    for left, right in BESIDE_EYES:
        if left in labels and right in labels:
            proxies.append(np.array([float(label == left) - float(label == right) for label in labels]))
            break
    return np.array(proxies).reshape(-1, len(labels)).T


def eye_scores(sources: Floats, patterns: Floats, signal: Floats, labels: Sequence[str], sfreq: float) -> Floats:
    """Each source's largest absolute correlation with a proxy; 0 unless it peaks at the front and comes in bursts.

    Without eye movements the proxies hold frontal brain signal, so correlation alone would drop that.
    `sources` is (samples, components), `patterns` (components, channels) and `signal` (samples, channels).
    """
    both = np.hstack([sources, signal @ eye_proxies(labels)])
    slow = SosFilter(butterworth(2, _EYE_BAND, "bandpass", sfreq), both.shape[1]).process(both)
    slow = slow / np.maximum(np.linalg.norm(slow, axis=0), np.finfo(float).tiny)
    correlation = np.abs(slow[:, : len(patterns)].T @ slow[:, len(patterns) :]).max(axis=1)
    frontal = np.array([label in POSITIONS and POSITIONS[label][1] > _FRONTAL for label in labels])
    size = np.abs(patterns - patterns.mean(axis=1, keepdims=True))
    kurtosis = len(slow) * (slow[:, : len(patterns)] ** 4).sum(axis=0)
    return np.where(frontal[size.argmax(axis=1)] & (kurtosis > _LEAST_KURTOSIS), correlation, 0.0)


def iclabel_scores(sources: Floats, patterns: Floats, labels: Sequence[str], sfreq: float) -> Floats:
    """Each source's probability of its likeliest artefact class. The caller silences MNE's remarks on the pass band."""
    import mne
    from mne_icalabel.iclabel import iclabel_label_components

    # The network reads absolute spectra. It gets EEGLAB's scaling (patterns of unit RMS), at one size whatever the gain.
    patterns = patterns - patterns.mean(axis=1, keepdims=True)
    signal = sources @ patterns
    signal *= _TYPICAL_VOLTS / np.median(signal.std(axis=0))
    patterns = patterns / np.sqrt((patterns**2).mean(axis=1, keepdims=True))

    raw = mne.io.RawArray(signal.T, mne.create_info(list(labels), sfreq, "eeg"))
    places = {label: _HEAD_METRES * np.array(POSITIONS[label]) for label in labels}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    raw.set_eeg_reference("average")

    # mne-icalabel takes a decomposition only in the form of MNE's fitted object.
    ica = mne.preprocessing.ICA(method="infomax", fit_params={"extended": True})
    ica.info, ica.ch_names, ica.current_fit, ica.n_components_ = raw.info, list(labels), "raw", len(patterns)
    ica.pca_components_, ica.pca_explained_variance_ = np.linalg.pinv(patterns.T), np.ones(len(patterns))
    ica.unmixing_matrix_ = np.eye(len(patterns))
    classes = iclabel_label_components(raw, ica, inplace=False, backend="onnx")
    return np.asarray(classes[:, _ARTEFACTS].max(axis=1), dtype=np.float64)
