"""CPU time against the peer stack: `python -m benchmarks.cpu [CHANNELS ...]`.

Ours and the peers run in turn, on one thread and the same signal. Each figure is the least of its rounds.
"""

import sys
import time
import warnings
from collections import defaultdict
from contextlib import contextmanager
from functools import cache

import numpy as np

from eegscreen.dsp.cleaning.asr.calibration import calibrate_asr
from eegscreen.dsp.cleaning.asr.stream import Asr
from eegscreen.dsp.cleaning.settings import CleaningSettings, front_filter
from eegscreen.dsp.electrodes.judge import Judge
from eegscreen.dsp.filtering.iir import SosFilter
from eegscreen.dsp.filtering.resample import Resampler
from eegscreen.dsp.intake.intake import Intake
from eegscreen.dsp.person.tracker import PersonTracker
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models import DEFAULT_RECIPE
from eegscreen.models.scoring.features import in_batches
from eegscreen.models.scoring.scorer import Scorer

from . import peer
from .fixtures import CALIBRATION_SECONDS, SECONDS, Sample, model_for
from .tables import print_table

SIZES = {19: 128.0, 64: 500.0, 128: 500.0, 256: 1000.0}
# The recipe, the channels, and the rate that it works at.
CASES = [(DEFAULT_RECIPE, channels, 128.0) for channels in SIZES] + [(DEFAULT_RECIPE, 128, 500.0)]
CASES += [(recipe, channels, 128.0) for recipe in ("band-covariance", "band-ensemble") for channels in (19, 128)]
ROUNDS = 5
# The half seconds in one call. Of a file, the peers get whichever number suits them best.
LIVE, OF_A_FILE = (1,), (4, 12, 36)
TIMED_FROM = CALIBRATION_SECONDS + 2
TIMED_SECONDS = SECONDS - TIMED_FROM


class Clock:
    def __init__(self):
        self._round, self.least = defaultdict(float), {}

    @contextmanager
    def __call__(self, name, counts=True):
        began = time.process_time()
        yield
        self._round[name] += (time.process_time() - began) * counts

    def next_round(self):
        for name, seconds in self._round.items():
            self.least[name] = min(seconds, self.least.get(name, np.inf))
        self._round.clear()

    def per_second(self, *names):
        """Milliseconds for each second of signal."""
        return sum(self.least[name] for name in names) * 1000 / TIMED_SECONDS


def chunks(sfreq, hops):
    """Slices of so many half seconds, and whether each is timed."""
    size, first = round(sfreq / 2), 2 * TIMED_FROM
    starts = range(first, 2 * SECONDS, hops)
    return [(slice(first * size), False), *((slice(k * size, (k + hops) * size), True) for k in starts)]


@cache
def sample_of(channels):
    return Sample.of(channels, SIZES[channels])


@cache
def compare_asr(channels, sfreq):
    """The faster peer's milliseconds for each second of signal, and the cells of a row."""
    sample, clock, cleaning = sample_of(channels), Clock(), CleaningSettings(sfreq=sfreq)
    resampler = Resampler(sample.source.sfreq, sfreq, channels)
    data = np.concatenate([resampler.process(sample.data), resampler.flush()])
    filtered = SosFilter(front_filter(cleaning), channels).process(data)
    start, rest = filtered[: round(CALIBRATION_SECONDS * sfreq)], filtered[round(TIMED_FROM * sfreq) :]
    rows, outputs = np.ascontiguousarray(rest.T), {}
    peers = {"meegkit": peer.Meegkit(), "mne-denoise": peer.MneDenoise(1)}
    if channels < 64:  # from there on it is ten times slower
        peers["mne-denoise in memory"] = peer.MneDenoise(512)
    for name, theirs in peers.items():
        with clock(f"fit {name}"):
            theirs.calibrate(start, sfreq)
    for _ in range(ROUNDS):
        with clock("fit"):
            calibration = calibrate_asr(start, sfreq, cleaning.asr, 10)
        asr, blocks = Asr(calibration, sfreq, cleaning.asr), np.split(rest, 2 * TIMED_SECONDS)
        with clock("ours"):
            pieces = [asr.process(block) for block in blocks]
        for name, theirs in peers.items():
            with clock(name):
                outputs[name] = theirs.process(rows)
        clock.next_round()
    cleaned, repaired = map(np.concatenate, zip(*pieces, asr.flush(), strict=True))
    agreement = np.corrcoef(cleaned.T.ravel(), outputs["mne-denoise"].ravel())[0, 1]
    ours, faster = clock.per_second("ours"), min(map(clock.per_second, peers))
    fit = min(clock.least[f"fit {name}"] for name in peers)
    cells = f"{ours:.2f}", f"{faster:.1f}", f"{faster / ours:.1f}×", f"{clock.least['fit']:.3f} s", f"{fit:.1f} s"
    return faster, (f"{channels}, {sfreq:g}", *cells, f"{repaired.mean():.0%}", f"{agreement:.2f}")


def run_ours(sample, bundle, clock, hops):
    """Live, every window gets a verdict. Of a file, only the last does."""
    signal = bundle.spec.signal
    pipeline = Pipeline(sample.source, [route := signal.route(sample.source)])
    scorer, probabilities, cleaned = Scorer(bundle), {}, []

    def usable_windows(part):
        for step in pipeline.feed(sample.data[part], sample.stamps[part]):
            cleaned.extend(step.outputs[signal.cleaning].cleaned)
            yield from (window for window in step.windows[route] if not window.reason)

    for part, timed in chunks(sample.source.sfreq, hops):
        with clock("ours", timed):
            for batch in in_batches(usable_windows(part)):
                with clock("model", timed):
                    computed = scorer.compute(batch, [{} for _ in batch])
                for window, each in zip(batch, computed, strict=True):
                    probabilities[window.end] = scorer.enter(window, each).probability
            scorer.verdict()
    return probabilities, np.concatenate([piece.data for piece in cleaned]), cleaned[-1].calibration


def run_judge(sample, cleaning, clock, hops):
    judge, intake = Judge(sample.source, cleaning.bad_channels), Intake(sample.source, 0.5)
    person = PersonTracker(sample.source, judge)
    for part, timed in chunks(sample.source.sfreq, hops):
        blocks = intake.push(sample.data[part], sample.stamps[part])
        with clock("judge", timed):
            list(zip(judge.push_in_turn(blocks), person.push_in_turn(blocks), strict=True))


def run_theirs(sample, signal, models, cleaned, calibration, clock, hops):
    """ASR is timed apart, and our cleaned signal stands in here, so that the outputs can be compared exactly."""
    sfreq, probabilities, hop = signal.cleaning.sfreq, {}, round(signal.cleaning.sfreq / 2)
    front, rest = peer.Front(sample.source, signal.cleaning), peer.AfterAsr(signal, models, calibration)
    cleaned = cleaned[: len(cleaned) // hop * hop]
    for (raw, timed), (part, _) in zip(chunks(sample.source.sfreq, hops), chunks(sfreq, hops), strict=True):
        rows = np.ascontiguousarray(cleaned[part].T)
        with clock(f"peer {hops}", timed):
            front(sample.data[raw])
            outputs = rest.step(rows, timed) if rows.size else []
        probabilities |= {part.start / sfreq + k / 2: output for k, output in enumerate(outputs, 1)}
    return probabilities


@cache
def model_of(recipe, channels, sfreq):
    return model_for(sample_of(channels), recipe, {"cleaning.sfreq": sfreq})


def compare_pipeline(recipe, channels, sfreq, sizes):
    """How many times our CPU the peers take, and the cells of a row."""
    sample, clock, (bundle, graphs) = sample_of(channels), Clock(), model_of(recipe, channels, sfreq)
    signal, models = bundle.spec.signal, peer.Models(bundle.spec.stage, graphs)
    for _ in range(ROUNDS):
        probabilities, cleaned, calibration = run_ours(sample, bundle, clock, max(sizes))
        outputs = [run_theirs(sample, signal, models, cleaned, calibration, clock, hops) for hops in sizes]
        run_judge(sample, signal.cleaning, clock, max(sizes))
        clock.next_round()
    for theirs in outputs:
        differences = [abs(value - theirs[end]) for end, value in probabilities.items() if end > TIMED_FROM]
        # A tree's threshold can fall between two roundings of a feature, so a rare window may differ.
        if not np.quantile(differences, 0.75) < 1e-4:
            sys.exit(f"The peer stack computes something else: differences {differences}")
    ours = clock.per_second("ours")
    peers = min(clock.per_second(f"peer {hops}") for hops in sizes) + compare_asr(channels, sfreq)[0]
    ratios = (f"{peers / each:.1f}×" for each in (ours, ours - clock.per_second("judge"), clock.per_second("model")))
    name = f"`{recipe}`" + f", kept at {sfreq:g} Hz" * (sfreq != 128)
    return peers / ours, (name, f"{channels}, {sample.source.sfreq:g}", f"{ours:.1f}", f"{peers:.1f}", *ratios)


def compare_all(title, cases, sizes):
    """Print a table, and return the default recipe's ratios by the number of channels."""
    rows = {case: compare_pipeline(*case, sizes) for case in cases}
    header = title, "Channels, Hz", "Ours, ms", "Peers, ms", "Ratio", "Without our checks", "Views and graphs alone"
    print_table(header, (cells for _, cells in rows.values()))
    return {case[1]: ratio for case, (ratio, _) in rows.items() if case[::2] == (DEFAULT_RECIPE, 128)}


def main(sizes=SIZES):
    """Print the tables, and return the ratios of `compare_all` for a file and live."""
    warnings.simplefilter("ignore")  # the peers' own
    cases = [case for case in CASES if case[1] in sizes]
    of_a_file = compare_all("A file", [case for case in cases if case[::2] == (DEFAULT_RECIPE, 128)], OF_A_FILE)
    live = compare_all("Live", cases, LIVE)
    print_table(
        (
            "Channels, Hz",
            "ASR: ours, ms",
            "Faster peer",
            "Ratio",
            "Calibration: ours",
            "Faster peer",
            "Repaired",
            "Correlation",
        ),
        (compare_asr(*size)[1] for size in dict.fromkeys(case[1:] for case in cases)),
    )
    return of_a_file, live


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]] or SIZES)
