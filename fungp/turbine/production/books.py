"""The account of every turbine by month, cause and day, from the days' sums.

A loss that only a comparison of periods shows is booked too, from the start of the period that shows it.
"""

import polars as pl

from fungp.turbine.calendar import HOUR
from fungp.turbine.production.account import ESTIMATED, KEY, in_mwh, ordered_sum, summed
from fungp.turbine.states.causes import CATEGORIES
from fungp.turbine.tables import Tables

BOOKS = ("losses", "loss_causes", "days")
_WHO = ("site", "turbine")
_IS_COMPARED = (pl.col("kind") == "loss") & (pl.col("evidence") == "comparison")


def close_books(tables: Tables) -> Tables:
    """The BOOKS, and the `findings` with what is booked for those that rest on a comparison."""
    if (daily := tables["daily_account"]).is_empty():
        return {"findings": tables["findings"]} | dict.fromkeys(BOOKS, daily)
    size, verified = pl.col("energy_change_pct"), pl.col("attribution") != "unverified"
    found = tables["findings"].filter(_IS_COMPARED).join(tables["periods"], on=[*_WHO, "period"])
    found = found.select(*_WHO, first=pl.col("start").dt.epoch("d"), power_pct=size, verified=verified)
    produced = daily.filter(pl.col("energy") > 0, category="produced").select(*_WHO, "day", "month", "energy", "money")
    lost = produced.join(found, on=_WHO, maintain_order="left").filter(pl.col("day") >= pl.col("first"))
    lost = lost.with_columns(pl.col("energy", "money") * (100 / (100 + pl.col("power_pct")) - 1), **ESTIMATED)
    daily = pl.concat([daily, lost.drop("first")], how="diagonal").sort(_WHO, maintain_order=True)
    causes = summed(daily.filter(pl.col("category") != "produced"), *_WHO, "month", *KEY).sort(*_WHO, "month", *KEY)
    causes = causes.filter((pl.col("hours") > 0) | (pl.col("energy") > 0))
    books = {
        "losses": _by_month(daily),
        "loss_causes": causes.select(*_WHO, "month", *KEY, pl.col("hours").round(9), *_worth()),
        "days": _by_day(daily),
        "findings": lost.group_by(_WHO).agg(mwh=ordered_sum(pl.col("energy"))),
    }
    for name, table in books.items():
        table = table.join(tables["scales"], on=_WHO, maintain_order="left")
        books[name] = in_mwh(table, pl.col("scale"), pl.col("price_scale")).drop("scale", "price_scale")
    findings = tables["findings"].join(books["findings"], on=_WHO, how="left", maintain_order="left")
    so_far = pl.when(_IS_COMPARED).then(-pl.col("mwh")).otherwise("mwh_so_far")
    return books | {"findings": findings.with_columns(mwh_so_far=so_far).drop("mwh")}


def _by_month(daily: pl.DataFrame) -> pl.DataFrame:
    """With a row for every category. Icing is null where no temperature could have shown it."""
    keys = [*_WHO, "month", "category"]
    months = daily.group_by(keys[:3]).agg(pl.col("sees_ice").any()).sort(keys[:3])
    grid = months.join(pl.DataFrame({"category": CATEGORIES}), how="cross", maintain_order="left_right")
    sums = grid.join(summed(daily, *keys), on=keys, how="left", maintain_order="left").fill_null(0)
    could_show = (pl.col("category") != "icing") | pl.col("sees_ice") | (pl.col("hours") > 0)
    return sums.select(*keys, pl.col("hours", "unknown_hours").round(9), *_worth(could_show))


def _by_day(daily: pl.DataFrame) -> pl.DataFrame:
    """Expected energy is what was produced or is known to be lost."""
    energy, category, hours = pl.col("energy"), pl.col("category"), pl.col("hours")
    sums = daily.select(
        *(energy.mul(category == name).alias(f"{name}_mwh") for name in CATEGORIES),
        *(hours.mul(category == name).alias(f"{name}_hours") for name in ("curtailed", "no_data")),
        *(pl.col(f"{name}_pct").alias(f"{name}_change_pct") for name in ("power", "reading")),
        *(*_WHO, "day", "hours"),
        expected_mwh=energy,
        unknown_hours=pl.col("unknown_hours") * (category == "no_data"),
    )
    days = sums.group_by(*_WHO, "day").agg(ordered_sum(pl.all())).sort(*_WHO, "day")
    return days.with_columns(hours.round(9))


def _worth(*conditions: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """`mwh` and `money`; null where none of the hours could be costed, or one of the `conditions` fails."""
    is_costed = (pl.col("unknown_hours") == 0) | (pl.col("unknown_hours") < pl.col("hours") - 0.5 / HOUR)
    known = pl.when(is_costed | (pl.col("energy") > 0), *conditions)
    return known.then("energy").alias("mwh"), known.then("money")
