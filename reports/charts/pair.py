"""The two charts of a pair of periods: both curves, and their difference."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import WIND_SPEED, Chart, Limits, padded
from reports.charts.cloud import KEPT_COLOUR, Scale, draw_density
from reports.names import shorten


def draw_curves(curve: pl.DataFrame, kept: Sequence[pl.DataFrame], periods: tuple[str, str], scale: Scale) -> bytes:
    """Both power curves over the density of the two periods' kept rows."""
    chart = scale.power_chart()
    draw_density(chart, kept, scale)
    speed = curve["wind_speed"].to_numpy()
    chart.line(speed, curve["power_2"].to_numpy(), style.GREEN, 2.2)
    chart.line(speed, curve["power_1"].to_numpy(), style.INK, 1.6, dashed=True)
    x = chart.right - 140  # below the plateau, where a power curve leaves room
    chart.key(x, chart.bottom + 62, shorten(periods[0], 17), style.INK, dashed=True)
    chart.key(x, chart.bottom + 44, shorten(periods[1], 17), style.GREEN)
    if kept:
        chart.key(x, chart.bottom + 26, "Kept rows", KEPT_COLOUR, 10)
    chart.x_axis(WIND_SPEED)
    return chart.svg()


def difference_limits(curves: pl.DataFrame, scale: Scale) -> Limits:
    """One range for all of a turbine's pairs, so that noise does not look as large as a fault.

    A band's ends flare where rows are few, and are left to run off the chart.
    """
    band = float(np.quantile(curves["band"].to_numpy(), 0.75))
    return padded([curves["difference"].to_numpy(), [-band, band]], least=0.04 * scale.rated_power, share=0.12)


def draw_difference(
    curve: pl.DataFrame, limits: Limits, scale: Scale, x_title: str = WIND_SPEED, y_title: str = "Change in power"
) -> bytes:
    """The second curve less the first, against the band that chance stays within, with the regions shaded."""
    speed, difference, band = (curve[name].to_numpy() for name in ("wind_speed", "difference", "band"))
    chart = Chart((0, scale.top_speed), limits)
    half_step = (speed[-1] - speed[0]) / max(len(speed) - 1, 1) / 2
    signs = np.sign(difference) * (curve["significant"].to_numpy() == 1)
    edges = [0, *np.flatnonzero(signs[1:] != signs[:-1]) + 1, len(signs)]
    stretches = [(start, end, signs[start] > 0) for start, end in pairwise(edges) if signs[start]]
    for start, end, gains in stretches:
        chart.span(speed[start] - half_step, speed[end - 1] + half_step, style.GAIN_TINT if gains else style.LOSS_TINT)
    chart.y_axis(f"{y_title}, {scale.unit}", signed=True)
    chart.band(speed, -band, band, style.BAND)
    chart.rule(0)
    chart.line(speed, difference, style.INK, 1.6)
    for start, end, gains in stretches:
        chart.line(speed[start:end], difference[start:end], style.GAIN if gains else style.LOSS, 2.8)
    chart.key(chart.right - 132, chart.top + 17, "Range of chance", style.BAND, 10)
    chart.x_axis(x_title)
    return chart.svg()
