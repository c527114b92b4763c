"""The one chart that shows a claim: which it is, and how a signal is drawn over time."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import Chart, padded
from reports.charts.timeline import DOT_COLOUR, TINTS, as_days, time_ticks

OVER_TIME = {  # the column of `explorer_days` or of `levels`, its axis, and the least range that this spans
    "uplift": ("uplift_pct", "Power against the neighbours', %", 12),
    "index": ("relative_index_pct", "Own curve against the neighbours', %", 12),
    "reading": ("reading_pct", "Wind reading against the neighbours', %", 8),
    "direction": ("direction_deg", "Wind direction less the neighbours', °", 20),
    "daily_pitch": ("pitch", "Pitch at part load, °", 3),
    "daily_yaw": ("yaw_error", "Yaw error at part load, °", 10),
}
MEDIAN_OF = 9  # dots
_BY_DIAGNOSIS = {
    "pitch": ("daily_pitch",),
    "yaw": ("daily_yaw", "direction"),
    "rotor_speed": ("rotor_speed",),
    "time_of_day": ("split",),
    "sector": ("split",),
}


def shown_by(episode: Mapping[str, Any], vane_steps: Iterable[date] = ()) -> tuple[str, ...]:
    """The charts that show a row of `episodes`, the best first: keys of OVER_TIME, or other kinds of its charts.

    The neighbours cannot show what they share, and their power cannot show what it does not bear out. A vane that
    turned reads no yaw error, and a few days under a limit give no curves that differ.
    """
    if episode["site_wide"] or episode["kind"] == "anemometer":
        return ("difference" if episode["site_wide"] else "reading",)
    if episode["diagnosis"] == "power_limit":
        return ("curves", "rows") if episode["wind_speed_low"] else ("rows", "curves")
    own = "index" if episode["reference"] == "neighbours" else "difference"
    kinds = *_BY_DIAGNOSIS.get(episode["diagnosis"], ()), own if episode["attribution"] == "unverified" else "uplift"
    if episode["diagnosis"] == "yaw" and any(abs(day - episode["start"]) <= timedelta(weeks=1) for day in vane_steps):
        return "direction", *kinds
    return kinds


def draw_claim(tables: Mapping[str, pl.DataFrame], kind: str, claim: Mapping[str, Any]) -> bytes | None:
    """One turbine's signal around a claim, as dots and their running median; None where it has no values.

    The claim has a `kind`, a `start` and an `end`, and may give the span `before` it, against which percentages are
    drawn. A day's are too noisy to show a small change, so those of a long claim are drawn by week. The median does
    not reach across the claim's ends, where it would hide a short one.
    """
    signal, title, least = OVER_TIME[kind]
    days, start, day, relative = tables["explorer_days"], claim["start"], pl.col("day"), signal.endswith("pct")
    end = claim["end"] or days["day"][-1] + timedelta(1)
    margin = max(timedelta(60), (end - start) / 2)
    if weekly := signal not in days.columns or (relative and end - start > timedelta(weeks=8)):
        weeks = tables["levels"]  # which weighs each day by its energy
        if signal not in weeks.columns:
            weeks = days.group_by(week=day.dt.truncate("1w"), maintain_order=True).agg(pl.median(signal))
        days = weeks.with_columns(day=pl.col("week") + timedelta(3))
    first, until = claim.get("before", (start - margin, start))
    usual = pl.col(signal).filter(day < until).median().fill_null(0) if relative else pl.lit(0)
    shown = days.filter(day.is_between(first, end + margin)).drop_nulls(signal)
    if shown.height < 2:
        return None
    shown = shown.with_columns(dots=pl.col(signal) - usual, phase=(day >= start).cast(int) + (day >= end))
    median = pl.col("dots").rolling_median(MEDIAN_OF, min_samples=1, center=True).over("phase")
    x, (dots, line, phase) = as_days(shown["day"]), shown.select("dots", median.alias("line"), "phase").to_numpy().T
    limits = padded([np.quantile(dots, [0.02, 0.98]), line], least=least, share=0.15)
    chart = Chart(padded([x], least=30, share=0.02), limits, bottom=26, right=28)
    low, high = as_days(pl.Series([start, claim["end"] or end + margin])) - 0.5
    chart.span(low, high, TINTS[claim["kind"]])
    chart.y_axis(f"{title}, by {'week' if weekly else 'day'}", signed=relative)
    chart.dots(x, dots, DOT_COLOUR, 3)
    gaps = np.flatnonzero((np.diff(x) > 21) | (np.diff(phase) > 0)) + 1
    chart.line(np.insert(x, gaps, np.nan), np.insert(line, gaps, np.nan), style.INK, 2)
    chart.x_axis("", time_ticks(chart.x_limits, 4))
    return chart.svg()
