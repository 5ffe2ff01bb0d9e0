"""The loops of the view `statistics`. Each fills its own rows of a zeroed (features, channels) array.

Channels are the inner loop, which vectorises. Both FFTs run in float32, on channels divided by their peak; every
sum is in float64. The rows of a flat channel stay zero. The caller allocates, `work` being zeroed rows for running
sums, because allocation is slow to compile.
"""

import math

import numpy as np

from ..base.arrays import Floats, Floats32
from ..base.compiled import loop_kernel

ORDER = 12
_WHITE_FLOOR = 1e-4  # this share of the power is added as white noise before the autoregression
_RATIO_FLOOR = 1e-6  # this share of the power is added to both sides of a ratio
_LOBE = 2  # bins on each side of a tone: the main lobe of the Hann taper
_LAST_HARMONIC = 6
_ROOT_HALF_BITS = 0x3F3504F3  # √½ as a float32
_LN_2 = math.log(2)
_SMALLEST_PEAK = 1e-100
_FLAT_VARIANCE = 1e-20  # a variance below this share of the squared peak is the rounding error of a constant


@loop_kernel
def amplitudes(window: Floats, taper: Floats, tapered: Floats32, unit: Floats, work: Floats, out: Floats) -> None:
    """Compute the eight features of the samples.

    It also fills `tapered` with the centred, tapered window divided by each channel's peak, and `unit` with the squared
    peak that converts its powers back. `unit` stays 0 for a flat channel.
    """
    size, count = window.shape
    mean, peak, gain = work[0], work[1], work[2]
    second, fourth, absolute, root = work[3], work[4], work[5], work[6]
    for t in range(size):
        for c in range(count):
            x = window[t, c]
            mean[c] += x
            absolute[c] += abs(x)
            peak[c] = abs(x) if abs(x) > peak[c] else peak[c]
    for c in range(count):
        mean[c] /= size
        gain[c] = 1 / peak[c] if peak[c] > _SMALLEST_PEAK else 0.0
    for t in range(size):
        weight = taper[t]
        for c in range(count):
            x = window[t, c]
            d = (x - mean[c]) * gain[c]
            second[c] += d * d
            fourth[c] += (d * d) * (d * d)
            root[c] += np.sqrt(np.float32(abs(x) * gain[c]))
            tapered[t, c] = d * weight
    for c in range(count):
        variance, amplitude = second[c] / size, absolute[c] / size
        if variance <= _FLAT_VARIANCE:
            for t in range(size):
                tapered[t, c] = 0
            continue
        unit[c] = peak[c] * peak[c]
        rms = math.sqrt(variance * unit[c] + mean[c] * mean[c])
        out[0, c] = math.sqrt(variance) * peak[c]
        out[1, c] = fourth[c] / size / (variance * variance)
        out[2, c] = amplitude
        out[3, c] = rms
        out[4, c] = peak[c] / amplitude
        out[5, c] = peak[c] / rms
        out[6, c] = (size / root[c]) * (size / root[c])
        out[7, c] = rms / amplitude


@loop_kernel
def powers(pairs: Floats32, size: int, power: Floats, information: Floats) -> None:
    """Each bin's power p, and each channel's sum of p ln p.

    `pairs` is a spectrum's real and imaginary parts in turn. It becomes the spectrum of the autocorrelation.
    """
    bins, count = power.shape
    single = np.float32
    for k in range(bins):
        kept = single(0.0 if k == 0 else 1.0)
        share = single(0.5 if 2 * k == size else 1.0)
        for c in range(count):
            real, imaginary = pairs[k, 2 * c], pairs[k, 2 * c + 1]
            square = kept * (real * real + imaginary * imaginary)
            pairs[k, 2 * c], pairs[k, 2 * c + 1] = square, 0
            power[k, c] = share * square
        for c in range(count):
            # math.log does not vectorise. With p = m × 2^e, ln p = e ln 2 + 2 atanh((m − 1) / (m + 1)), to 3e-8.
            bits = single(power[k, c]).view(np.int32)
            exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
            m = np.int32(bits - (exponent << 23)).view(np.float32)
            s = (m - single(1)) / (m + single(1))
            series = s * (single(2) + s * s * (single(2 / 3) + s * s * (single(2 / 5) + s * s * single(2 / 7))))
            information[c] += power[k, c] * (single(np.int32(exponent)) * single(_LN_2) + series)


@loop_kernel
def spectral(
    power: Floats, information: Floats, sums: Floats, unit: Floats, step: float, work: Floats, out: Floats
) -> None:
    """Nine features of the spectrum, whose bins are `step` Hz apart."""
    bins, count = power.shape
    peak, place, spur = work[0], work[1], work[2]
    for k in range(bins):
        for c in range(count):
            p, best, where = power[k, c], peak[c], place[c]
            place[c] = max(where, k if p > best else 0.0)
            peak[c] = p if p > best else best
    for k in range(bins):
        for c in range(count):
            p = power[k, c]
            outside = p if abs(k - place[c]) > _LOBE else 0.0
            spur[c] = outside if outside > spur[c] else spur[c]
    for c in range(count):
        total = sums[0, c]
        if not total > 0:
            continue
        middle, below = 0, 0.0
        while middle < bins - 1 and below + power[middle, c] < total / 2:
            below += power[middle, c]
            middle += 1
        tone, moment, harmonics = 0.0, 0.0, 0.0
        counted = min(bins, int(place[c]) + _LOBE + 1)
        for k in range(max(0, int(place[c]) - _LOBE), counted):
            tone += power[k, c]
            moment += k * power[k, c]
        for multiple in range(2, _LAST_HARMONIC + 1):
            centre = int(multiple * moment / tone + 0.5)
            for k in range(max(counted, centre - _LOBE), min(bins, centre + _LOBE + 1)):
                harmonics += power[k, c]
                counted = k + 1
        floor = _RATIO_FLOOR * total
        out[0, c] = (math.log(total) - information[c] / total) / math.log(bins - 1.0)
        out[1, c] = sums[ORDER + 1, c] / total
        out[2, c] = (middle - 0.5 + (total / 2 - below) / power[middle, c]) * step
        out[3, c] = sums[ORDER + 2, c] * unit[c]
        out[4, c] = peak[c] * unit[c] / step
        out[5, c] = 10 * math.log10((tone + floor) / (total - tone - harmonics + floor))
        out[6, c] = 10 * math.log10((harmonics + floor) / (tone + floor))
        out[7, c] = 10 * math.log10((tone + floor) / (total - tone + floor))
        out[8, c] = 10 * math.log10((peak[c] + floor) / (spur[c] + floor))


@loop_kernel
def lags(correlation: Floats32, sfreq: float, work: Floats32, out: Floats) -> None:
    """The seconds to the highest peak and to the lowest trough of a circular autocorrelation."""
    size, count = correlation.shape
    high, low = work[2], work[3]  # rows 0 and 1 hold their lags
    for c in range(count):
        high[c] = -np.inf
    for k in range(1, size // 2 + 1):
        lag, none = np.float32(k), np.float32(0)
        for c in range(count):
            r, best = correlation[k, c], high[c]
            higher = (r > correlation[k - 1, c]) & (r > best)
            work[0, c] = max(work[0, c], lag if higher else none)
            high[c] = max(best, r if higher else np.float32(-np.inf))
        for c in range(count):
            r, best = correlation[k, c], low[c]
            work[1, c] = max(work[1, c], lag if r < best else none)
            low[c] = min(best, r)
    for row in range(2):
        for c in range(count):
            k = int(work[row, c])
            if k:
                before, after = correlation[k - 1, c] - correlation[k, c], correlation[k + 1, c] - correlation[k, c]
                shift = 0.5 * (before - after) / (before + after) if before + after else 0.0
                out[row, c] = (k + shift) / sfreq


@loop_kernel
def autoregression(correlation: Floats, unit: Floats, work: Floats, out: Floats) -> None:
    """The Levinson-Durbin recursion: `ORDER` coefficients, then the residual variance."""
    count = len(unit)
    error, reflection = work[0], work[1]
    for c in range(count):
        error[c] = correlation[0, c] * (1 + _WHITE_FLOOR)
    for m in range(ORDER):
        for c in range(count):
            reflection[c] = correlation[m + 1, c]
        for j in range(m):
            for c in range(count):
                reflection[c] -= out[j, c] * correlation[m - j, c]
        for c in range(count):
            reflection[c] = reflection[c] / error[c] if error[c] > 0 else 0.0
            error[c] *= 1 - reflection[c] * reflection[c]
            out[m, c] = reflection[c]
        for j in range((m + 1) // 2):
            for c in range(count):
                first, last = out[j, c], out[m - 1 - j, c]
                out[j, c], out[m - 1 - j, c] = first - reflection[c] * last, last - reflection[c] * first
    for c in range(count):
        out[ORDER, c] = error[c] * unit[c]
