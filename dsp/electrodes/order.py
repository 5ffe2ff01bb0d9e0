"""Whether the labels fit the columns: on a head, the electrodes that resemble each other most are neighbours."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools, Floats
from ..channels.positions import closeness
from .contact import FEWEST

_CURE = "Check the order of the channels' labels, and the leads' sockets; --channels sets the order."
_UNLIKE = 0.3  # the fit below which no head is like this
_SOUND = 0.75  # and above which no other order is looked for
_BETTER = 0.75  # the share of the misfit that another order may leave
_LEAST_GAIN = 0.1


def suspect_order(labels: Sequence[str], correlations: Floats, columns: Sequence[int]) -> str | None:
    """What is wrong with the order, in words. `columns` gives each label's place in the source.

    `correlations` is (frequencies, channels, channels), against the channels' median. The half of the frequencies that
    fit best are used, since interference has no regard for neighbours. A mirror image fits as well as the head itself.
    """
    if len(labels) < FEWEST:
        return None
    count = len(labels)
    apart = ~np.eye(count, dtype=bool)
    near = _standardised(closeness(labels, labels), apart)
    fits = _standardised(correlations, apart).reshape(len(correlations), -1) @ near.ravel()
    alike = _standardised(correlations[fits >= np.median(fits)].mean(axis=0), apart)
    fit = float(np.vdot(alike, near))

    def is_better(other: float) -> bool:
        return other - fit > _LEAST_GAIN * 12 / min(count, 12) and 1 - other**2 < _BETTER * (1 - fit**2)

    if fit > _SOUND or not is_better(0.95):
        return None
    best, swaps = _climb(alike, near)
    by_column, places = np.argsort(columns), np.argsort(np.argsort(columns))
    others = [("in reverse order", by_column[::-1])]
    others += [(f"shifted by {abs(step)}", np.roll(by_column, step)) for step in (1, -1, 2, -2)]
    usual, how = max((float(np.vdot(alike[np.ix_(order[places], order[places])], near)), how) for how, order in others)
    if is_better(usual) and usual >= best - 0.02:
        return f"Neighbouring electrodes do not resemble each other, but would with the channels {how}. {_CURE}"
    if is_better(best) and len(swaps) == 1:
        first, second = sorted(labels[i] for i in swaps[0])
        return f"{first} and {second} resemble each other's neighbours, as if their order were swapped. {_CURE}"
    if is_better(best) or fit < _UNLIKE:
        return f"Neighbouring electrodes do not resemble each other: the order is wrong, or this is not EEG. {_CURE}"
    return None


def _standardised(matrices: Floats, apart: Bools) -> Floats:
    """Off the diagonal, to a mean of 0 and a length of 1, so that an inner product is a correlation."""
    centred = (matrices - (matrices * apart).sum(axis=(-2, -1), keepdims=True) / apart.sum()) * apart
    unit: Floats = centred / np.sqrt((centred**2).sum(axis=(-2, -1), keepdims=True) + 1e-30)
    return unit


def _climb(alike: Floats, near: Floats) -> tuple[float, list[tuple[int, int]]]:
    """Swap two channels at a time while that clearly helps. Gives the fit at the end, and the swaps."""
    alike, swaps = alike.copy(), []
    for _ in range(len(alike)):
        products = alike @ near
        own = products.diagonal()
        gains = 2 * (products + products.T - own[:, None] - own + 2 * alike * near)
        i, j = divmod(int(gains.argmax()), len(gains))
        if gains[i, j] < 0.015:
            break
        alike[[i, j]] = alike[[j, i]]
        alike[:, [i, j]] = alike[:, [j, i]]
        swaps.append((i, j))
    return float(np.vdot(alike, near)), swaps
