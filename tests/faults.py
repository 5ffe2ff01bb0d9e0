"""What goes wrong between a head and a file, applied to a sound recording. The tests and `benchmarks.faults` share these.

Each fault takes a `Take` and returns another. Sizes are in standard deviations of the recording's median channel.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from eegscreen.daemon.screening.screening import DEFAULTS, Screening
from eegscreen.dsp.channels.passband import UNSTATED, Passband
from eegscreen.dsp.channels.positions import POSITIONS, closeness
from eegscreen.dsp.channels.source import Header, Layout, describe
from eegscreen.dsp.electrodes.judge import Judge
from eegscreen.dsp.electrodes.settings import BadChannelSettings
from eegscreen.dsp.intake.intake import Intake
from tests.support import split


@dataclass(frozen=True)
class Take:
    """A recording in memory, with the means to damage it and to screen it.

    Attributes:
        data: The samples, (samples, channels).
        labels: The electrode of each column.
        sfreq: The sampling rate, in Hz.
        seed: Decides the noise, and the electrodes that are chosen at random.
        passband: The filters that the source states.
    """

    data: np.ndarray
    labels: tuple[str, ...]
    sfreq: float = 128.0
    seed: int = 0
    passband: Passband = UNSTATED

    @property
    def size(self):
        """The standard deviation of the median channel."""
        return np.median(self.data.std(axis=0))

    def rng(self):
        return np.random.default_rng([self.seed, len(self.data)])

    def span(self, start, stop=None):
        """Return the slice of samples between two times, in seconds."""
        return slice(round(start * self.sfreq), stop and round(stop * self.sfreq))

    def columns(self, which):
        """Return the columns of these labels or, given a number, of that many electrodes at random."""
        if isinstance(which, int):
            return self.rng().choice(len(self.labels), which, replace=False)
        return [self.labels.index(label) for label in which]

    def noise(self, seconds=None, columns=None, slow=0.95, stream=0):
        """Return noise of the recording's size, independent in each column. `slow` is its autocorrelation at 128 Hz."""
        shape = len(self.data) if seconds is None else round(seconds * self.sfreq), columns or len(self.labels)
        white = np.random.default_rng([self.seed, stream, 1]).standard_normal(shape)
        noise = signal.lfilter([1], [1, -(slow ** (128 / self.sfreq))], white, axis=0)
        return noise * self.size / noise.std(axis=0)

    def where(self, rows, columns, values):
        """Return a copy in which these rows of these columns are taken from `values`."""
        data = self.data.copy()
        chosen = np.zeros((len(data), 1), dtype=bool)
        chosen[rows] = True
        data[:, columns] = np.where(chosen, values, data[:, columns])
        return replace(self, data=data)

    def after(self, first):
        """Return a copy that begins with the samples `first`."""
        return replace(self, data=np.vstack([first, self.data]))

    def until(self, seconds):
        return replace(self, data=self.data[self.span(0, seconds)])

    def only(self, labels):
        return replace(self, data=self.data[:, self.columns(labels)], labels=tuple(labels))

    def judged(self):
        """The judge of the electrodes, once it has seen all the samples. It remembers the last 250 s."""
        source = describe(Header("take", len(self.labels), self.sfreq, self.labels), Layout())
        judge, intake = Judge(source, BadChannelSettings()), Intake(source, 0.5)
        for block in [*intake.push(self.data, np.arange(len(self.data)) / self.sfreq), *intake.interrupt()]:
            judge.push(block)
        return judge

    def screen(self, bundles, sizes=(4096,), settings=DEFAULTS, **layout):
        """Every message of a screening."""
        header = Header("take", len(self.labels), self.sfreq, self.labels, passband=self.passband)
        screening = Screening("test", describe(header, Layout(**layout)), bundles, settings)
        chunks = zip(split(self.data, sizes), split(np.arange(len(self.data)) / self.sfreq, sizes), strict=True)
        return [message for chunk in chunks for message in screening.push(*chunk)] + screening.finish("stop")


def no_head(take, size=1.0, slow=0.95, floating=0.0, uneven=1.0, interference=0.0):
    """`floating` is the reference's noise, and `interference` one source that each lead picks up in its own measure."""
    rng, count = take.rng(), len(take.labels)
    data = size * take.noise(slow=slow) * uneven ** rng.uniform(-1, 1, count) + floating * take.noise(
        columns=1, stream=1
    )
    return replace(take, data=data + interference * take.noise(columns=1, stream=2) * rng.uniform(0, 2, count))


def calibration_wave(take, seconds, gain_error=0.0):
    times = np.arange(round(seconds * take.sfreq)) / take.sfreq
    wave = signal.lfilter(*signal.butter(1, 0.53, "high", fs=take.sfreq), signal.square(np.pi * times))
    gains = 1 + gain_error * take.rng().standard_normal(len(take.labels))
    return 2.5 * take.size * np.outer(wave, gains) + 0.015 * take.noise(seconds, slow=0)


def wave_only(take, gain_error=0.0):
    return replace(take, data=calibration_wave(take, len(take.data) / take.sfreq, gain_error))


def wave_first(take, seconds, gain_error=0.0):
    return take.after(calibration_wave(take, seconds, gain_error))


def cap_on_late(take, seconds, size=0.5):
    return take.after(size * take.noise(seconds))


def another_first(take, other, seconds):
    return take.after(other.data[other.span(0, seconds)] * take.size / other.size)


def cap_off(take, start, stop=None, size=0.8):
    return take.where(take.span(start, stop), slice(None), size * take.noise())


def loose(take, which, start=0, stop=None, size=1.5, shared=0.0, keeps=0.0):
    """`shared` is the size of noise that the leads have in common, and `keeps` the share of their own signal."""
    columns = take.columns(which)
    noise = size * take.noise(columns=len(columns)) + shared * take.noise(columns=1, stream=1)
    return take.where(take.span(start, stop), columns, noise + keeps * take.data[:, columns])


def flickering(take, which, off, every):
    columns, times = take.columns(which), np.arange(len(take.data)) / take.sfreq
    return take.where(times % every > every - off, columns, 1.5 * take.noise(columns=len(columns)))


def flat(take, which, start=0, stop=None):
    return take.where(take.span(start, stop), take.columns(which), 0.0)


def bridged(take, pair=None, start=0, size=0.015):
    """Join two electrodes, as gel does: by default, a random electrode and its nearest neighbour."""
    (first,) = take.columns(pair[:1] if pair else 1)
    nearest = np.argsort(closeness([take.labels[first]], take.labels)[0])[-2]
    columns = take.columns(pair) if pair else [first, nearest]
    joined = take.data[:, columns].mean(axis=1, keepdims=True) + size * take.noise(columns=2, slow=0)
    return take.where(take.span(start), columns, joined)


def railed(take, which, start=0, stop=None):
    columns, rail = take.columns(which), 50 * take.size
    hum = rail * (1.3 * np.sin(2 * np.pi * 50 * np.arange(len(take.data)) / take.sfreq)[:, None] - 0.3)
    return take.where(take.span(start, stop), columns, np.clip(take.data[:, columns] + hum, -rail, rail))


def clipped(take, share):
    rail = np.quantile(np.abs(take.data), 1 - share)
    return replace(take, data=np.clip(take.data, -rail, rail))


def held(take, share, seconds=0.1, which=None):
    """A share of the packets are filled with the sample before, on some electrodes or on all."""
    length, data = round(seconds * take.sfreq), take.data.copy()
    columns = take.columns(which) if which else slice(None)
    for start in (np.flatnonzero(take.rng().random(len(data) // length - 1) < share) + 1) * length:
        data[start : start + length, columns] = data[start - 1, columns]
    return replace(take, data=data)


def filtered(take, kind, hertz, order=2, stated=False, start=0):
    narrow = signal.sosfilt(signal.butter(order, hertz, kind, fs=take.sfreq, output="sos"), take.data, axis=0)
    passband = Passband(**{kind: hertz}) if stated else UNSTATED
    return replace(take.where(take.span(start), slice(None), narrow), passband=passband)


def against(take, reference, column=True):
    """Re-reference to an electrode or the `average`. Without the reference's `column`, the labels name it."""
    if reference == "average":
        return replace(take, data=take.data - take.data.mean(axis=1, keepdims=True))
    data = take.data - take.data[:, take.columns([reference])]
    if column:
        return replace(take, data=data)
    others = [label for label in take.labels if label != reference]
    return replace(take, data=data[:, take.columns(others)], labels=tuple(f"EEG {o}-{reference}" for o in others))


def loose_reference(take, start=0, size=3.0):
    return take.where(take.span(start), slice(None), take.data + size * take.noise(columns=1))


def reordered(take, how):
    count = len(take.labels)
    if how in ("mirrored", "backwards"):
        places = np.array([POSITIONS[label] for label in take.labels])
        order = ((places * (-1, -1 if how == "backwards" else 1, 1)) @ places.T).argmax(axis=1)
    elif how == "two swapped":
        order, pair = np.arange(count), take.columns(2)
        order[pair] = pair[::-1]
    else:
        orders = {"reversed": np.arange(count)[::-1], "shifted": np.roll(np.arange(count), 1)}
        order = orders.get(how, take.rng().permutation(count))
    return replace(take, data=take.data[:, order])


def smooth_noise(take, start=0, stop=None, reach=1.3, power=1, slow=0.95, alpha=0.0, floating=0.0, hum=0.0, own=0.0):
    """Noise whose correlation between two electrodes is exp(−(distance / `reach`) ** `power`), in head radii.

    `alpha` is the size of a 10 Hz rhythm with a smoothing of its own, `floating` that of the reference's noise, `hum`
    that of mains in a different phase on each lead, and `own` that of each lead's own white noise.
    """
    places, rng = np.array([POSITIONS[label] for label in take.labels]), take.rng()
    distances = np.linalg.norm(places[:, None] - places, axis=2)

    def smoothed(noise, reach):
        return noise @ np.linalg.cholesky(np.exp(-((distances / reach) ** power)) + 1e-6 * np.eye(len(places))).T

    data = smoothed(take.noise(slow=slow, stream=3), reach) + floating * take.noise(columns=1, slow=0.5, stream=4)
    rhythm = _band(take, take.noise(slow=0, stream=5), 9, 11)
    data += alpha * take.size * smoothed(rhythm / rhythm.std(), 2 * reach) + own * take.noise(slow=0, stream=6)
    phases = 2 * np.pi * (50 * np.arange(len(data))[:, None] / take.sfreq + rng.random(len(places)))
    return take.where(take.span(start, stop), slice(None), data + hum * take.size * np.sin(phases))


def looped(take, period, start=0, noise=0.0, step=0.0, stretch=1.0):
    """The `period` seconds from `start` come again and again, for as long as the recording lasts.

    Afterwards white noise of size `noise` is added, the samples are rounded to multiples of `step`, and the signal is
    resampled to `stretch` times its length.
    """
    once = take.data[take.span(start, start + period)]
    before = take.data[: take.span(start).start]
    data = np.vstack([before, np.resize(once, (len(take.data) - len(before), once.shape[1]))])
    data = data + noise * take.noise(slow=0, stream=7)
    if step:
        data = np.round(data / (step * take.size)) * step * take.size
    return replace(take, data=signal.resample(data, round(stretch * len(data))) if stretch != 1 else data)


def joined(take, other, fade=0.5):
    """One recording after another, with a cross-fade of `fade` seconds."""
    count = round(fade * take.sfreq)
    share, second = np.linspace(0, 1, count)[:, None], other.data[:, other.columns(take.labels)]
    middle = (1 - share) * take.data[-count:] + share * second[:count]
    return replace(take, data=np.vstack([take.data[:-count], middle, second[count:]]))


def tense(take, which, start=0, size=1.5):
    """Muscle activity from 18 to 60 Hz on some electrodes. `size` is relative to the EEG from 1 to 30 Hz."""
    columns = take.columns(which)
    muscle = _band(take, take.noise(columns=len(columns), slow=0), 18, 60)
    muscle *= size * np.median(np.abs(_band(take, take.data, 1, 30))) / 0.6745 / muscle.std(axis=0)
    return take.where(take.span(start), columns, take.data[:, columns] + muscle)


def drowsy(take, start=0, size=0.6):
    """Theta grows, and alpha shrinks, by the share `size`."""
    change = _band(take, take.data, 3, 7) - _band(take, take.data, 8, 13)
    return take.where(take.span(start), slice(None), take.data + size * change)


def _band(take, data, low, high):
    return signal.sosfiltfilt(signal.butter(4, (low, high), "bandpass", fs=take.sfreq, output="sos"), data, axis=0)
