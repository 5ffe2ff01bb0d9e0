"""Values drawn on the head, seen from above with the nose up."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator

from ....dsp.base.arrays import Bools, Floats
from ....dsp.channels.positions import POSITIONS
from ....dsp.measures.spectral import BANDS
from ....models.explain.occlusion import Occlusion
from ..modalities.eeg import Spectra
from .style import DIVERGING, INK, MUTED, RULE, WIDTH, embedded

_FEWEST_TO_INTERPOLATE = 8
_MOST_LABELLED = 32


def topographies(spectra: Spectra) -> str | None:
    """Return a figure with a map of each band's share of the power, or None if no channel has a known position."""
    placed = [index for index, label in enumerate(spectra.labels) if label in POSITIONS]
    if not placed or not (shares := spectra.shares()):
        return None
    places = np.array([_projected(spectra.labels[index]) for index in placed])
    figure = Figure((WIDTH, 1.95))
    for axes, (band, share) in zip(figure.subplots(1, len(shares), squeeze=False)[0], shares.items(), strict=True):
        values = share[placed]
        scale = ScalarMappable(Normalize(values.min() - 5e-4, values.max() + 5e-4), "YlGnBu")
        _draw_head(axes)
        if len(placed) >= _FEWEST_TO_INTERPOLATE:
            _draw_interpolated(axes, places, values, scale)
            axes.scatter(*places.T, s=4, color=INK, edgecolors="white", linewidths=0.3, zorder=3)
        else:
            axes.scatter(*places.T, s=70, c=scale.to_rgba(values), edgecolors=INK, linewidths=0.5, zorder=3)
        axes.set_title(f"{band}, {BANDS[band][0]:g}–{BANDS[band][1]:g} Hz")
        bar = figure.colorbar(scale, ax=axes, location="bottom", shrink=0.75, aspect=14, ticks=MaxNLocator(3))
        bar.ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        bar.ax.tick_params(labelsize=6.5, length=2)
    return embedded(figure)


def effects(occlusion: Occlusion) -> str | None:
    """Return a figure of each channel's effect on the score, or None if no channel has a known position.

    Each electrode is a disc. Nothing was measured between the electrodes, so nothing is drawn there.
    """
    values: Mapping[str, float] = {k: effect.value for k, effect in occlusion.channels.items() if k in POSITIONS}
    if not values:
        return None
    figure = Figure((3.3, 3.4))
    axes, most = figure.subplots(), max(0.05, *map(abs, values.values()))
    scale, few = ScalarMappable(Normalize(-most, most), DIVERGING), len(values) <= _MOST_LABELLED
    _draw_head(axes)
    places, radius = _discs(list(values), 0.125)
    for (label, value), (x, y) in zip(values.items(), places, strict=True):
        axes.add_patch(Circle((x, y), radius, fc=DIVERGING(0.5 + value / most / 2), ec=MUTED, lw=0.5, zorder=3))
        ink = "white" if abs(value) > 0.7 * most else INK
        text = f"{label}\n{value:+.2f}".replace("-", "−") if few and radius > 0.1 else label
        axes.text(x, y, text, size=min(5.8, 60 * radius), color=ink, ha="center", va="center", zorder=4)
    bar = figure.colorbar(scale, ax=axes, location="bottom", shrink=0.7, aspect=28, pad=0.01, ticks=MaxNLocator(5))
    bar.ax.tick_params(labelsize=7, length=2)
    return embedded(figure)


def z_scores(z: Mapping[str, Any], limit: float) -> str | None:
    """Return a figure with a head for each band of each spectral measure, or None if no channel has a known position.

    Args:
        z: The z-scores as in `SpectralMeasures.z`: by measure, then by band, then by electrode.
        limit: A z-score beyond plus or minus this gets a ring and its number.
    """
    rows = [
        {f"{band} {word}": values for band, values in z.get(measure, {}).items()}
        for measure, word in (("relative_power", "share"), ("band_power", "power"))
    ]
    rows[0] |= {"theta/beta": z["theta_beta"]} if "theta_beta" in z else {}
    if not any(label in POSITIONS for values in rows[0].values() for label in values):
        return None
    rows = [row for row in rows if row]
    figure, scale = Figure((WIDTH, 1.45 * len(rows) + 0.4)), ScalarMappable(Normalize(-2 * limit, 2 * limit), DIVERGING)
    grid = figure.subplots(len(rows), max(map(len, rows)), squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    for line, row in zip(grid, rows, strict=True):
        for axes, (title, values) in zip(line, row.items(), strict=False):
            _draw_head(axes)
            axes.set_title(title)
            placed = {label: value for label, value in values.items() if label in POSITIONS}
            places, radius = _discs(list(placed), 0.165)
            for value, (x, y) in zip(placed.values(), places, strict=True):
                beyond, colour = abs(value) > limit, DIVERGING(0.5 + value / limit / 4)
                axes.add_patch(Circle((x, y), radius, fc=colour, ec=INK if beyond else RULE, lw=0.6, zorder=3))
                if beyond and len(placed) <= _MOST_LABELLED:
                    ink, text = "white" if abs(value) > 1.4 * limit else INK, f"{abs(value):.1f}"
                    axes.text(x, y, text, size=33 * radius, color=ink, ha="center", va="center_baseline", zorder=4)
    bar = figure.colorbar(scale, ax=grid, location="bottom", shrink=0.35, aspect=30, pad=0.02, ticks=MaxNLocator(5))
    bar.ax.tick_params(labelsize=7, length=2)
    return embedded(figure)


def patterns(titles: Sequence[str], labels: Sequence[str], correlations: Floats, stable: Bools) -> Figure | None:
    """Return a figure with a head for each band's activation pattern, or None if no channel has a known position.

    Args:
        titles: Each head's title.
        labels: The electrodes' labels.
        correlations: The patterns, of shape (heads, electrodes). An electrode with NaN is not drawn.
        stable: Which electrodes get a ring, of the same shape.
    """
    placed = np.array([label in POSITIONS for label in labels]) & np.isfinite(correlations).all(axis=0)
    if not placed.any():
        return None
    most = max(0.3, float(np.abs(correlations[:, placed]).max()))
    figure, scale = Figure((WIDTH, 2.3)), ScalarMappable(Normalize(-most, most), DIVERGING)
    places, radius = _discs([label for label, kept in zip(labels, placed, strict=True) if kept], 0.165)
    heads = figure.subplots(1, len(titles), squeeze=False)[0]
    for axes, title, values, rings in zip(heads, titles, correlations[:, placed], stable[:, placed], strict=True):
        _draw_head(axes)
        axes.set_title(title)
        discs = [Circle(place, radius) for place in places]
        edges = [INK if ring else RULE for ring in rings]
        axes.add_collection(PatchCollection(discs, fc=scale.to_rgba(values), ec=edges, lw=0.7, zorder=3))
    bar = figure.colorbar(scale, ax=heads, location="bottom", shrink=0.45, aspect=35, pad=0.03, ticks=MaxNLocator(5))
    bar.set_label("Correlation of band power with the model's log-odds")
    bar.ax.tick_params(labelsize=7, length=2)
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")
    return figure


def _discs(labels: Sequence[str], largest: float) -> tuple[Floats, float]:
    """The electrodes' places, and a radius at which their discs hardly overlap."""
    places = np.array([_projected(label) for label in labels]).reshape(-1, 2)
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places))
    return places, float(np.clip(apart.min(initial=1) / 2, 0.06, largest))


def _projected(label: str) -> tuple[float, float]:
    """Return an electrode's place in the azimuthal equidistant projection, with the equator at radius 1."""
    x, y, z = POSITIONS[label]
    stretch = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2) / max(np.hypot(x, y), 1e-9)
    return x * stretch, y * stretch


def _draw_head(axes: Axes) -> None:
    for side in (-1, 1):
        axes.add_patch(Ellipse((side, 0), 0.16, 0.36, fc="white", ec=MUTED, lw=0.8, zorder=0))
    axes.add_patch(Circle((0, 0), 1, fc="white", ec="none", zorder=0.5))
    axes.add_patch(Circle((0, 0), 1, fill=False, ec=MUTED, lw=0.9, zorder=2))
    axes.plot([-0.12, 0, 0.12], [0.993, 1.13, 0.993], color=MUTED, linewidth=0.9)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.14, 1.16), aspect="equal")
    axes.set_axis_off()


def _draw_interpolated(axes: Axes, places: Floats, values: Floats, scale: ScalarMappable) -> None:
    line = np.linspace(-1, 1, 60)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    field = RBFInterpolator(places, values, kernel="linear", smoothing=1e-9)(grid).reshape(len(line), -1)
    image = axes.imshow(scale.to_rgba(field), extent=(-1, 1, -1, 1), origin="lower", interpolation="bilinear")
    image.set(zorder=1)
    image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
