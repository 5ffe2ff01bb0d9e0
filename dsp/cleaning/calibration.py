"""What the cleaning chain learns about one person and one cap: bad channels, ASR thresholds, ICA and gain."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.errors import listing
from .asr import calibration as asr_calibration
from .asr.stream import Asr
from .bad_channels import find_bad, interpolation_matrix
from .ica import fit_ica
from .repair import Repair, krige, looped
from .settings import CleaningSettings

MIN_CLEAN_SECONDS = 12.0


@dataclass(frozen=True)
class Calibration:
    """What the cleaning has learnt about one person. `channels` below are all of the model's, and `good` those in use.

    Args:
        flat: The channels that were left out for being flat, (channels,).
        noisy: The channels that were left out for any other fault, (channels,).
        good: The channels that are present and were not left out, (channels,).
        covariance: The covariance of the clean signal, (good, good), in the source's unit squared.
        asr: ASR's thresholds, or None if ASR is off.
        rebuild: The matrix (good, channels) that fills in the other channels by spherical splines, and keeps the unit.
        project: The matrix (good, channels) that gives what the model reads. It removes ICA's dropped components, fills
            in the other channels by kriging, re-references, and divides by the gain.
        spread: The standard deviation of each channel's clean signal after `project`, (channels,).
        dropped_components: How many components ICA removes.
        repair: Rebuilds good channels that fail later.
        remainders: If channels were left out: the signal that is added to their estimates in a loop, (samples, left
            out), and the matrix (left out, channels) that re-references and scales it.
        gain: What `project` divides by, in the source's unit. It is 1 if the gain is not normalised.
    """

    flat: Bools
    noisy: Bools
    good: Bools
    covariance: Floats
    asr: asr_calibration.AsrCalibration | None
    rebuild: Floats
    project: Floats
    spread: Floats
    dropped_components: int = 0
    repair: Repair | None = None
    remainders: tuple[Floats, Floats] | None = None
    gain: float = 1.0

    def projected(self, data: Floats, position: int) -> Floats:
        """Return what the model reads, (samples, channels).

        Args:
            data: The signal after repair and ASR, (samples, good channels).
            position: How many samples came before these. It sets the place in the loop of `remainders`.
        """
        channels = data @ self.project
        if self.remainders:
            channels += looped(self.remainders[0], position, len(data)) @ self.remainders[1]
        return channels


@dataclass(frozen=True)
class Failure:
    """Why calibration did not succeed.

    Args:
        reason: The cause and the cure, in words for the operator.
    """

    reason: str


def calibrate(
    signal: Floats,
    present: Bools,
    flat: Bools,
    cleaning: CleaningSettings,
    min_clean_seconds: float = MIN_CLEAN_SECONDS,
    faulty: Bools | None = None,
) -> Calibration | Failure:
    """Learn the cleaning from a stretch of signal.

    Args:
        signal: The filtered signal at the model's rate, (samples, present channels).
        present: Which of the model's channels the signal has, (channels,).
        flat: The channels to leave out as flat, (present channels,).
        cleaning: The model's cleaning settings.
        min_clean_seconds: How much of the signal must be free of artefacts.
        faulty: The channels to leave out for other faults, (present channels,). By default a judge finds them in
            `signal`.
    """
    if _is_test_tone(signal, cleaning.sfreq):
        return Failure("The amplifier is sending its 20 Hz test signal. Switch it out of impedance mode.")
    all_flat, noisy = np.zeros((2, len(present)), dtype=bool)
    if faulty is None:
        flat, faulty = find_bad(signal, cleaning.sfreq, flat, cleaning.bad_channels)
    all_flat[present], noisy[present] = flat, faulty & ~flat
    good = present & ~all_flat & ~noisy
    if not good.any() or (~good).mean() > cleaning.bad_channels.max_share:
        names = listing(label for label, ok in zip(cleaning.channels, good, strict=True) if not ok)
        return Failure(f"Too many channels are flat, noisy or missing: {names}. Check these electrodes.")

    signal = np.ascontiguousarray(signal[:, good[present]])
    # A model that re-references reads only the differences between channels, so the cleaning must do the same.
    asr, any_reference = None, cleaning.reference != "none" and int(good.sum()) > 1
    if cleaning.asr:
        fit = asr_calibration.calibrate_against_mean if any_reference else asr_calibration.calibrate_asr
        asr = fit(signal, cleaning.sfreq, cleaning.asr, min_clean_seconds)
        clean = asr.clean if asr else np.zeros(len(signal), dtype=bool)
    else:
        clean = asr_calibration.clean_mask(signal - any_reference * signal.mean(axis=1)[:, None], cleaning.sfreq)
    if not asr and clean.sum() < min_clean_seconds * cleaning.sfreq:
        return Failure("Too little of the signal is clean so far. Ask the person to keep still.")

    quiet = signal[clean]
    covariance = quiet.T @ quiet / len(quiet)
    rebuild = interpolation_matrix(cleaning.positions, good)
    kriging, reference = krige(quiet, cleaning.positions, good, cleaning.sfreq), cleaning.reference_matrix()
    project, project_remainders = kriging.matrix @ reference, reference[~good]
    dropped = 0
    if cleaning.ica:
        repaired = _after_asr(signal, asr, cleaning)
        removal, dropped = fit_ica(repaired, cleaning.channels, good, rebuild, cleaning.sfreq, cleaning.ica, signal)
        project = removal @ project
    remainder_variance = (kriging.remainders**2).mean(axis=0) @ project_remainders**2
    variance = ((covariance @ project) * project).sum(axis=0) + remainder_variance
    spread = np.sqrt(np.maximum(0, variance))
    gain = float(np.median(spread))
    if gain < 1e-6 * np.sqrt(covariance.diagonal().mean()):
        return Failure("All channels carry the same signal. Check the reference and ground electrodes.")
    gain = gain if cleaning.normalise_gain else 1.0
    return Calibration(
        flat=all_flat,
        noisy=noisy,
        good=good,
        covariance=covariance,
        asr=asr,
        rebuild=rebuild,
        project=project / gain,
        spread=spread / gain,
        dropped_components=dropped,
        repair=Repair(quiet, cleaning.sfreq, any_reference),
        remainders=None if good.all() else (kriging.remainders, project_remainders / gain),
        gain=gain,
    )


def _after_asr(
    signal: Floats, calibration: asr_calibration.AsrCalibration | None, cleaning: CleaningSettings
) -> Floats:
    if not calibration or not cleaning.asr:
        return signal
    asr = Asr(calibration, cleaning.sfreq, cleaning.asr)
    return np.concatenate([asr.process(signal)[0], asr.flush()[0]])


def _is_test_tone(signal: Floats, sfreq: float) -> bool:
    """Return whether over a fifth of the seconds are almost pure 20 Hz, as when an EGI amplifier measures impedances."""
    size = round(sfreq)
    seconds = signal[: len(signal) // size * size].reshape(-1, size, signal.shape[1])
    phases = 2 * np.pi * 20 * np.arange(size) / sfreq
    tone = ((np.array([np.cos(phases), np.sin(phases)]) @ seconds) ** 2).sum(axis=(1, 2)) * 2 / size
    return bool((tone > 0.9 * np.einsum("stc,stc->s", seconds, seconds)).mean() > 0.2)
