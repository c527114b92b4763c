"""A loss that only a comparison of periods shows is booked too, from the start of the period that shows it."""

import polars as pl

from fungp.turbine.production.account import ordered_sum
from fungp.turbine.tables import Tables, conform
from fungp.turbine.tables.columns import TURBINE

TABLES = ("findings", "days", "losses", "loss_causes")


def book_compared(tables: Tables) -> Tables:
    """The TABLES, with each such finding's share of the produced energy as `performance`, and as its `mwh_so_far`."""
    key, is_compared = list(TURBINE), (pl.col("kind") == "loss") & (pl.col("evidence") == "comparison")
    found = (
        tables["findings"]
        .filter(is_compared)
        .join(tables["periods"].select(*key, "period", "start"), on=[*key, "period"])
    )
    size, verified = pl.col("energy_change_pct"), pl.col("attribution") != "unverified"
    days = tables["days"].join(found.select(*key, "start", size, verified=verified), on=key, maintain_order="left")
    days = days.filter(pl.col("day") >= pl.col("start").dt.date(), pl.col("produced_mwh") > 0).select(
        *key,
        "day",
        "verified",
        pct=size,
        month=pl.col("day").dt.month_start(),
        lost=-pl.col("produced_mwh") * size / (100 + size),
    )
    if days.is_empty():
        return {name: tables[name] for name in TABLES}
    prices = tables["losses"].filter(category="produced").select(*key, "month", price=pl.col("money") / pl.col("mwh"))
    days = days.join(prices, on=[*key, "month"], how="left", maintain_order="left")

    def joined(name: str, *by: str) -> pl.DataFrame:
        sums = days.group_by(*key, *by, maintain_order=True).agg(
            ordered_sum(pl.col("lost")), pl.col("pct", "price").first()
        )
        return tables[name].join(sums, on=[*key, *by], how="left", maintain_order="left")

    lost, is_performance = pl.col("lost").fill_null(0), pl.col("category") == "performance"
    causes = (
        days.group_by(*key, "month", "verified", maintain_order=True)
        .agg(mwh=ordered_sum(pl.col("lost")), money=ordered_sum(pl.col("lost")) * pl.col("price").first())
        .with_columns(
            category=pl.lit("performance"),
            cause=pl.when("verified").then(pl.lit("fault")).otherwise(pl.lit("unknown")),
            evidence=pl.lit("inferred"),
            hours=0.0,
        )
    )
    changed = {
        "findings": joined("findings").with_columns(
            mwh_so_far=pl.when(is_compared).then(-pl.col("lost")).otherwise("mwh_so_far")
        ),
        "days": joined("days", "day").with_columns(
            pl.col("performance_mwh", "expected_mwh") + lost, pl.col("power_change_pct") + pl.col("pct").fill_null(0)
        ),
        "losses": joined("losses", "month").with_columns(
            pl.col("mwh") + lost * is_performance,
            pl.col("money") + pl.when(is_performance, lost != 0).then(lost * pl.col("price")).otherwise(0),
        ),
    }
    causes = conform("loss_causes", [tables["loss_causes"], causes]).sort(*key, "month", maintain_order=True)
    return {name: table.drop("lost", "pct", "price") for name, table in changed.items()} | {"loss_causes": causes}
