"""All the charts of one turbine."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fungp.turbine.tables import Tables
from reports.charts.account import draw_months
from reports.charts.chart import SIZE
from reports.charts.claim import DAILY, draw_claim, shown_by
from reports.charts.cloud import Scale, draw_removed
from reports.charts.episode import SPLITS, draw_split
from reports.charts.pair import difference_limits, draw_curves, draw_difference
from reports.charts.profiles import PHASE_COLOURS, draw_profile, period_colours
from reports.charts.style import chart_style
from reports.charts.surface import draw_surface
from reports.charts.timeline import draw_timeline, has_timeline
from reports.names import chart_file
from reports.wording import power_unit

CHART_TABLES = (
    *("turbines", "periods", "curves", "uplift_curves", "surfaces", "scatter", "profiles"),
    *("levels", "episodes", "stops", "events", "episode_curves", "episode_profiles", "episode_splits"),
    *("losses", "ranking_curves", "explorer_days", "findings"),
)

_PAIR = ("period_1", "period_2")
WIDE = 1000  # points, for the timeline on a desk


def draw_turbine(tables: Tables) -> dict[str, bytes]:
    """File names and images, from one turbine's rows of `CHART_TABLES`. A chart with nothing to show is left out."""
    if tables["turbines"].is_empty():
        return {}
    scale = _scale(tables)
    with chart_style():
        kinds = (_life_charts, _claim_charts, _episode_charts, _pair_charts, _period_charts)
        return {name: image for kind in kinds for name, image in kind(tables, scale)}


def _scale(tables: Tables) -> Scale:
    turbine, curves = tables["turbines"].row(0, named=True), tables["curves"]
    kept = tables["scatter"].filter(reason="kept")
    speeds = np.repeat(kept["wind_speed"].to_numpy(), kept["rows"].to_numpy())
    tested = curves["wind_speed"].to_numpy().max(initial=10)
    top_speed = max(tested + 0.5, np.quantile(speeds, 0.999) if speeds.size else 0)
    rated_power = turbine["rated_power"] or curves["power_1"].to_numpy().max(initial=1)
    return Scale(math.ceil(top_speed), rated_power, power_unit(turbine["power_unit"]))


def _life_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    if has_timeline(tables):
        for kind, width in (("timeline", SIZE[0]), ("timeline-wide", WIDE)):
            yield chart_file(kind), draw_timeline(tables, width)
    if tables["losses"].height:
        yield chart_file("account"), draw_months(tables["losses"])
    ranked = tables["ranking_curves"]
    for period in [name for name in tables["periods"]["period"] if name in ranked["period"]][-1:]:
        for (against,), curve in ranked.filter(period=period).partition_by("against", as_dict=True).items():
            image = draw_difference(curve, difference_limits(curve, scale), scale, y_title="Difference in power")
            yield chart_file(against, period), image


def _claim_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    """For each episode that a daily signal shows, and for an anemometer that only a pair of periods found."""
    claims: dict[tuple[str, ...], dict[str, Any]]
    claims = {(f"episode{row['episode']}", "days"): row for row in tables["episodes"].to_dicts()}
    spans = tables["periods"].select("period", pl.col("start", "end").dt.date()).rows_by_key("period", unique=True)
    for row in tables["findings"].filter(pl.col("episode").is_null(), kind="anemometer").to_dicts():
        if row["reference_period"] in spans and row["period"] in spans:
            dates = {"before": spans[row["reference_period"]], "start": spans[row["period"]][0], "end": None}
            claims["reading",] = row | dates
    for name, row in claims.items() if tables["explorer_days"].height else ():
        if (signal := shown_by(row)) in DAILY and (image := draw_claim(tables, signal, row)):
            yield chart_file(*name), image


def _episode_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    for number, diagnosis in tables["episodes"].select("episode", "diagnosis").iter_rows():
        name = f"episode{number}"
        if (curve := tables["episode_curves"].filter(episode=number)).height:
            yield chart_file(name, "curves"), draw_curves(curve, tables["scatter"].clear(), ("Before", "During"), scale)
            yield chart_file(name, "difference"), draw_difference(curve, difference_limits(curve, scale), scale)
        profiles = tables["episode_profiles"].filter(episode=number)
        for (signal,), profile in profiles.partition_by("signal", as_dict=True).items():
            yield chart_file(name, signal), draw_profile(profile, "phase", PHASE_COLOURS, scale.top_speed)
        if (cells := tables["episode_splits"].filter(episode=number, split=SPLITS.get(diagnosis, ""))).height:
            yield chart_file(name, "split"), draw_split(cells)


def _pair_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    curves, uplifts = tables["curves"], tables["uplift_curves"]
    both = pl.concat(each.select("difference", "band") for each in (curves, uplifts))
    if both.is_empty():
        return
    limits = difference_limits(both, scale)
    kept = tables["scatter"].filter(reason="kept")
    for (first, second), curve in curves.partition_by(*_PAIR, as_dict=True).items():
        cloud = kept.filter(pl.col("period").is_in([first, second]))
        yield chart_file("curves", first, second), draw_curves(curve, cloud, (first, second), scale)
        yield chart_file("difference", first, second), draw_difference(curve, limits, scale)
    for pair, curve in uplifts.partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("uplift", *pair), draw_difference(curve, limits, scale, "Wind speed by the neighbours, m/s")
    for pair, points in tables["surfaces"].partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("surface", *pair), draw_surface(points, scale.unit)


def _period_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    for (period,), cells in tables["scatter"].drop_nulls("period").partition_by("period", as_dict=True).items():
        yield chart_file("filters", period), draw_removed(cells, scale)
    colours = period_colours(tables["periods"]["period"].to_list())
    for (signal,), profile in tables["profiles"].partition_by("signal", as_dict=True).items():
        yield chart_file("profile", signal), draw_profile(profile, "period", colours, scale.top_speed)
