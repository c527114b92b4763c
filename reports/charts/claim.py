"""The one chart that shows a claim: which it is, and how a signal is drawn over time."""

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
MEDIAN_OF = 9  # dots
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


def draw_claim(tables: Mapping[str, pl.DataFrame], signal: str, claim: Mapping[str, Any]) -> bytes | None:
    """One turbine's signal around a claim, as dots and their running median; None where it has no values.

    The claim has a `kind`, a `start` and an `end`, and may give the span `before` it, against which percentages are
    drawn. A day's are too noisy to show a small change, so those of a long claim are drawn by week.
    """
    days, start, end, relative = tables["explorer_days"], claim["start"], claim["end"], signal.endswith("pct")
    last = end or days["day"][-1]
    margin, weekly = max(timedelta(60), (last - start) / 2), relative and last - start >= timedelta(weeks=8)
    if weekly:  # `levels` weighs each day by its energy
        weeks = days.group_by(week=pl.col("day").dt.truncate("1w"), maintain_order=True).agg(pl.median(signal))
        weeks = tables["levels"] if signal in tables["levels"].columns else weeks
        days = weeks.with_columns(day=pl.col("week") + timedelta(3))
    first, until = claim.get("before", (start - margin, start))
    around = pl.col("day").is_between(first, last + margin)
    shown = days.filter(around).select("day", signal).drop_nulls()
    if shown.height < 2:
        return None
    usual = pl.col(signal).filter(pl.col("day") < until).median().fill_null(0) if relative else pl.lit(0)
    values = shown.select(pl.col(signal) - usual).to_series()
    x, dots = as_days(shown["day"]), values.to_numpy()
    line = values.rolling_median(MEDIAN_OF, min_samples=1, center=True).to_numpy()
    title, least = DAILY[signal]
    limits = padded([np.quantile(dots, [0.02, 0.98]), line], least=least, share=0.15)
    chart = Chart(padded([x], least=30, share=0.02), limits, SIZE, Margins(bottom=26, right=28))
    low, high = as_days(pl.Series([start, end or last + margin]))
    chart.span(low, high, TINTS[claim["kind"]])
    chart.y_axis(f"{title}, by {'week' if weekly else 'day'}", signed=relative)
    chart.dots(x, dots, DOT_COLOUR, 3)
    gaps = np.flatnonzero(np.diff(x) > 21) + 1
    chart.line(np.insert(x, gaps, np.nan), np.insert(line, gaps, np.nan), style.INK, 2)
    chart.x_axis("", time_ticks(chart.x_limits, 4))
    return chart.svg()
