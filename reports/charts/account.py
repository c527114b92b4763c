"""Lost energy by cause, as stacked bars: for the turbines of one month, or the months of one turbine."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl

from fungp.arrays import Floats
from reports import wording
from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Chart, Limits, Margins, padded, round_ticks
from reports.names import label_width, shorten

COLOURS = {
    "stopped": style.LOSS,
    "curtailed": style.SENSOR,
    "icing": style.GAIN,
    "performance": style.SHAPE,
    "no_data": style.FAINT,
}
_ROW = 22  # points


@style.chart_style()
def draw_account(bars: Sequence[tuple[str, Mapping[str, float | None]]], unit: str) -> bytes:
    """A level bar for each name, from its amounts by category; `unit` is `mwh` or `hours`."""
    names = [shorten(name, 19) for name, _ in bars]
    amounts = np.array([[row[category] or 0 for category in COLOURS] for _, row in bars], dtype=float)
    margins = Margins(left=14 + LETTER * max(map(label_width, names)), right=16, top=6)
    row_height = max(_ROW, min(34, 220 / len(bars)))
    size = (SIZE[0], row_height * len(bars) + margins.top + margins.bottom)
    chart = Chart(_limits(amounts), (len(bars) - 0.5, -0.5), size, margins)
    chart.x_axis(_title(amounts, unit), round_ticks(chart.x_limits, 5), grid=True)
    for rows, start, end, colour in _stacks(amounts):
        chart.strokes((start, rows), (end, rows), colour, 0.68 * row_height)
    chart.line([0, 0], chart.y_limits, style.MUTED, 1)
    for row, name in enumerate(names):
        chart.text(chart.left - 8, chart.y(row), name, align="right", colour=style.INK)
    return chart.svg()


def draw_months(losses: pl.DataFrame) -> bytes:
    """An upright bar for each of the latest twelve months, from one turbine's rows of `losses`."""
    months: list[date] = losses["month"].unique().sort().tail(12).to_list()
    losses = losses.filter(pl.col("month") >= months[0])
    unit = "mwh" if losses["mwh"].count() else "hours"
    known = {(month, category): value for month, category, value in losses.select("month", "category", unit).rows()}
    amounts = np.array([[known.get((month, category)) or 0 for category in COLOURS] for month in months], dtype=float)
    chart = Chart((-0.5, len(months) - 0.5), _limits(amounts), SIZE, Margins(bottom=26, right=20))
    chart.y_axis(_title(amounts, unit))
    for columns, start, end, colour in _stacks(amounts):
        chart.strokes((columns, start), (columns, end), colour, min(0.7 * float(chart.x(1) - chart.x(0)), 40))
    chart.rule(0)
    chart.x_axis("", [(at, wording.month(months[at])) for at in range(len(months) - 1, -1, -3)])
    return chart.svg()


def _title(amounts: Floats, unit: str) -> str:
    """Energy without data is not counted as lost."""
    unseen = amounts[:, list(COLOURS).index("no_data")].any()
    return f"Lost{' or without data' if unseen else ''}, {'MWh' if unit == 'mwh' else unit}"


def _limits(amounts: Floats) -> Limits:
    gained, lost = amounts.clip(max=0).sum(axis=1).min(), amounts.clip(min=0).sum(axis=1).max()
    low, high = padded([[gained, max(lost, 1)]], least=0, share=0.04)
    return low if gained < 0 else 0, high


def _stacks(amounts: Floats) -> Iterator[tuple[Floats, Floats, Floats, str]]:
    """For each category: the bars that have it, where its part starts and ends, and its colour. Gains stack below 0."""
    ends = np.where(amounts > 0, amounts.clip(min=0).cumsum(axis=1), amounts.clip(max=0).cumsum(axis=1))
    for part, end, colour in zip(amounts.T, ends.T, COLOURS.values(), strict=True):
        yield np.flatnonzero(part).astype(float), (end - part)[part != 0], end[part != 0], colour
