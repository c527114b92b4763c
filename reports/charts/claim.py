"""The one chart that shows a claim: which it is, and how a signal is drawn by day."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import SIZE, Chart, Margins, padded
from reports.charts.timeline import DOT_COLOUR, TINTS, as_days, time_ticks

DAILY = {  # columns of `explorer_days`: the axis, and the least range that it spans
    "uplift_pct": ("Power against the neighbours', %", 12),
    "reading_pct": ("Wind reading against the neighbours', %", 8),
    "pitch": ("Pitch at part load, °", 3),
    "yaw_error": ("Yaw error at part load, °", 10),
}
MEDIAN_DAYS = 15
_BY_DIAGNOSIS = {
    "pitch": "pitch",
    "yaw": "yaw_error",
    "rotor_speed": "rotor_speed",
    "power_limit": "curves",
    "time_of_day": "split",
    "sector": "split",
}


def shown_by(claim: Mapping[str, Any]) -> str:
    """For a row of `episodes` or `findings`: a key of DAILY, or another kind of an episode's charts.

    The neighbours cannot show what they share, or what they do not bear out.
    """
    if claim["site_wide"]:
        return "difference"
    if claim["kind"] == "anemometer":
        return "reading_pct"
    return _BY_DIAGNOSIS.get(claim["diagnosis"], "difference" if claim["attribution"] == "unverified" else "uplift_pct")


def draw_claim(days: pl.DataFrame, signal: str, claim: Mapping[str, Any]) -> bytes | None:
    """A turbine's `explorer_days` as dots and their running median; None without any.

    The claim has a `kind`, a `start` and an `end`, and may name the `first` day to show.
    """
    start, end = claim["start"], claim["end"]
    last = end or days["day"][-1]
    margin = max(timedelta(60), (last - start) / 2)
    around = pl.col("day").is_between(claim.get("first") or start - margin, last + margin)
    shown = days.filter(around).select("day", signal).drop_nulls()
    if shown.height < 2:
        return None
    median = pl.col(signal).rolling_median(MEDIAN_DAYS, min_samples=1, center=True)
    x, dots, line = as_days(shown["day"]), shown[signal].to_numpy(), shown.select(median).to_series().to_numpy()
    title, least = DAILY[signal]
    limits = padded([np.quantile(dots, [0.02, 0.98]), line], least=least, share=0.15)
    chart = Chart(padded([x], least=30, share=0.02), limits, SIZE, Margins(bottom=26, right=28))
    low, high = as_days(pl.Series([start, end or last + margin]))
    chart.span(low, high, TINTS[claim["kind"]])
    chart.y_axis(title, signed=signal.endswith("pct"))
    chart.dots(x, dots, DOT_COLOUR, 3)
    gaps = np.flatnonzero(np.diff(x) > MEDIAN_DAYS) + 1
    chart.line(np.insert(x, gaps, np.nan), np.insert(line, gaps, np.nan), style.INK, 2)
    chart.x_axis("", time_ticks(chart.x_limits, 4))
    return chart.svg()
