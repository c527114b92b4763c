"""Money on energy: at the price of its own hour where `prices.csv` has one, and else at the flat price."""

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, local_clock, seconds
from fungp.turbine.production.account import Life, ordered_sum
from fungp.turbine.tables import Tables
from fungp.turbine.tables.columns import TURBINE
from preprocessing.intervals import row_spans

PRICED = {"losses": "mwh", "loss_causes": "mwh"} | dict.fromkeys(
    ("stops", "stop_codes", "stop_months", "claims"), "lost_mwh"
)


def mean_price(turbine: Turbine, starts: Integers, ends: Integers) -> Floats:
    """The price of a MWh over each span (seconds since 1970). NaN without `prices`, or where no price holds."""
    if (prices := turbine.table("prices")).is_empty():
        return np.full(len(starts), np.nan)
    edges, lengths = prices.select("start", "end").to_numpy().ravel(), (prices["end"] - prices["start"]).to_numpy()

    def mean(values: Floats | float) -> Floats:
        totals = np.repeat(np.append(0, np.cumsum(values * lengths)), 2)[1:-1]
        return np.asarray((np.interp(ends, edges, totals) - np.interp(starts, edges, totals)) / (ends - starts))

    flat = turbine.asset.price_per_mwh if turbine.asset.price_per_mwh is not None else prices["flat_price"][0]
    unpriced = 1 - mean(1.0)
    rest = np.where(unpriced > 1e-6, unpriced * (np.nan if flat is None else flat), 0)
    return np.asarray(mean(prices["price_per_mwh"].to_numpy()) + rest)


def day_prices(turbine: Turbine, life: Life) -> pl.DataFrame:
    """The `price` of each local `day`, weighted by the turbine's power."""
    if turbine.table("prices").is_empty():
        return pl.DataFrame(schema={"day": pl.Int64, "price": pl.Float64})
    rows = turbine.rows(columns=["timestamp", "power", "state"])
    starts, ends = row_spans(seconds(rows["timestamp"]))
    weight = (pl.col("power").fill_nan(0).fill_null(0) * (pl.col("state") != "no_data")).clip(1e-9)
    priced = rows.select(
        day=local_clock(starts, life.zone) // DAY, price=mean_price(turbine, starts, ends), weight=weight
    ).group_by("day", maintain_order=True)
    return priced.agg(price=ordered_sum(pl.col("price") * pl.col("weight")) / ordered_sum(pl.col("weight")))


def price_run(tables: Tables, *, price_per_mwh: float | None, time_zone: str | None) -> Tables:
    """Give each turbine its price and time zone, the asset table's or else the settings', and put money on its MWh."""
    turbines = tables["turbines"].with_columns(
        pl.col("price_per_mwh").fill_null(pl.lit(price_per_mwh, pl.Float64)),
        pl.col("time_zone").fill_null(time_zone or "UTC"),
    )
    prices = turbines.select(*TURBINE, "price_per_mwh")
    priced = {
        name: tables[name]
        .join(prices, on=list(TURBINE), how="left", maintain_order="left")
        .with_columns(pl.col("money").fill_null(pl.col(energy) * pl.col("price_per_mwh")))
        .drop("price_per_mwh")
        for name, energy in PRICED.items()
    }
    costliest = priced["stop_codes"].sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)
    return {"turbines": turbines, **priced, "stop_codes": costliest}
