"""Independent component analysis of the calibration signal, as one fixed matrix that subtracts the artefacts."""

import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..base.arrays import Bools, Floats
from ..base.errors import InputError, listing
from ..base.extras import missing_extra
from ..base.settings import Settings
from ..channels.positions import POSITIONS
from ..filtering.iir import SosFilter, butterworth

_SAMPLES_PER_WEIGHT = 20  # k components need 20 k² samples
_RANK_TOLERANCE = 1e-8  # axes below this share of the largest channel's variance are not counted
_FEWEST_CHANNELS = 3  # under the average reference, three channels have two components
# The blocks between Infomax's estimates of kurtosis, which would otherwise take most of its time.
_KURTOSIS_BLOCKS = 16
_GAUSSIAN_LOG_COSH = 0.374567  # the mean of log cosh over a standard normal
_LIBRARY_STATE = threading.Lock()  # warning filters and MNE's log level belong to the process, not to a station
# The electrodes from which eye movements are estimated. Those nearest to the eyes come first.
ABOVE_EYES = (("Fp1", "Fpz", "Fp2"), ("AF7", "AF3", "AFz", "AF4", "AF8"))
BESIDE_EYES = (("F9", "F10"), ("F7", "F8"), ("AF7", "AF8"), ("Fp1", "Fp2"))

_EYE_BAND = (1.0, 8.0)
_FRONTAL = 0.45  # the least coordinate towards the nose of a frontal electrode: the F row and those in front of it
_LEAST_KURTOSIS = 4.0  # a Gaussian has 3; blinks and high-passed saccades come in bursts, and have more
# ICLabel's classes muscle, eye, heart, line noise and channel noise. The first class is brain, and the last is other.
_ARTEFACTS = slice(1, 6)
_TYPICAL_VOLTS = 15e-6
_HEAD_METRES = 0.095


class IcaSettings(Settings):
    """How the components are found, and which are dropped.

    Args:
        method: Extended Infomax, or FastICA.
        select: Whether artefacts are recognised by their correlation with the eyes, or by the ICLabel network.
        max_components: The most components to fit.
        max_iterations: The most iterations of the fit. If they run out, the last estimate is used.
        seed: The seed of the fit's random numbers.
    """

    method: Literal["infomax", "fastica"] = "infomax"
    select: Literal["eyes", "iclabel"] = "eyes"
    correlation: float = Field(
        default=0.8, gt=0, le=1, description="`eyes` drops a component from this correlation with an eye proxy."
    )
    probability: float = Field(
        default=0.9, gt=0, le=1, description="`iclabel` drops a component from this probability of an artefact."
    )
    max_components: int = Field(default=32, ge=2)
    max_iterations: int = Field(default=200, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**32)


class Removal(NamedTuple):
    """What ICA takes out of the signal.

    Args:
        matrix: The matrix (good channels, good channels) that removes the artefacts. It multiplies samples from the
            right.
        dropped: How many components it removes.
    """

    matrix: Floats
    dropped: int


def check_ica(settings: IcaSettings, labels: Sequence[str]) -> None:
    """Raise an InputError if components cannot be selected on this montage, or in this installation."""
    if len(labels) < _FEWEST_CHANNELS:
        raise InputError(
            f"ICA needs at least {_FEWEST_CHANNELS} channels, and the model has {listing(labels)}. "
            "Add channels, or set cleaning.ica=false."
        )
    if settings.select == "eyes":
        if not eye_proxies(labels).size:
            above = listing(label for row in ABOVE_EYES for label in row)
            beside = " or ".join("/".join(pair) for pair in BESIDE_EYES[:2])
            raise InputError(
                f"ICA cannot identify eye artefacts in the channels {listing(labels)}. It needs one of {above}, or "
                f"the pair {beside}. Add such channels, or set cleaning.ica.select=iclabel or cleaning.ica=false."
            )
    elif unplaced := [label for label in labels if label not in POSITIONS]:
        raise InputError(
            f"ICLabel needs every channel's position, and none is known for {listing(unplaced)}. "
            "Give them their 10-10 names, leave them out, or set cleaning.ica.select=eyes."
        )
    elif find_spec("mne_icalabel") is None:
        raise missing_extra("This model cleans with ICLabel, which is not installed.", "iclabel")


def fit_ica(
    signal: Floats,
    labels: Sequence[str],
    good: Bools,
    rebuild: Floats,
    sfreq: float,
    settings: IcaSettings,
    before_asr: Floats | None = None,
) -> Removal:
    """Find the artefact components of a signal, and return the matrix that subtracts them.

    Only the dropped components are subtracted, so whatever lies outside the fitted subspace passes unchanged.

    Args:
        signal: The high-passed signal after ASR, (samples, good channels).
        labels: The labels of all the model's channels.
        good: Which of those channels the signal has, (channels,).
        rebuild: The matrix (good channels, channels) that interpolates the others.
        sfreq: The sampling rate, in Hz.
        settings: How the components are found and selected.
        before_asr: The same signal before ASR. Eye movements are looked for there too, since a blink that ASR has
            halved no longer stands out.
    """
    identity = np.eye(signal.shape[1])
    signal = signal - signal.mean(axis=0)
    whitening = _whitening(signal, settings.max_components)
    if whitening.shape[1] < 2:
        return Removal(identity, 0)
    with _quietly():
        rotation = _unmix(signal @ whitening, settings)
        if rotation is None:
            return Removal(identity, 0)
        unmixing = whitening @ rotation
        sources = signal @ unmixing
        patterns = np.linalg.lstsq(sources, signal)[0].astype(np.float64, copy=False)
        if settings.select == "eyes":
            signals = [signal] if before_asr is None else [signal, before_asr - before_asr.mean(axis=0)]
            each = [eye_scores(one @ unmixing, patterns @ rebuild, one @ rebuild, labels, sfreq) for one in signals]
            scores = np.max(each, axis=0)
            drop = scores >= settings.correlation
        else:
            scores = iclabel_scores(sources, patterns, list(compress(labels, good)), sfreq)
            drop = scores >= settings.probability
    if drop.all():
        drop[scores.argmin()] = False
    return Removal(identity - unmixing[:, drop] @ patterns[drop], int(drop.sum()))


def _whitening(signal: Floats, max_components: int) -> Floats:
    """Return the matrix (channels, components) from the average reference to the main principal axes at unit variance."""
    covariance = signal.T @ signal / len(signal)
    average = np.eye(len(covariance)) - 1 / len(covariance)
    variances, axes = np.linalg.eigh(average @ covariance @ average)
    rank = int(np.count_nonzero(variances > _RANK_TOLERANCE * covariance.diagonal().max()))
    count = min(rank, max_components, math.isqrt(len(signal) // _SAMPLES_PER_WEIGHT))
    variances, axes = variances[::-1][:count], axes[:, ::-1][:, :count]
    # An eigenvector's sign is arbitrary, and would change where the search starts.
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    whitening: Floats = average @ axes * signs / np.sqrt(variances)
    return whitening


def _unmix(white: Floats, settings: IcaSettings) -> Floats | None:
    """Return the matrix from whitened signal to sources, or None if the fit broke down.

    If the iterations run out, it is the last estimate.
    """
    try:
        weights = (_fastica if settings.method == "fastica" else _infomax)(white, settings)
    except ValueError:  # both libraries raise this when the weights diverge, and LinAlgError is a subclass
        return None
    if not np.isfinite(weights).all() or np.linalg.matrix_rank(weights) < len(weights):
        return None
    return np.asarray(weights.T, dtype=np.float64)


def _infomax(white: Floats, settings: IcaSettings) -> Floats:
    from mne.preprocessing import infomax

    weights: Floats = infomax(
        white, extended=True, ext_blocks=_KURTOSIS_BLOCKS, max_iter=settings.max_iterations, random_state=settings.seed
    )
    return weights


def _fastica(white: Floats, settings: IcaSettings) -> Floats:
    """Fit all components at once, and then refit them one by one, the least Gaussian first.

    In the joint fit, components that are nearly Gaussian never converge and disturb the others, so that a rounding
    error changes the result. When an artefact is fitted first and alone, it converges to its own fixed point.
    """
    from sklearn.decomposition import FastICA

    common = {"whiten": False, "max_iter": settings.max_iterations, "random_state": settings.seed}
    rough = FastICA(**common).fit(white).components_
    contrast = np.abs(np.log(np.cosh(white @ rough.T)).mean(axis=0) - _GAUSSIAN_LOG_COSH)
    start = rough[np.argsort(-contrast)]
    weights: Floats = FastICA(algorithm="deflation", w_init=start, tol=1e-14, **common).fit(white).components_
    return weights


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence the libraries' warnings.

    Nearly Gaussian components never converge, but that does not harm the artefacts' components.
    """
    from mne import use_log_level

    with _LIBRARY_STATE, warnings.catch_warnings(), use_log_level("error"), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message="FastICA did not converge")
        yield


def eye_proxies(labels: Sequence[str]) -> Floats:
    """Return the weights (channels, proxies) of the vertical and horizontal eye derivations that the montage allows.

    Each proxy's weights sum to zero, so that the amplifier's reference plays no part.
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
    """Return each source's largest absolute correlation with an eye proxy, (components,).

    The score is 0 unless the source peaks at the front of the head and comes in bursts. Without eye movements the
    proxies hold frontal brain signal, which correlation alone would drop.

    Args:
        sources: The components' time courses, (samples, components).
        patterns: Their patterns over the scalp, (components, channels).
        signal: The signal that they came from, (samples, channels).
        labels: The channels' labels.
        sfreq: The sampling rate, in Hz.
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
    """Return each source's probability of its likeliest artefact class, (components,).

    The arguments are as for `eye_scores`. The caller has to silence MNE's warnings about the pass band.
    """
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
