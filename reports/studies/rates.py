"""A table of error rates as a chart: ours beside the published ones."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from reports.charts import style
from reports.studies.panels import name_panel, panels, shared_legend

_VARIED = {  # the column that each study varies, and its name on the axis
    "errors": ("alpha", "Nominal level α"),
    "sample-size": ("rows", "Rows in each sample"),
    "grid-size": ("grid_points", "Grid points"),
    "truncation": ("truncation", "Truncation number"),
    "munk-dette": ("method", ""),
    "cox-lee": ("method", ""),
}
_SERIES = (
    ("ours", "monte_carlo_error", "Ours, ± 2 standard errors", "o", style.GAIN),
    ("published", None, "Published", "D", style.INK),
    ("simultaneous", "simultaneous_error", "Simultaneous band", "s", style.GREEN),
)


def draw_rates(name: str, table: pl.DataFrame) -> bytes:
    """A column of panels for each function of the named study, type I errors above type II."""
    column, label = _VARIED[name]
    functions = table["function"].unique(maintain_order=True)
    parts = [(quantity, function) for quantity in ("type I error", "type II error") for function in functions]
    with style.chart_style():
        figure, axes = panels(
            f"Study “{name}”: error rates in {table['runs'][0]:,} runs", 2, len(functions), height=2.6
        )
        for panel, (quantity, function) in zip(axes, parts, strict=True):
            rows = table.filter(function=function, quantity=quantity)
            rows = rows if column == "method" else rows.sort(column)
            _plot(panel, rows, column)
            if quantity == "type I error":
                at = np.arange(len(rows))
                panel.hlines(rows["alpha"], at - 0.4, at + 0.4, style.MUTED, ":", label="Nominal level")
            name_panel(panel, function, label, quantity.replace("type", "Type"))
            panel.set_ylim(bottom=0)
        shared_legend(figure, axes)
        return style.to_svg(figure)


def _plot(axes: Axes, rows: pl.DataFrame, column: str) -> None:
    at = np.arange(len(rows))
    for place, (value, error, label, marker, colour) in enumerate(_SERIES):
        x, y = at + 0.2 * (place - 1), rows[value].cast(pl.Float64).to_numpy()
        axes.plot(x, y, marker, color=colour, ms=5, label=label, clip_on=False, in_layout=False)
        if error:
            reach = 2 * rows[error].cast(pl.Float64).to_numpy()
            axes.vlines(x, y - reach, y + reach, colour)
    axes.set_xticks(at, [str(value).replace(", ", ",\n") for value in rows[column]])
    axes.set_xlim(-0.6, len(rows) - 0.4)
    axes.grid(axis="x", visible=False)
