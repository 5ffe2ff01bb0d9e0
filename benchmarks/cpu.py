"""CPU time against the peer stack: `python -m benchmarks.cpu [CHANNELS ...]`.

Ours and the peers run in turn, on one thread and the same signal. Each figure is the least of its rounds.
"""

import sys
import time
import warnings
from collections import defaultdict
from contextlib import contextmanager

import numpy as np

from eegscreen.daemon.screening.screening import Screening
from eegscreen.dsp.cleaning.asr import calibration as asr_calibration
from eegscreen.dsp.cleaning.asr.stream import Asr
from eegscreen.dsp.cleaning.settings import CleaningSettings, front_filter
from eegscreen.dsp.filtering.iir import SosFilter
from eegscreen.dsp.pipeline import Pipeline
from eegscreen.models.scoring.features import Extractor
from eegscreen.models.scoring.scorer import Scorer

from . import peer
from .fixtures import CALIBRATION_SECONDS, SECONDS, Sample, model_for
from .floor import floor_calls

SIZES = {19: 128.0, 64: 500.0, 128: 500.0, 256: 1000.0}
RECIPES = ("band-covariance", "band-ensemble")
STAGES = ("cleaning", "bands", "views", "models")
ROUNDS = 3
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


def hops(sfreq):
    """Each half second, and whether it is timed."""
    size = round(sfreq / 2)
    return [(slice(k * size, (k + 1) * size), k >= 2 * TIMED_FROM) for k in range(2 * SECONDS)]


def compare_asr(sample):
    """Prints a row, and gives the faster peer's milliseconds for each second of signal."""
    sfreq, clock, cleaning = sample.source.sfreq, Clock(), CleaningSettings(sfreq=sample.source.sfreq)
    filtered = SosFilter(front_filter(cleaning), sample.data.shape[1]).process(sample.data)
    start, rest = filtered[: round(CALIBRATION_SECONDS * sfreq)], filtered[round(TIMED_FROM * sfreq) :]
    rows, peers, outputs = (
        np.ascontiguousarray(rest.T),
        {"meegkit": peer.Meegkit(), "mne-denoise": peer.MneDenoise(1)},
        {},
    )
    if len(rows) < 64:  # from there on it is ten times slower
        peers["mne-denoise in memory"] = peer.MneDenoise(512)
    for name, theirs in peers.items():
        with clock(f"fit {name}"):
            theirs.calibrate(start, sfreq)
    for _ in range(ROUNDS):
        with clock("fit"):
            calibration = asr_calibration.calibrate_asr(start, sfreq, cleaning.asr, 10)
        asr, blocks = Asr(calibration, sfreq, cleaning.asr), np.split(rest, 2 * TIMED_SECONDS)
        with clock("ours"):
            pieces = [asr.process(block) for block in blocks]
        for name, theirs in peers.items():
            with clock(name):
                outputs[name] = theirs.process(rows)
        clock.next_round()
    ours, repaired = map(np.concatenate, zip(*pieces, asr.flush(), strict=True))
    agreement = np.corrcoef(ours.T.ravel(), outputs["mne-denoise"].ravel())[0, 1]
    faster, fit = min(map(clock.per_second, peers)), min(clock.least[f"fit {name}"] for name in peers)
    each = ", ".join(f"{name} {clock.per_second(name):.1f}" for name in peers)
    print(
        f"  ASR: {clock.per_second('ours'):.2f} ms/s; {each}: "
        f"{faster / clock.per_second('ours'):.1f}×. Repaired {repaired.mean():.0%}; "
        f"correlation with mne-denoise {agreement:.3f}\n"
        f"  Calibration: {clock.least['fit']:.3f} s; faster peer {fit:.1f} s: {fit / clock.least['fit']:.0f}×"
    )
    return faster


def run_ours(sample, bundle, clock):
    signal = bundle.spec.signal
    pipeline = Pipeline(sample.source, [(signal.cleaning, signal.framing)])
    (cleaner,) = pipeline.cleaners.values()
    extract, scorer, probabilities, cleaned = Extractor(signal), Scorer(bundle), {}, []
    for part, timed in hops(sample.source.sfreq):
        with clock("cleaning", timed):
            steps = pipeline.feed(sample.data[part], sample.stamps[part])
            step = next(steps, None)  # a hop is one step, and asking for another would cut its windows here
        cleaned += [piece.data for piece in step.outputs[signal.cleaning].cleaned] if step else []
        windows = step.windows[signal.cleaning, signal.framing] if step else iter(())
        while True:
            with clock("bands", timed):
                window = next(windows, None)
            if window is None:
                break
            if not window.reason:
                with clock("views", timed):
                    features = extract(window)
                with clock("models", timed):
                    probabilities[window.end] = scorer.add(features, window.start, window.end).probability
                    scorer.verdict()
        assert next(steps, None) is None
    return probabilities, np.concatenate(cleaned), cleaner.calibration


def run_theirs(sample, bundle, ensemble, cleaned, calibration, clock):
    """ASR is timed apart, and ours stands in for it here, so that the outputs can be compared exactly."""
    signal, sfreq, probabilities = bundle.spec.signal, sample.source.sfreq, {}
    front, rest = peer.front(signal.cleaning), peer.AfterAsr(signal, ensemble, calibration)
    for part, timed in hops(sfreq):
        rows = np.ascontiguousarray(cleaned[part].T)
        with clock("peer", timed):
            front(sample.data[part].T)
            if rows.size and part.stop > (CALIBRATION_SECONDS - 10) * sfreq:
                probabilities[part.stop / sfreq] = rest.step(rows, timed) if rows.shape[1] == sfreq / 2 else None
    return probabilities


def run_screening(sample, bundle, clock):
    screening = Screening("bench", sample.source, [bundle])
    for part, timed in hops(sample.source.sfreq):
        with clock("screening", timed):
            for message in screening.push(sample.data[part], sample.stamps[part]):
                message.payload()


def compare_pipeline(sample, recipe, peer_asr):
    (bundle, ensemble), clock = model_for(sample, recipe), Clock()
    floor = floor_calls(bundle)
    for _ in range(ROUNDS):
        ours, cleaned, calibration = run_ours(sample, bundle, clock)
        theirs = run_theirs(sample, bundle, ensemble, cleaned, calibration, clock)
        run_screening(sample, bundle, clock)
        with clock("floor"):
            for _ in range(2 * TIMED_SECONDS):
                floor()
        clock.next_round()
    differences = np.array([abs(value - theirs[end]) for end, value in ours.items() if end > TIMED_FROM])
    # A tree's threshold can fall between two roundings of a feature, so a rare window may differ.
    if not np.quantile(differences, 0.75) < 1e-4:
        sys.exit(f"The peer stack computes something else: differences {differences}")
    total, peers = clock.per_second(*STAGES), clock.per_second("peer") + peer_asr
    print(
        f"  {recipe}: {total:.2f} ms/s ({1000 / total:.0f}× real time); peers {peers:.1f}: {peers / total:.1f}×. "
        f"Floor {clock.per_second('floor'):.2f}. With quality, markers and JSON {clock.per_second('screening'):.2f}\n    "
        + ", ".join(f"{stage} {clock.per_second(stage) / total:.0%}" for stage in STAGES)
        + f"; {(differences < 1e-4).sum()} of {len(differences)} windows within 1e-4 of the peers'"
    )


def main(sizes):
    sys.stdout.reconfigure(line_buffering=True)
    warnings.simplefilter("ignore")  # the peers' own
    for channels in sizes:
        print(f"{channels} channels at {SIZES[channels]:g} Hz")
        sample = Sample.of(channels, SIZES[channels])
        peer_asr = compare_asr(sample)
        for recipe in RECIPES:
            compare_pipeline(sample, recipe, peer_asr)


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]] or SIZES)
