"""Small sites whose figures can be worked out by hand, as a `Farm`."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.ranking import rank_site
from fungp.turbine.tables import conform
from preprocessing.vocabulary import Asset

STEADY = Asset("default", "T", rated_power_kw=2000.0)


def falls_short(reason):
    """Marks a true expectation that the product does not meet yet."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def between(start, end):
    return pl.col("timestamp").is_between(at(start), at(end), closed="left")


def stand_still(rows, where):
    return rows.with_columns(power=pl.when(where).then(0.0).otherwise("power"))


def steady_rows(start="2023-01-01", end="2023-02-01"):
    """A turbine without scatter whose curve is 200 kW for each m/s above 3, up to 2,000 kW.

    It passes through every speed on its first five days. After that the wind is 8 m/s, give or take 0.01: 1 MW.
    """
    times = pl.datetime_range(at(start), at(end), "10m", closed="left", eager=True)
    row = np.arange(len(times))
    wind = np.where(row < 720, 2 + np.abs(row - 360) / 360 * 14, 8 + 0.01 * (-1) ** row)
    return pl.DataFrame({"timestamp": times, "wind_speed": wind, "power": np.clip(200 * (wind - 3), 0, 2000)})


def farm_of(fleet, *, log=(), **given):
    """From pairs of an asset and its rows. The `log` is the first turbine's."""
    fleet = list(fleet)
    named = [rows.with_columns(site=pl.lit(asset.site), turbine=pl.lit(asset.turbine)) for asset, rows in fleet]
    schema = dict.fromkeys(("start", "end"), pl.Datetime("us", "UTC"))
    schema |= dict.fromkeys(("status", "code", "message", "category", "turbine"), pl.String)
    entries = [(at(start), end and at(end), *labels, fleet[0][0].turbine) for start, end, *labels in log]
    events = pl.DataFrame(entries, schema, orient="row")
    return Farm(pl.concat(named, how="diagonal"), assets=[asset for asset, _ in fleet], status_events=events, **given)


def account(fleet, **given):
    farm = farm_of(fleet, **given)
    return {name: farm.table(name) for name in ("losses", "stops", "stop_codes", "availability", "quality", "trends")}


def site_of(fleet):
    """The turbines as the ranking gets them."""
    return farm_of(fleet).working("power_curves")


def cleaned(asset, rows):
    return site_of([(asset, rows)])[0]


def with_tables(turbine, **tables):
    return replace(turbine, table=lambda name: tables[name] if name in tables else turbine.table(name))


def ranking(turbines):
    """The tables of the ranking, for turbines with a single period."""
    tables = rank_site(turbines, anemometer_sd_pct=ProductionOptions().anemometer_sd_pct, compare=CompareOptions())
    return {name: conform(name, [table]) for name, table in tables.items()}


def total(losses, category, column="mwh", **where):
    return losses.filter(category=category, **where)[column].sum()
