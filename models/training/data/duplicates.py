"""Finding a recording that is listed under two subjects, which would put one person in both training and test."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve
from sklearn.neighbors import NearestNeighbors

from ....dsp.base.arrays import Floats32
from .feature_cache import Extracted
from .fingerprints import is_among, pooled
from .people import ManifestRow, Person, Skipped, skip

_NEIGHBOURS_COMPARED = 8
_SHORTEST_OVERLAP = 320  # samples of a trace


def same_waveform(a: Floats32, b: Floats32, agreement: float) -> bool:
    """Return whether two traces agree at some lag, over a long enough stretch.

    Args:
        a: The signs of one recording's waveform, of shape (samples,).
        b: Those of the other recording, whose length may differ.
        agreement: The absolute mean product of the signs, from 0 to 1, above which they are the same waveform.
    """
    if min(len(a), len(b)) < _SHORTEST_OVERLAP:
        return False
    overlap = fftconvolve(np.ones(len(a)), np.ones(len(b)))
    long_enough = overlap > _SHORTEST_OVERLAP - 0.5
    return bool(np.abs(fftconvolve(a, b[::-1])[long_enough] / overlap[long_enough]).max() > agreement)


def drop_duplicates(
    recordings: Sequence[tuple[ManifestRow, Extracted]], view: str, agreement: float
) -> tuple[list[tuple[ManifestRow, Extracted]], list[Skipped]]:
    """Keep the first of two copies of a recording, or neither if their labels differ.

    Each recording is compared only with its nearest neighbours, so the number of comparisons is linear in the cohort's
    size.

    Args:
        recordings: Each recording's manifest row and features.
        view: The name of the view in which neighbours are found.
        agreement: The threshold for `same_waveform`.

    Returns:
        The recordings that are kept, and those that are skipped, with the reason.
    """
    usable = [i for i, (_, extracted) in enumerate(recordings) if extracted.has(view).any()]
    if len(usable) < 2:
        return list(recordings), []
    means = np.array([np.median(recordings[i][1].view(view), axis=0).ravel() for i in usable], dtype=float)
    means /= means.std(axis=0) + 1e-6 * np.abs(means).mean()
    _, nearest = NearestNeighbors(n_neighbors=min(_NEIGHBOURS_COMPARED + 1, len(usable))).fit(means).kneighbors(means)
    pairs = sorted({(usable[min(a, b)], usable[max(a, b)]) for a, row in enumerate(nearest) for b in row if a != b})
    dropped: dict[int, str] = {}
    for i, j in pairs:
        (first, a), (second, b) = recordings[i], recordings[j]
        if first.subject != second.subject and (a.folder == b.folder or same_waveform(a.trace(), b.trace(), agreement)):
            dropped.setdefault(j, _reason(first, second))
            if first.label != second.label:
                dropped.setdefault(i, _reason(second, first))
    kept = [row for i, row in enumerate(recordings) if i not in dropped]
    return kept, [skip(recordings[i][0], reason, "duplicate") for i, reason in sorted(dropped.items())]


def count_with_a_copy(people: Sequence[Person]) -> int:
    """Return how many of these people have a recording, or a part of one, that another of them has too."""
    each = [pooled(recording.fingerprints() for recording in person.recordings) for person in people]
    everybodys = np.sort(np.concatenate([pooled(()), *each]))
    repeated = everybodys[1:][everybodys[1:] == everybodys[:-1]]
    suspects = [i for i, own in enumerate(each) if np.isin(own, repeated).sum() > 1]
    return sum(is_among(each[i], np.delete(everybodys, np.searchsorted(everybodys, each[i]))) for i in suspects)


def _reason(other: ManifestRow, entry: ManifestRow) -> str:
    labels = "" if other.label == entry.label else ", under another label"
    return (
        f"It is a duplicate of {other.name} (subject {other.subject}){labels}. "
        "Remove one of them, or give both the same subject."
    )
