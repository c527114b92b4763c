"""The monthly index, with the onsets."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import Chart, Margins, padded
from reports.wording import month

_HALF_MONTH = 15


def draw_monthly(monthly: pl.DataFrame, onsets: pl.DataFrame, width: float) -> bytes:
    """The index against the neighbours, where there is one, in front of the turbine's own; `width` is in points."""
    months: list[date] = monthly["month"].to_list()
    days = np.array([day.toordinal() + _HALF_MONTH for day in months])
    own, relative = monthly["index_pct"].to_numpy(), monthly["relative_index_pct"].to_numpy()
    series = [("Own index", own, style.INK)]
    if np.isfinite(relative).any():
        series = [("Own index", own, style.FAINT), ("Against neighbours", relative, style.INK)]
    limits = padded([own, relative, [0]], least=8, share=0.15)
    chart = Chart((days[0] - 20, days[-1] + 20), limits, (width, 270), Margins(left=36, bottom=50, right=16))
    for onset in onsets.iter_rows(named=True):
        low, high = onset["date_low"] or onset["date"], onset["date_end"] or onset["date_high"] or onset["date"]
        tint = style.GAIN_TINT if onset["change_pct"] > 0 else style.LOSS_TINT
        chart.span(onset["date"].toordinal() if onset["date_end"] else low.toordinal(), high.toordinal(), tint)
    chart.y_axis("Energy against the reference curve, %", signed=True)
    chart.rule(0)
    for place, (label, _, colour) in enumerate(reversed(series)):
        chart.key(chart.left + 160 * place, 10, label, colour)
    for _, values, colour in series:
        chart.line(days, values, colour, 2 if colour == style.INK else 1.2)
        known = np.isfinite(values)
        chart.dots(days[known], values[known], colour, 4.5 if len(days) < width / 9 else 2.5)
    _mark_onsets(chart, onsets)
    chart.x_axis("", _time_ticks(months, int(width // 75)))
    return chart.svg()


def _mark_onsets(chart: Chart, onsets: pl.DataFrame) -> None:
    free_from = 0.0
    for day, change in onsets.select("date", "change_pct").iter_rows():
        colour = style.GAIN if change > 0 else style.LOSS
        chart.line([day.toordinal()] * 2, chart.y_limits, colour, 1.6, dashed=True)
        x = float(chart.x(day.toordinal()))
        start = x + 5 if x + 65 < chart.right else x - 62
        if start > free_from:  # the page lists every onset, so a label that would collide can go
            chart.text(start, chart.top - 9, month(day), colour=colour)
            free_from = start + 62


def _time_ticks(months: list[date], most: int) -> list[tuple[float, str]]:
    starts = [*months, (months[-1] + timedelta(days=32)).replace(day=1)]
    for step in (1, 2, 3, 6, 12, 24, 60, 120):
        ticks = [day for day in starts if (12 * day.year + day.month - 1) % step == 0]
        if len(ticks) <= most + (step >= 12):
            break
    return [(day.toordinal(), str(day.year) if step >= 12 else month(day)) for day in ticks if day <= months[-1]]
