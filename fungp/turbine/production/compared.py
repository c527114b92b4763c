"""A loss that only a comparison of periods shows is booked too, from the start of the period that shows it."""

import polars as pl

from fungp.turbine.production.account import ESTIMATED, KEY, total
from fungp.turbine.tables import Tables
from fungp.turbine.tables.columns import TURBINE

TABLES = ("findings", "days", "losses", "loss_causes")


def book_compared(tables: Tables) -> Tables:
    """The TABLES, with each such finding's share of the produced energy as `performance`, and as its `mwh_so_far`."""
    key, is_compared = list(TURBINE), (pl.col("kind") == "loss") & (pl.col("evidence") == "comparison")
    found = tables["findings"].filter(is_compared).join(tables["periods"], on=[*key, "period"])
    size, verified = pl.col("energy_change_pct"), pl.col("attribution") != "unverified"
    prices = tables["losses"].filter(category="produced").select(*key, "month", price=pl.col("money") / pl.col("mwh"))
    lost = (
        tables["days"]
        .select(*key, "day", "produced_mwh", month=pl.col("day").dt.month_start())
        .join(found.select(*key, "start", size, verified=verified), on=key, maintain_order="left")
        .filter(pl.col("day") >= pl.col("start").dt.date(), pl.col("produced_mwh") > 0)
        .join(prices, on=[*key, "month"], how="left", maintain_order="left")
        .with_columns(mwh=-pl.col("produced_mwh") * size / (100 + size), hours=0.0, power_change_pct=size, **ESTIMATED)
        .with_columns(money=pl.col("mwh") * pl.col("price"), performance_mwh="mwh", expected_mwh="mwh")
        .drop("produced_mwh")
    )

    def added(name: str, *by: str) -> pl.DataFrame:
        both = pl.concat([tables[name], lost], how="diagonal").select(tables[name].columns)
        sums = (total(column) for column in both.columns if column not in (*key, *by))
        return both.group_by(*key, *by, maintain_order=True).agg(sums) if lost.height else both

    findings = tables["findings"].join(lost.group_by(key).agg(total("mwh")), on=key, how="left", maintain_order="left")
    so_far = pl.when(is_compared).then(-pl.col("mwh")).otherwise("mwh_so_far")
    return {
        "findings": findings.with_columns(mwh_so_far=so_far).drop("mwh"),
        "days": added("days", "day"),
        "losses": added("losses", "month", "category"),
        "loss_causes": added("loss_causes", "month", *KEY).sort(*key, "month", maintain_order=True),
    }
