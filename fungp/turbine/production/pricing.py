"""Money on energy: at the price of its own hour where `prices.csv` has one, and else at the flat price."""

from datetime import tzinfo

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, local_clock, seconds
from fungp.turbine.production.account import integral, total
from fungp.turbine.tables import Tables
from fungp.turbine.tables.columns import TURBINE
from preprocessing.intervals import row_spans

PRICED = ("losses", "loss_causes", "stops", "stop_months", "claims", "findings")


def mean_price(turbine: Turbine, starts: Integers, ends: Integers) -> Floats:
    """The price of a MWh over each span (seconds since 1970). NaN without `prices`, or where no price holds."""
    if (prices := turbine.table("prices")).is_empty():
        return np.full(len(starts), np.nan)
    priced, mean = (
        (integral(prices, values, ends) - integral(prices, values, starts)) / (ends - starts)
        for values in (1.0, prices["price_per_mwh"].to_numpy())
    )
    flat = turbine.asset.price_per_mwh if turbine.asset.price_per_mwh is not None else prices["flat_price"][0]
    return np.asarray(mean + np.where(1 - priced > 1e-6, (1 - priced) * (np.nan if flat is None else flat), 0))


def day_prices(turbine: Turbine, zone: tzinfo) -> pl.DataFrame:
    """The `price` of each local `day`, weighted by the turbine's power."""
    if turbine.table("prices").is_empty():
        return pl.DataFrame(schema={"day": pl.Int64, "price": pl.Float64})
    rows = turbine.rows(columns=["timestamp", "power", "state"])
    starts, ends = row_spans(seconds(rows["timestamp"]))
    weights = (np.nan_to_num(rows["power"].to_numpy()) * (rows["state"] != "no_data").to_numpy()).clip(1e-9)
    days, day = np.unique(local_clock(starts, zone) // DAY, return_inverse=True)
    price = np.bincount(day, mean_price(turbine, starts, ends) * weights) / np.bincount(day, weights)
    return pl.DataFrame({"day": days, "price": price})


def price_run(tables: Tables, *, price_per_mwh: float | None, time_zone: str | None) -> Tables:
    """Give each turbine its price and time zone, the asset table's or else the settings', and put money on its MWh.

    A faulty anemometer costs nothing. The `stop_codes` are the priced stops that have a code, summed by it.
    """
    turbines = tables["turbines"].with_columns(
        pl.col("price_per_mwh").fill_null(pl.lit(price_per_mwh, pl.Float64)),
        pl.col("time_zone").fill_null(time_zone or "UTC"),
    )
    priced, money = {}, pl.col("money").fill_null(pl.col("^(lost_|energy_change_)?mwh$") * pl.col("price_per_mwh"))
    for name in PRICED:
        table = tables[name].join(turbines[*TURBINE, "price_per_mwh"], list(TURBINE), "left", maintain_order="left")
        priced[name] = table.with_columns(money).drop("price_per_mwh")
    priced["findings"] = priced["findings"].with_columns(pl.when(pl.col("kind") != "anemometer").then("money"))
    codes = priced["stops"].drop_nulls("code").group_by(*TURBINE, "code", "iec_category", "cause", maintain_order=True)
    sums = codes.agg(pl.col("message").first(), *map(total, ("hours", "lost_mwh", "money")), stops=pl.len())
    costliest = sums.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)
    return {"turbines": turbines, **priced, "stop_codes": costliest}
