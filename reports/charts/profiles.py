"""Pitch, rotor speed and yaw error against wind speed, a line for each period or for each phase of an episode."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import WIND_SPEED, Chart, padded
from reports.wording import quantity

PHASE_COLOURS = {"before": style.INK, "during": style.GREEN}  # of an episode, as in its power curves
_VIRIDIS = ((155, 217, 60), (47, 180, 124), (37, 132, 142), (59, 82, 139), (71, 19, 101))  # red, green and blue


def period_colours(periods: Sequence[str]) -> dict[str, str]:
    """From light to dark in order of time, which needs no colour vision."""
    ages = np.linspace(len(_VIRIDIS) - 1, 0, len(periods))[::-1]
    shades = np.transpose([np.interp(ages, range(len(part)), part) for part in np.transpose(_VIRIDIS)]).astype(np.uint8)
    return {period: f"#{shade.tobytes().hex()}" for period, shade in zip(periods, shades, strict=True)}


def draw_profile(profile: pl.DataFrame, by: str, colours: Mapping[str, str], top_speed: float) -> bytes:
    """One signal's quartiles: a median for each value of the column `by`, and the last one's middle half."""
    parts = profile.partition_by(by, as_dict=True)
    lines = [(parts[name,], colour) for name, colour in colours.items() if (name,) in parts]
    latest = lines[-1][0]
    low, high = latest["low"].to_numpy(), latest["high"].to_numpy()
    chart = Chart((0, top_speed), padded([profile["median"].to_numpy(), low, high], least=2))
    chart.band(latest["wind_speed"].to_numpy(), low, high, style.GRID)
    chart.y_axis(quantity(profile["signal"][0]))
    for rows, colour in lines:
        chart.line(rows["wind_speed"].to_numpy(), rows["median"].to_numpy(), colour, 1.8)
    chart.x_axis(WIND_SPEED)
    return chart.svg()
