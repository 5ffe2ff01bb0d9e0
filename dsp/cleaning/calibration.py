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
    """Masks and `spread` have an entry for each of the model's channels; the matrices take the good ones as input."""

    flat: Bools
    noisy: Bools
    good: Bools
    covariance: Floats  # of the good channels' clean signal
    asr: asr_calibration.AsrCalibration | None
    rebuild: Floats  # to all channels by spherical splines, at the input's scale
    project: Floats  # to all channels, less ICA's dropped components, re-referenced and divided by the gain
    spread: Floats  # the clean signal's standard deviation after `project`
    dropped_components: int = 0  # by ICA
    repair: Repair | None = None  # of good channels that fail later
    remainders: tuple[Floats, Floats] | None = None  # of those left out, and their rows of `project`
    gain: float = 1.0  # that `project` divides by

    def projected(self, data: Floats, position: int) -> Floats:
        """What the model reads, from (samples, good channels) that follow so many others."""
        channels = data @ self.project
        if self.remainders:
            channels += looped(self.remainders[0], position, len(data)) @ self.remainders[1]
        return channels


@dataclass(frozen=True)
class Failure:
    """Why a stretch of signal would not do, in words for the operator."""

    reason: str


def calibrate(
    signal: Floats,
    present: Bools,
    flat: Bools,
    cleaning: CleaningSettings,
    min_clean_seconds: float = MIN_CLEAN_SECONDS,
    faulty: Bools | None = None,
) -> Calibration | Failure:
    """Learn from filtered (samples, present channels), without those that are `flat` or otherwise `faulty`.

    If `faulty` is not given, this signal is put before the judge.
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
    project, borrowed = kriging.matrix @ reference, reference[~good]
    dropped = 0
    if cleaning.ica:
        repaired = _after_asr(signal, asr, cleaning)
        removal, dropped = fit_ica(repaired, cleaning.channels, good, rebuild, cleaning.sfreq, cleaning.ica, signal)
        project = removal @ project
    variance = ((covariance @ project) * project).sum(axis=0) + (kriging.remainders**2).mean(axis=0) @ borrowed**2
    spread = np.sqrt(np.maximum(0, variance))
    gain = float(np.median(spread))
    if gain < 1e-6 * np.sqrt(covariance.diagonal().mean()):
        return Failure("All channels carry the same signal. Check the reference and ground electrodes.")
    gain = gain if cleaning.normalise_gain else 1.0
    project, borrowed, spread = project / gain, borrowed / gain, spread / gain
    repair, loop = Repair(quiet, cleaning.sfreq, any_reference), None if good.all() else (kriging.remainders, borrowed)
    return Calibration(all_flat, noisy, good, covariance, asr, rebuild, project, spread, dropped, repair, loop, gain)


def _after_asr(
    signal: Floats, calibration: asr_calibration.AsrCalibration | None, cleaning: CleaningSettings
) -> Floats:
    if not calibration or not cleaning.asr:
        return signal
    asr = Asr(calibration, cleaning.sfreq, cleaning.asr)
    return np.concatenate([asr.process(signal)[0], asr.flush()[0]])


def _is_test_tone(signal: Floats, sfreq: float) -> bool:
    """Whether a fifth of the seconds are nearly all 20 Hz, as when an EGI amplifier measures impedances."""
    size = round(sfreq)
    seconds = signal[: len(signal) // size * size].reshape(-1, size, signal.shape[1])
    phases = 2 * np.pi * 20 * np.arange(size) / sfreq
    tone = ((np.array([np.cos(phases), np.sin(phases)]) @ seconds) ** 2).sum(axis=(1, 2)) * 2 / size
    return bool((tone > 0.9 * np.einsum("stc,stc->s", seconds, seconds)).mean() > 0.2)
