"""A turbine's life on one axis: its level, episodes, stops and events."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import polars as pl

from fungp.arrays import Floats
from reports import wording
from reports.charts import style
from reports.charts.bars import COLOURS
from reports.charts.chart import LETTER, SIZE, Chart, Limits, padded

LONG_STOP_HOURS = 6  # shorter ones come weekly, and would fill the strip
DOT_COLOUR = style.FAINT
TINTS = {"loss": style.LOSS_TINT, "gain": style.GAIN_TINT, "anemometer": style.SENSOR_TINT}

_EPOCH = date(1970, 1, 1)
_STRIP = 0.07  # of the height, for the stops
_ENDS = 0.01  # of the weeks may run off the chart at either end


def draw_timeline(tables: Mapping[str, pl.DataFrame], width: float) -> bytes:
    """From one turbine's rows; `width` is in points. The dots measure what the line fits."""
    levels = tables["levels"]
    days, level = as_days(levels["week"]) + 3.5, levels["level_pct"].to_numpy()
    dots = levels.select(pl.coalesce("estimate_pct", "relative_index_pct", "index_pct")).to_series().to_numpy()
    ends = as_days(tables["turbines"]["last_timestamp"].drop_nulls())
    span = padded([days, ends, as_days(tables["stops"]["end"]).max(initial=days[-1])], least=60, share=0.012)
    chart = Chart(span, _limits(dots, level), (width, SIZE[1]), left=36, bottom=26, right=28)
    for start, end, kind in tables["episodes"].select("start", "end", "kind").iter_rows():
        chart.span((start - _EPOCH).days, (end - _EPOCH).days if end else span[1], TINTS[kind])
    chart.y_axis("Energy against its healthy level, %", signed=True)
    chart.rule(0)
    chart.dots(days, dots, DOT_COLOUR, 4.5 if len(days) < width / 5 else 3)
    chart.line(days, np.where(levels["rows"].to_numpy() != 0, level, np.nan), style.INK, 2)  # only where there are data
    _draw_stops(chart, tables["stops"])
    _draw_events(chart, tables["events"])
    chart.x_axis("", time_ticks(span, int(width // 85)))
    return chart.svg()


def as_days(when: pl.Series) -> Floats:
    """Since 1970."""
    return np.asarray((when.to_numpy() - np.datetime64(_EPOCH)) / np.timedelta64(1, "D"), dtype=float)


def _limits(dots: Floats, level: Floats) -> Limits:
    """At least ±5 %, so that noise does not look like a fault, with room below for the stops."""
    dots = np.append(dots[np.isfinite(dots)], 0)
    low, high = padded([np.quantile(dots, [_ENDS, 1 - _ENDS]), level, [-5, 5]], least=0, share=0.1)
    return low - _STRIP * (high - low), high


def _draw_stops(chart: Chart, stops: pl.DataFrame) -> None:
    low, high = chart.y_limits
    least = (chart.x_limits[1] - chart.x_limits[0]) / (chart.right - chart.left)  # days to a point
    start, y = as_days(stops["start"]), low + 0.45 * _STRIP * (high - low)
    end, is_long = np.maximum(as_days(stops["end"]), start + 1.2 * least), stops["hours"].to_numpy() >= LONG_STOP_HOURS
    for category in reversed(wording.DOWNTIME):
        own = is_long & (stops["category"] == category).to_numpy()
        chart.strokes((start[own], y), (end[own], y), COLOURS[category], 10)


def _draw_events(chart: Chart, events: pl.DataFrame) -> None:
    free_from = 0.0
    for day, kind in sorted(zip(as_days(events["start"]), events["kind"], strict=True)):
        if not chart.x_limits[0] <= day <= chart.x_limits[1]:
            continue
        chart.line([day, day], chart.y_limits, style.GAIN, 1.4, dashed=True)
        x, room = float(chart.x(day)), LETTER * len(wording.EVENTS[kind]) * 0.85
        start = x + 5 if x + 5 + room < chart.right else x - 5 - room
        if start > free_from:  # the page lists every event, so a label that would collide can go
            chart.text(start, chart.top - 9, wording.EVENTS[kind], colour=style.GAIN)
            free_from = start + room


def time_ticks(span: Limits, most: int) -> list[tuple[float, str]]:
    """The first days of months or years within a span of days since 1970, with their labels."""
    first, last = (_EPOCH + timedelta(days=int(day)) for day in span)
    months = range(12 * first.year + first.month, 12 * last.year + last.month)  # counted from 0, after the first
    for step in (1, 2, 3, 6, 12, 24, 60, 120):
        ticks = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
        if len(ticks) <= most + (step >= 12):
            break
    return [((day - _EPOCH).days, str(day.year) if step >= 12 else wording.month(day)) for day in ticks]
