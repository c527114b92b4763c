"""The rows behind the curves: their density, and those that the filters removed."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.turbine.findings.state import Row
from reports.charts import style
from reports.charts.chart import WIND_SPEED, Chart

# From the bottom layer to the top one. The four that take most rows have the hues that are easiest to tell apart.
REASON_COLOURS = {
    "repeated": "#b5b067",
    "conflicting": "#f2a0c0",
    "missing": "#6b7785",
    "excluded_date": "#44d0c0",
    "excluded_sector": "#9bd13f",
    "status": "#4b2991",
    "impossible": style.INK,
    "stuck": "#7a4a1d",
    "start_stop": style.GREEN,
    "outlier": style.SHAPE,
    "icing": style.GAIN,
    "curtailed": style.SENSOR,
    "limited": "#c9a227",
    "stopped": style.LOSS,
}
OTHER_COLOUR = style.SKY
KEPT_COLOUR = "#bfc8d2"

_CELL_SPEED, _CELL_SHARE = 0.25, 0.025  # a cell of the `scatter` table: m/s, and share of rated power
_SHADES = ((0.0, "#edf0f3"), (0.01, "#dce1e7"), (0.08, KEPT_COLOUR), (0.35, "#a3afbc"))  # by share of the fullest cell
_DOTS = ((1, 3, 1.9), (3, 20, 3.0), (20, np.inf, 4.4))  # rows from, rows below, diameter


class Scale(NamedTuple):
    """The axes that all of a turbine's power charts share, so that they can be compared by eye."""

    top_speed: float
    rated_power: float
    unit: str

    def power_chart(self) -> Chart:
        """An empty chart of power against wind speed."""
        chart = Chart((0, self.top_speed), (-0.05 * self.rated_power, 1.1 * self.rated_power))
        chart.y_axis(f"Power, {self.unit}")
        return chart


def draw_density(chart: Chart, parts: Sequence[pl.DataFrame], scale: Scale) -> None:
    """Shade the cells of some parts of `scatter`, darker where rows are more; cells that repeat are added up."""
    if not parts:
        return
    (speed, power, rows), height = np.hstack([_cells(each) for each in parts]), _CELL_SHARE * scale.rated_power
    column, row = np.floor(speed / _CELL_SPEED).astype(int), np.floor(power / height).astype(int)
    left, below = column.min(), row.min() - 1
    counts = np.zeros((column.max() - left + 1, row.max() - below + 2))
    np.add.at(counts, (column - left, row - below), rows)
    width = float(chart.x(_CELL_SPEED) - chart.x(0)) + 0.4  # an overlap hides the seams
    fullest = np.quantile(counts[counts > 0], 0.98)
    for share, colour in _SHADES:
        columns, edges = np.nonzero(np.diff(counts > share * fullest))  # where each run of cells starts, and ends
        speeds, powers = (columns[::2] + left + 0.5) * _CELL_SPEED, (edges + below + 1) * height
        chart.strokes((speeds, powers[::2]), (speeds, powers[1::2]), colour, width)


def draw_removed(parts: Mapping[str, pl.DataFrame], scale: Scale) -> bytes:
    """One period's `scatter` by reason: the kept rows in grey, and the removed ones as coloured dots."""
    chart = scale.power_chart()
    draw_density(chart, [parts["kept"]] if "kept" in parts else [], scale)
    layers = {reason: OTHER_COLOUR for reason in parts if reason not in (*REASON_COLOURS, "kept")} | REASON_COLOURS
    for reason in (each for each in layers if each in parts):
        speed, power, rows = _cells(parts[reason])
        for least, beyond, diameter in _DOTS:
            if (sized := (least <= rows) & (rows < beyond)).any():
                chart.dots(speed[sized], power[sized], layers[reason], diameter)
    chart.x_axis(WIND_SPEED)
    return chart.svg()


def _cells(scatter: pl.DataFrame) -> list[Floats]:
    return [scatter[name].to_numpy() for name in ("wind_speed", "power", "rows")]


def draw_limited(rows: pl.DataFrame, episode: Row, turbine: Row, unit: str) -> bytes | None:
    """Those of a turbine's `explorer_rows` in an episode that ran freely or under its limit; None without any."""
    day, is_shown = pl.col("timestamp").dt.date(), pl.col("reason").fill_null("limited") == "limited"
    within = day.is_between(episode["start"], episode["end"] or date.max, closed="left")
    limited = pl.col("reason").is_not_null() | pl.col("state").eq_missing("performance")  # removed, or kept
    rows = rows.filter(within, is_shown).select("wind_speed", "power", limited).drop_nulls("wind_speed")
    if rows.is_empty():
        return None
    speed, power, is_limited = rows.to_numpy().T
    chart = Scale(max(speed.max() + 1, 15), turbine["rated_power"] or np.nanmax(power), unit).power_chart()
    for place, label, colour in ((0, "Running freely", style.FAINT), (1, "Under its limit", style.LOSS)):
        chart.dots(speed[is_limited == place], power[is_limited == place], colour, 3)
        chart.key(chart.right - 130, chart.bottom + 26 + 18 * place, label, colour, 4)
    chart.x_axis(WIND_SPEED)
    return chart.svg()
