"""A site's rows in memory, filtered and given to the analyses of production as the pipeline gives them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.production import bookkeeping
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.ranking import rank_site
from fungp.turbine.tables import conform
from preprocessing.filters import clean
from preprocessing.filters.options import FilterOptions
from preprocessing.periods import PeriodOptions, label_periods, resolve_periods
from preprocessing.vocabulary import Asset

FILTERS, PRODUCTION = FilterOptions(), ProductionOptions()
STEADY = Asset("default", "T", rated_power_kw=2000.0)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def between(start, end):
    return pl.col("timestamp").is_between(at(start), at(end), closed="left")


def stand_still(rows, where):
    return rows.with_columns(power=pl.when(where).then(0.0).otherwise("power"))


def steady_rows(start="2023-01-01", end="2023-02-01"):
    """A turbine without scatter whose curve is 200 kW for each m/s above 3, up to 2,000 kW.

    It sees every speed on its first five days. After that the wind is 8 m/s, give or take 0.01: 1 MW.
    """
    times = pl.datetime_range(at(start), at(end), "10m", closed="left", eager=True)
    row = np.arange(len(times))
    wind = np.where(row < 720, 2 + row * 0.618 % 1 * 14, 8 + 0.01 * (-1) ** row)
    return pl.DataFrame({"timestamp": times, "wind_speed": wind, "power": np.clip(200 * (wind - 3), 0, 2000)})


def cleaned(asset, rows, periods=None, *, filters=FILTERS, power_unit="kW"):
    """One turbine with its rows filtered, by default in calendar years."""
    periods = periods or resolve_periods(rows["timestamp"].min(), rows["timestamp"].max(), PeriodOptions())
    result = clean(label_periods(rows, periods), asset=asset, power_unit=power_unit, options=filters)
    by_period = result.rows.partition_by("period", as_dict=True)

    def read(period=None, columns=None):
        own = result.rows if period is None else by_period.get((period,), result.rows.clear())
        return own if columns is None else own.select(pl.selectors.by_name(columns, require_all=False))

    tables = {"quality": result.quality}
    return Turbine(
        asset, power_unit, result.rated_power, periods, (), read, lambda name: tables.get(name, pl.DataFrame())
    )


def site_of(fleet, **options):
    """Turbines from pairs of an asset and its rows, in the periods that any of them has."""
    fleet = list(fleet)
    first, last = min(rows["timestamp"][0] for _, rows in fleet), max(rows["timestamp"][-1] for _, rows in fleet)
    periods = resolve_periods(first, last, PeriodOptions())
    return [cleaned(asset, rows, periods, **options) for asset, rows in fleet]


def with_tables(turbine, **tables):
    return replace(turbine, table=lambda name: tables[name] if name in tables else turbine.table(name))


def in_period(turbine, period):
    return replace(turbine, periods=(period,), rows=lambda _=None, columns=None: turbine.rows(period.name, columns))


def account(turbines, *, production=PRODUCTION, curtailed_statuses=(), time_zone=None):
    """The tables of the account, in which each turbine's neighbours are up to four of the others."""

    def joined(site, turbine):
        others = [other for other in site if other is not turbine][:4]
        return replace(turbine, neighbours={other.asset.turbine: other for other in others})

    booked = [[] for _ in turbines]
    for period in turbines[0].periods:
        site = [in_period(turbine, period) for turbine in turbines]
        for own, turbine in zip(booked, site, strict=True):
            tables = bookkeeping.book_hours(
                joined(site, turbine), curtailed_statuses=curtailed_statuses, time_zone=time_zone
            )
            own.append({name: table.with_columns(period=pl.lit(period.name)) for name, table in tables.items()})
    site = [with_tables(turbine, **_stacked(own)) for turbine, own in zip(turbines, booked, strict=True)]
    end = bookkeeping.find_site_end(site)
    site = [with_tables(turbine, **end) for turbine in site]
    results = []
    for turbine in site:
        tables = bookkeeping.account_turbine(
            joined(site, turbine), production=production, confidence=0.95, time_zone=time_zone
        )
        results.append(
            {n: t.with_columns(turbine=pl.lit(turbine.asset.turbine)) for n, t in tables.items() if t.height}
        )
    return _stacked(results, ("stops", "stop_codes", "trends"))


def ranking(turbines, *, production=PRODUCTION):
    """The tables of the ranking, over all periods."""
    results = []
    for period in turbines[0].periods:
        site = [in_period(turbine, period) for turbine in turbines]
        tables = rank_site(site, production=production, matching=MatchingOptions(), compare=CompareOptions())
        results.append({name: table.with_columns(period=pl.lit(period.name)) for name, table in tables.items()})
    return _stacked(results)


def total(losses, category, column="mwh", **where):
    return losses.filter(category=category, **where)[column].sum()


def _stacked(results, always=()):
    names = dict.fromkeys([*always, *(name for tables in results for name in tables)])
    return {name: conform(name, [tables[name] for tables in results if name in tables]) for name in names}
