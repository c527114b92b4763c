"""The difference over two inputs, with its regions outlined."""

import numpy as np
import polars as pl

from fungp.arrays import Floats
from reports.charts import style
from reports.charts.chart import COMPASS, SIZE, WIND_SPEED, Chart, round_ticks
from reports.wording import quantity

_COLOURS = ("#c4420f", "#e58f69", "#f8d5c4", "#f1f2f4", "#c9e0f2", "#76aed8", "#0a69ad")


def draw_surface(points: pl.DataFrame, unit: str) -> bytes:
    """One pair's rows of `surfaces`; `unit` is that of the difference."""
    covariate = points["covariate"][0]
    speed, value, difference = (points[name].to_numpy() for name in ("wind_speed", "value", "difference"))
    width, height = _step(speed), _step(value)
    around = covariate == "wind_direction"
    low = value.min() - height / 2
    y_limits = (min(0, low), 360) if around else (low, value.max() + height / 2)
    chart = Chart((speed.min() - width / 2, speed.max() + width / 2), y_limits, right=66)
    chart.y_axis(quantity(covariate), COMPASS if around else None)
    # The scale is never finer than the band, so that noise stays pale.
    reach = max(float(np.abs(difference).max()), 2 * float(np.median(points["band"].to_numpy())), 1e-9)
    shade = np.clip(np.round(3.49 * difference / reach).astype(int) + 3, 0, 6)
    thickness = float(chart.x(width) - chart.x(0)) + 0.4
    for index, colour in enumerate(_COLOURS):
        x, y = speed[shade == index], value[shade == index]
        chart.strokes((x, y - 0.53 * height), (x, y + 0.53 * height), colour, thickness)
    _outline(chart, speed, value, points["region"].fill_null(-1).to_numpy(), (width, height))
    _colour_key(chart, reach, unit)
    chart.x_axis(WIND_SPEED)
    return chart.svg()


def _step(values: Floats) -> float:
    gaps = np.diff(np.unique(values.round(9)))
    return float(gaps.min()) if gaps.size else 1.0


def _outline(chart: Chart, speed: Floats, value: Floats, region: Floats, step: tuple[float, float]) -> None:
    """Draw every edge between two cells that are not of one region."""
    column, row = (np.round((x - x.min()) / size).astype(int) + 1 for x, size in zip((speed, value), step, strict=True))
    labels = np.full((column.max() + 2, row.max() + 2), -1)
    labels[column, row] = region
    for axis in (0, 1):
        columns, rows = np.nonzero(np.diff(labels, axis=axis))
        x, y = speed.min() + (columns - 0.5) * step[0], value.min() + (rows - 0.5) * step[1]
        chart.strokes((x - axis * step[0], y - (1 - axis) * step[1]), (x, y), style.INK, 1.5)


def _colour_key(chart: Chart, reach: float, unit: str) -> None:
    middle, spacing = (chart.top + chart.bottom) / 2, 9.5
    for index, colour in enumerate(np.repeat(_COLOURS, 2)):
        chart.key(chart.right + 6, middle + (index - 6.5) * spacing, "", colour, 10)
    for value, label in round_ticks((-reach, reach), 4, signed=True):
        chart.text(chart.right + 28, middle + 7 * spacing * value / reach, label)
    chart.text(SIZE[0] - 2, chart.top + 17, f"Change, {unit}", align="end", colour=style.INK)
