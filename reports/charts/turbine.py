"""All the charts of one turbine."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from reports.charts.chart import SIZE
from reports.charts.cloud import Scale, draw_removed
from reports.charts.monthly import draw_monthly
from reports.charts.pair import difference_limits, draw_curves, draw_difference
from reports.charts.profiles import draw_profile
from reports.charts.style import chart_style
from reports.charts.surface import draw_surface
from reports.names import chart_file
from reports.storage import Tables
from reports.wording import power_unit

# None of these holds a q-value, a verdict or a cause, so a turbine's charts do not change with the rest of the fleet.
CHART_TABLES = ("turbines", "periods", "curves", "regions", "scatter", "profiles", "monthly", "onsets", "surfaces")

_PAIR = ("period_1", "period_2")
_WIDE = 900


def draw_turbine(tables: Tables) -> dict[str, bytes]:
    """File names and images, from one turbine's rows of `CHART_TABLES`. A chart with nothing to show is left out."""
    if tables["turbines"].is_empty():
        return {}
    scale = _scale(tables)
    with chart_style():
        return dict([*_pair_charts(tables, scale), *_period_charts(tables, scale), *_monthly_charts(tables)])


def _scale(tables: Tables) -> Scale:
    turbine, curves = tables["turbines"].row(0, named=True), tables["curves"]
    kept = tables["scatter"].filter(reason="kept")
    speeds = np.repeat(kept["wind_speed"].to_numpy(), kept["rows"].to_numpy())
    tested = curves["wind_speed"].to_numpy().max(initial=10)
    top_speed = max(tested + 0.5, np.quantile(speeds, 0.999) if speeds.size else 0)
    rated_power = turbine["rated_power"] or curves["power_1"].to_numpy().max(initial=1)
    return Scale(math.ceil(top_speed), rated_power, power_unit(turbine["power_unit"]))


def _pair_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    curves, regions = tables["curves"], tables["regions"]
    if curves.is_empty():
        return
    limits = difference_limits(curves, scale)
    kept = tables["scatter"].filter(reason="kept")
    regions_of = regions.partition_by(*_PAIR, as_dict=True)
    for (first, second), curve in curves.partition_by(*_PAIR, as_dict=True).items():
        both = kept.filter(pl.col("period").is_in([first, second]))
        yield chart_file("curves", first, second), draw_curves(curve, both, (first, second), scale)
        own = regions_of.get((first, second), regions.clear())
        yield chart_file("difference", first, second), draw_difference(curve, own, limits, scale)
    for pair, points in tables["surfaces"].partition_by(*_PAIR, as_dict=True).items():
        yield chart_file("surface", *pair), draw_surface(points, scale.unit)


def _period_charts(tables: Tables, scale: Scale) -> Iterator[tuple[str, bytes]]:
    for (period,), cells in tables["scatter"].drop_nulls("period").partition_by("period", as_dict=True).items():
        yield chart_file("filters", period), draw_removed(cells, scale)
    periods = tables["periods"]["period"].to_list()
    for (signal,), profile in tables["profiles"].partition_by("signal", as_dict=True).items():
        yield chart_file("profile", signal), draw_profile(profile, periods, scale.top_speed)


def _monthly_charts(tables: Tables) -> Iterator[tuple[str, bytes]]:
    if tables["monthly"]["index_pct"].count():
        for kind, width in (("monthly", SIZE[0]), ("monthly-wide", _WIDE)):
            yield chart_file(kind), draw_monthly(tables["monthly"], tables["onsets"], width)
