"""All the charts of one turbine."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from fungp.turbine.tables import Tables
from reports import wording
from reports.charts.bars import SPLITS, draw_account, draw_split
from reports.charts.chart import SIZE
from reports.charts.claim import OVER_TIME, draw_claim, shown_by
from reports.charts.cloud import Scale, draw_removed
from reports.charts.pair import difference_limits, draw_curves, draw_difference
from reports.charts.profiles import PHASE_COLOURS, draw_profile, period_colours
from reports.charts.surface import draw_surface
from reports.charts.timeline import draw_timeline
from reports.names import chart_file

CHART_TABLES = (
    *("turbines", "periods", "curves", "uplift_curves", "surfaces", "scatter", "profiles"),
    *("levels", "episodes", "stops", "events", "episode_curves", "episode_profiles", "episode_splits"),
    *("losses", "ranking_curves", "explorer_days", "findings"),
)
WIDE = 1000  # points, for the timeline on a desk
_PAIR = ("period_1", "period_2")

Charts = Iterator[tuple[str, bytes]]


class Part(NamedTuple):
    """Some of a turbine's charts, with all that they show. One that is `lasting` seldom changes with a new day."""

    charts: Callable[[Tables, Scale], Charts]
    tables: Tables
    scale: Scale
    lasting: bool = False


def chart_parts(tables: Tables) -> list[Part]:
    """From one turbine's rows of `CHART_TABLES`. Pairs change once a week, and earlier periods never."""
    if tables["turbines"].is_empty():
        return []
    scale, latest = _scale(tables), tables["periods"]["period"].tail(1).to_list()
    is_open, has_open = pl.col("period").is_in(latest), pl.any_horizontal(pl.col(_PAIR).is_in(latest))
    closed = {"scatter": tables["scatter"].filter(~is_open), "curves": tables["curves"].filter(~has_open)}
    return [
        Part(_pair_charts, {name: tables[name] for name in ("curves", "uplift_curves", "surfaces")}, scale, True),
        Part(_cloud_charts, closed, scale, True),
        Part(_present_charts, tables | {"curves": tables["curves"].filter(has_open)}, scale),
    ]


def _scale(tables: Tables) -> Scale:
    turbine, curves = tables["turbines"].row(0, named=True), tables["curves"]
    speeds, rows = tables["scatter"].filter(reason="kept").select("wind_speed", "rows").to_numpy().T
    usual = np.quantile(speeds, 0.999, weights=rows, method="inverted_cdf") if speeds.size else 0
    top_speed = max(curves["wind_speed"].to_numpy().max(initial=10) + 0.5, usual)
    rated_power = turbine["rated_power"] or curves["power_1"].to_numpy().max(initial=1)
    return Scale(math.ceil(top_speed), rated_power, wording.power_unit(turbine["power_unit"]))


def _present_charts(tables: Tables, scale: Scale) -> Charts:
    periods = tables["periods"]["period"].to_list()
    yield from _cloud_charts(tables, scale, periods[-1:])
    yield from _episode_charts(tables, scale)
    for kind, width in (("timeline", SIZE[0]), ("timeline-wide", WIDE)) if tables["levels"].height else ():
        yield chart_file(kind), draw_timeline(tables, width)
    unit = "mwh" if tables["losses"]["mwh"].count() else "hours"
    if months := sorted(tables["losses"].select("month", "category", unit).rows_by_key("month").items())[-12:]:
        yield chart_file("account"), draw_account([(wording.month(month), dict(rows)) for month, rows in months], unit)
    ranked = tables["ranking_curves"]
    for period in sorted(set(ranked["period"]) & set(periods), key=periods.index)[-1:]:
        for (against,), curve in ranked.filter(period=period).partition_by("against", as_dict=True).items():
            image = draw_difference(curve, difference_limits(curve, scale), scale, y_title="Difference in power")
            yield chart_file(against, period), image
    for (signal,), profile in tables["profiles"].partition_by("signal", as_dict=True).items():
        yield chart_file("profile", signal), draw_profile(profile, "period", period_colours(periods), scale.top_speed)


def _episode_charts(tables: Tables, scale: Scale) -> Charts:
    """Those of each episode, and the wind reading of an anemometer that only a pair of periods found."""
    claims = []
    for row in tables["episodes"].to_dicts():
        number, name = row["episode"], f"episode{row['episode']}"
        claims += [(chart_file(name, kind), kind, row) for kind in shown_by(row) if kind in OVER_TIME]
        if (curve := tables["episode_curves"].filter(episode=number)).height:
            yield chart_file(name, "curves"), draw_curves(curve, [], ("Before", "During"), scale)
            yield chart_file(name, "difference"), draw_difference(curve, difference_limits(curve, scale), scale)
        profiles = tables["episode_profiles"].filter(episode=number)
        for (signal,), profile in profiles.partition_by("signal", as_dict=True).items():
            yield chart_file(name, signal), draw_profile(profile, "phase", PHASE_COLOURS, scale.top_speed)
        if (cells := tables["episode_splits"].filter(episode=number, split=SPLITS.get(row["diagnosis"], ""))).height:
            yield chart_file(name, "split"), draw_split(cells)
    spans = {row["period"]: (row["start"].date(), row["end"].date()) for row in tables["periods"].to_dicts()}
    for row in tables["findings"].to_dicts():
        if row["kind"] == "anemometer" and row["episode"] is None and row["reference_period"] in spans:
            dates = {"before": spans[row["reference_period"]], "start": spans[row["period"]][0], "end": None}
            claims.append((chart_file("reading"), "reading", row | dates))
    for file, kind, row in claims:
        if tables["explorer_days"].height and (image := draw_claim(tables, kind, row)):
            yield file, image


def _pair_charts(tables: Tables, scale: Scale) -> Charts:
    curves, uplifts = tables["curves"], tables["uplift_curves"]
    both = pl.concat(each.select("difference", "band") for each in (curves, uplifts))
    if both.is_empty():
        return
    limits = difference_limits(both, scale)
    for pair, curve in curves.partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("difference", *pair), draw_difference(curve, limits, scale)
    for pair, curve in uplifts.partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("uplift", *pair), draw_difference(curve, limits, scale, "Wind speed by the neighbours, m/s")
    for pair, points in tables["surfaces"].partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("surface", *pair), draw_surface(points, scale.unit)


def _cloud_charts(tables: Tables, scale: Scale, only: list[str] | None = None) -> Charts:
    """What the filters removed in each period, or `only` in some, and each pair's curves over its kept rows."""
    parts = tables["scatter"].partition_by("period", "reason", as_dict=True, include_key=False)
    for period in dict.fromkeys(period for period, _ in parts if only is None or period in only):
        by_reason = {reason: cells for (its, reason), cells in parts.items() if its == period}
        yield chart_file("filters", period), draw_removed(by_reason, scale)
    for pair, curve in tables["curves"].partition_by(*_PAIR, as_dict=True).items():
        kept = [parts[period, "kept"] for period in pair if (period, "kept") in parts]
        yield chart_file("curves", *pair), draw_curves(curve, kept, pair, scale)
