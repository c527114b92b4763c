"""Panels that the paper's figures and the figure of a comparison share."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
import polars as pl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from fungp.arrays import Floats
from fungp.result import Comparison
from reports.charts import style

_RIVALS = {"published": ("Published", "D", style.INK), "simultaneous": ("Simultaneous band", "s", style.GREEN)}
_DIVERGING = LinearSegmentedColormap.from_list("difference", [style.LOSS, "white", style.GAIN])
_RC: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fungp",
    "text.parse_math": False,
    "text.color": style.INK,
    "font.family": "DejaVu Sans",  # comes with matplotlib, so that layout is the same on every machine
    "axes.prop_cycle": cycler(color=[style.GAIN, style.LOSS, style.GREEN]),
    "axes.edgecolor": style.FAINT,
    "axes.labelcolor": style.MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": style.GRID,
    "xtick.color": style.MUTED,
    "ytick.color": style.MUTED,
    "legend.frameon": False,
}
styled = partial(matplotlib.style.context, ["default", _RC])
"""Make and save figures within this; the user's own matplotlib settings neither count nor change."""


def panels(title: str, rows: int, columns: int, *, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A titled figure and its panels, row by row; `height` is a row's, in inches. Call within `styled`."""
    figure = Figure(figsize=(max(3.9 * columns, 7.5), height * rows + 0.9), dpi=130, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def name_panel(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    """Give a panel its title and those of its axes."""
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=x_label, ylabel=y_label)


def shared_legend(figure: Figure, axes: list[Axes]) -> None:
    """One legend below the panels, with each label once."""
    handles = {label: handle for each in axes for handle, label in zip(*each.get_legend_handles_labels(), strict=True)}
    legend = figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=len(handles))
    for line in legend.get_lines():
        line.set(markersize=6, alpha=1)


def finished(figure: Figure, axes: list[Axes]) -> bytes:
    """With its legend, as SVG, the same bytes every time. Its text stays text, which the reader's browser sets."""
    shared_legend(figure, axes)
    figure.savefig(out := io.StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = out.getvalue().partition("<svg ")[2].replace("; font-family: 'DejaVu Sans'", "")
    return f'<svg font-family="{style.FONTS}" {svg}'.encode()


def plot_beside_published(axes: Axes, rows: pl.DataFrame, ticks: Sequence[str], ours: str) -> None:
    """For each row the columns `ours`, `published` and `simultaneous`, with a line from any `…_low` to `…_high`."""
    at = np.arange(len(rows))
    series = {"ours": (ours, "o", style.GAIN), **_RIVALS}
    for place, (name, (label, marker, colour)) in enumerate(series.items()):
        x, y = at + 0.2 * (place - 1), rows[name].cast(pl.Float64)
        axes.plot(x, y, marker, color=colour, ms=5, label=label, clip_on=False, in_layout=False)
        if f"{name}_low" in rows.columns:
            axes.vlines(x, rows[f"{name}_low"].to_numpy(), rows[f"{name}_high"].to_numpy(), colour)
    axes.set(xticks=at, xticklabels=ticks, xlim=(-0.6, len(rows) - 0.4))
    axes.grid(axis="x", visible=False)


def plot_difference(axes: Axes, comparison: Comparison) -> None:
    """The difference along one input in its band, with what lies beyond the band filled."""
    order = np.argsort(comparison.grid.ravel())
    x, difference, band = comparison.grid.ravel()[order], comparison.difference[order], comparison.band[order]
    axes.fill_between(x, -band, band, color=style.BAND, lw=0, label=f"The {_band_name(comparison)}")
    for sign, colour, label in ((1, style.GAIN, "Significantly higher"), (-1, style.LOSS, "Significantly lower")):
        if (beyond := sign * difference > band).any():
            axes.fill_between(x, sign * band, difference, where=beyond, color=colour, alpha=0.45, lw=0, label=label)
    axes.axhline(0, color=style.FAINT, lw=0.8)
    axes.plot(x, difference, color=style.INK, label="Estimated difference")


def plot_field(axes: Axes, grid: Floats, values: Floats, reach: float) -> QuadMesh:
    """A difference over two inputs, in colours that span `-reach` to `reach`."""
    return axes.pcolormesh(*mesh(grid, values), cmap=_DIVERGING, vmin=-reach, vmax=reach, rasterized=True)


def plot_regions(axes: Axes, comparison: Comparison, reach: float) -> QuadMesh:
    """A comparison's difference over two inputs, with each region outlined."""
    filled = plot_field(axes, comparison.grid, comparison.difference, reach)
    for region in comparison.regions:
        x, y, inside = mesh(comparison.grid, np.isin(np.arange(len(comparison.grid)), region.indices).astype(float))
        # A margin of cells that are outside closes the outline of a region that meets the edge.
        x, y = (np.pad(values, 1, mode="reflect", reflect_type="odd") for values in (x, y))
        axes.contour(x, y, np.pad(inside, 1), levels=[0.5], colors=style.INK, linewidths=1.6)
    found = "Outside" if comparison.regions else "Nowhere outside"
    axes.plot([], [], color=style.INK, label=f"{found} the {_band_name(comparison)}")
    return filled


def mesh(grid: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The lines of a lattice of two inputs, and its values with a row for each line of the second."""
    (x, across), (y, up) = (np.unique(column, return_inverse=True) for column in grid.T)
    if len(x) * len(y) != len(grid) or min(len(x), len(y)) < 2:
        raise ValueError("A figure of two inputs needs a grid that is a full lattice, of at least 2 × 2 points.")
    table = np.full((len(y), len(x)), np.nan)
    table[up, across] = values
    return x, y, table


def _band_name(comparison: Comparison) -> str:
    return "paper's " * (comparison.p_value is None) + f"{100 * comparison.confidence:g} % band"
