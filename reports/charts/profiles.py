"""Pitch, rotor speed and yaw error against wind speed, a line for each period."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.colors import to_hex

from reports.charts import style
from reports.charts.chart import WIND_SPEED, Chart, padded
from reports.wording import quantity


def period_colours(periods: Sequence[str]) -> dict[str, str]:
    """From light to dark in order of time, which needs no colour vision."""
    shades = colormaps["viridis"](np.linspace(0.05, 0.85, len(periods)))[::-1]
    return {period: to_hex(shade) for period, shade in zip(periods, shades, strict=True)}


def draw_profile(profile: pl.DataFrame, periods: Sequence[str], top_speed: float) -> bytes:
    """One signal's rows of `profiles`: each period's median, and the middle half of the latest period's rows."""
    by_period = profile.partition_by("period", as_dict=True)
    lines = [(by_period[name,], colour) for name, colour in period_colours(periods).items() if (name,) in by_period]
    latest = lines[-1][0]
    low, high = latest["low"].to_numpy(), latest["high"].to_numpy()
    chart = Chart((0, top_speed), padded([profile["median"].to_numpy(), low, high], least=2))
    chart.band(latest["wind_speed"].to_numpy(), low, high, style.GRID)
    chart.y_axis(quantity(profile["signal"][0]))
    for rows, colour in lines:
        chart.line(rows["wind_speed"].to_numpy(), rows["median"].to_numpy(), colour, 1.8)
    chart.x_axis(WIND_SPEED)
    return chart.svg()
