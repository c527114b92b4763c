"""A table of error rates as a chart: ours beside the published ones."""

from itertools import product

import numpy as np
import polars as pl

from reports.charts import style
from reports.studies.panels import finished, name_panel, panels, plot_beside_published, styled

_VARIED = {  # the column that each study varies, and its name on the axis
    "errors": ("alpha", "Nominal level α"),
    "sample-size": ("rows", "Rows in each sample"),
    "grid-size": ("grid_points", "Grid points"),
    "truncation": ("truncation", "Truncation number"),
    "munk-dette": ("method", ""),
    "cox-lee": ("method", ""),
}
_ERRORS = {"ours": "monte_carlo_error", "simultaneous": "simultaneous_error"}


@styled()
def draw_rates(name: str, table: pl.DataFrame) -> bytes:
    """A column of panels for each function of the named study, type I errors above type II."""
    column, label = _VARIED[name]
    for rate, error in _ERRORS.items():
        value, reach = pl.col(rate).cast(pl.Float64), 2 * pl.col(error).cast(pl.Float64)
        table = table.with_columns((value - reach).alias(f"{rate}_low"), (value + reach).alias(f"{rate}_high"))
    functions = table["function"].unique(maintain_order=True)
    figure, axes = panels(f"Study “{name}”: error rates in {table['runs'][0]:,} runs", 2, len(functions), height=2.6)
    for panel, (quantity, function) in zip(axes, product(("type I error", "type II error"), functions), strict=True):
        rows = table.filter(function=function, quantity=quantity)
        rows = rows if column == "method" else rows.sort(column)
        ticks, at = [str(value).replace(", ", ",\n") for value in rows[column]], np.arange(len(rows))
        plot_beside_published(panel, rows, ticks, "Ours, ± 2 standard errors")
        if quantity == "type I error":
            panel.hlines(rows["alpha"], at - 0.4, at + 0.4, style.MUTED, ":", label="Nominal level")
        name_panel(panel, function, label, quantity.replace("type", "Type"))
        panel.set_ylim(bottom=0)
    return finished(figure, axes)
