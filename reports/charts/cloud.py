"""The rows behind the curves: their density, and those that the filters removed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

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


@dataclass(frozen=True)
class Scale:
    """The axes that all of a turbine's power charts share, so that they can be compared by eye."""

    top_speed: float
    rated_power: float
    unit: str

    def power_chart(self) -> Chart:
        """An empty chart of power against wind speed."""
        chart = Chart((0, self.top_speed), (-0.05 * self.rated_power, 1.1 * self.rated_power))
        chart.y_axis(f"Power, {self.unit}")
        return chart


def draw_density(chart: Chart, cells: pl.DataFrame, scale: Scale) -> None:
    """Shade the cells of `scatter`, darker where rows are more; cells that repeat are added up."""
    if cells.is_empty():
        return
    height = _CELL_SHARE * scale.rated_power
    column = np.floor(cells["wind_speed"].to_numpy() / _CELL_SPEED).astype(int)
    row = np.floor(cells["power"].to_numpy() / height).astype(int)
    left, below = column.min(), row.min() - 1
    counts = np.zeros((column.max() - left + 1, row.max() - below + 2))
    np.add.at(counts, (column - left, row - below), cells["rows"].to_numpy())
    width = float(chart.x(_CELL_SPEED) - chart.x(0)) + 0.4  # an overlap hides the seams
    fullest = np.quantile(counts[counts > 0], 0.98)
    for share, colour in _SHADES:
        edges = np.diff((counts > share * fullest).astype(int), axis=1)
        (columns, starts), (_, ends) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        speeds = (columns + left + 0.5) * _CELL_SPEED
        chart.strokes((speeds, (starts + below + 1) * height), (speeds, (ends + below + 1) * height), colour, width)


def draw_removed(cells: pl.DataFrame, scale: Scale) -> bytes:
    """One period's `scatter`: the kept rows in grey, and the removed ones as dots coloured by reason."""
    chart = scale.power_chart()
    parts = cells.partition_by("reason", as_dict=True)
    draw_density(chart, parts.pop(("kept",), cells.clear()), scale)
    known = {(reason,): colour for reason, colour in REASON_COLOURS.items() if (reason,) in parts}
    for reason in [*(each for each in parts if each not in known), *known]:
        speed, power, rows = (parts[reason][name].to_numpy() for name in ("wind_speed", "power", "rows"))
        for least, beyond, diameter in _DOTS:
            if (sized := (least <= rows) & (rows < beyond)).any():
                chart.dots(speed[sized], power[sized], known.get(reason, OTHER_COLOUR), diameter)
    chart.x_axis(WIND_SPEED)
    return chart.svg()


def draw_limited(rows: pl.DataFrame, scale: Scale) -> bytes:
    """The rows of an episode with their `wind_speed` and `power`: those that are `limited`, and the free ones."""
    chart = scale.power_chart()
    for limited, label, colour in ((False, "Running freely", style.FAINT), (True, "Under its limit", style.LOSS)):
        own = rows.filter(limited=limited)
        chart.dots(own["wind_speed"].to_numpy(), own["power"].to_numpy(), colour, 3)
        chart.key(chart.right - 130, chart.bottom + 26 + 18 * limited, label, colour, 4)
    chart.x_axis(WIND_SPEED)
    return chart.svg()
