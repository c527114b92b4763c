"""An episode's loss by hour of the day or by wind direction."""

import polars as pl

from reports.charts import style
from reports.charts.chart import COMPASS, Chart, padded

SPLITS = {"time_of_day": "hour", "sector": "direction"}  # the diagnoses that a split shows

_AXES = {  # the title, the ticks, and the width of a cell
    "hour": ("Hour of the day, UTC", [(float(hour), str(hour)) for hour in range(0, 25, 6)], 1),
    "direction": ("Wind direction", COMPASS, 30),
}


def draw_split(cells: pl.DataFrame) -> bytes:
    """The rows of `episode_splits` of one episode and split, as bars."""
    title, ticks, width = _AXES[cells["split"][0]]
    middle, change = cells["value"].to_numpy() + width / 2, cells["change_pct"].to_numpy()
    chart = Chart((0, ticks[-1][0]), padded([change, [0]], least=10))
    chart.y_axis("Change in energy, %", signed=True)
    thickness = 0.8 * float(chart.x(width) - chart.x(0))
    for chosen, colour in ((change < 0, style.LOSS), (change >= 0, style.GAIN)):
        chart.strokes((middle[chosen], 0), (middle[chosen], change[chosen]), colour, thickness)
    chart.rule(0)
    chart.x_axis(title, ticks)
    return chart.svg()
