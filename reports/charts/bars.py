"""Bar charts: lost energy by category, each turbine against its peers, and an episode's loss by hour or wind."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from reports import wording
from reports.charts import style
from reports.charts.chart import COMPASS, SIZE, Chart, padded, round_ticks

Change = tuple[str, str, float, float, float]  # a name, a key of `style.MARKS`, an estimate (%) and its interval

COLOURS = {
    "stopped": style.LOSS,
    "curtailed": style.SENSOR,
    "icing": style.GAIN,
    "performance": style.SHAPE,
    "no_data": style.FAINT,
}
SPLITS = {"time_of_day": "hour", "sector": "direction"}  # the diagnoses that a split shows

_AXES = {  # of a split: the title, the ticks, and the width of a cell
    "hour": ("Hour of the day, UTC", [(float(hour), str(hour)) for hour in range(0, 25, 6)], 1),
    "direction": ("Wind direction", COMPASS, 30),
}


def draw_account(bars: Sequence[tuple[str, Mapping[str, float | None]]], unit: str) -> bytes:
    """A stacked bar for each turbine, site or month, from its amounts by category; `unit` is `mwh` or `hours`.

    Gains stack below zero. Energy without data is not counted as lost.
    """
    amounts = np.array([[row.get(category) or 0 for category in COLOURS] for _, row in bars], dtype=float)
    ends = np.where(amounts > 0, amounts.clip(min=0).cumsum(axis=1), amounts.clip(max=0).cumsum(axis=1))
    low, high = padded([ends, [0, 1]], least=0, share=0.04)
    chart = Chart.of_names([name for name, _ in bars], (low if ends.min() < 0 else 0, high))
    unseen = " or without data" if any(row.get("no_data") for _, row in bars) else ""
    chart.x_axis(f"Lost{unseen}, {'MWh' if unit == 'mwh' else unit}", round_ticks(chart.x_limits, 5), grid=True)
    for part, end, colour in zip(amounts.T, ends.T, COLOURS.values(), strict=True):
        rows = np.flatnonzero(part)
        chart.strokes(((end - part)[rows], rows), (end[rows], rows), colour, 0.68 * (chart.y(0) - chart.y(1)))
    chart.line([0, 0], chart.y_limits, style.MUTED, 1)
    return chart.svg()


def draw_changes(changes: Sequence[Change], among: Sequence[Change]) -> bytes:
    """A row for each turbine, on the range of all that they are `among`. An interval far wider than those runs off."""
    reach = 2 * max(5, *(abs(estimate) for _, _, estimate, _, _ in among))
    limits = padded([[0, max(low, -reach), min(high, reach)] for *_, low, high in among], least=4, share=0.05)
    chart = Chart.of_names([name for name, *_ in changes], limits, right=46)
    chart.x_axis("Annual energy against its peers, %", round_ticks(limits, 5, signed=True), grid=True)
    chart.line(0, chart.y_limits, style.MUTED, 1)
    for row, (_, tone, estimate, low, high) in enumerate(changes):
        chart.line([low, high], row, style.MARKS[tone][0])
        chart.markers(estimate, row, tone, 9)
        chart.text(SIZE[0] - 2, chart.y(row), wording.change(estimate), align="end")
    return chart.svg()


def draw_split(cells: pl.DataFrame) -> bytes:
    """The rows of `episode_splits` of one episode and split."""
    title, ticks, width = _AXES[cells["split"][0]]
    middle, change = cells["value"].to_numpy() + width / 2, cells["change_pct"].to_numpy()
    chart = Chart((0, ticks[-1][0]), padded([change, [0]], least=10))
    chart.y_axis("Change in energy, %", signed=True)
    thickness = 0.8 * (chart.x(width) - chart.x(0))
    for chosen, colour in ((change < 0, style.LOSS), (change >= 0, style.GAIN)):
        chart.strokes((middle[chosen], 0), (middle[chosen], change[chosen]), colour, thickness)
    chart.rule(0)
    chart.x_axis(title, ticks)
    return chart.svg()
