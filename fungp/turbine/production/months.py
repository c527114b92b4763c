"""Each site's months, from the budget to the meter."""

import polars as pl

from fungp.turbine.production import metering
from fungp.turbine.production.account import ordered_sum, total
from fungp.turbine.production.availability import percentages
from fungp.turbine.states.causes import ORDERS, WEATHER
from fungp.turbine.tables import SCHEMAS, Tables

READS = ("losses", "loss_causes", "availability", "days", "budget", "meter")
KEY = ["site", "month"]
IS_OUTSIDE = pl.col("category").is_in(["curtailed", "icing"]) | pl.col("cause").is_in(ORDERS + WEATHER).fill_null(False)
"""Whether a loss had a cause outside the turbine. One of unknown cause is its own."""


def sum_sites(tables: Tables) -> Tables:
    """The table `site_months`. In each row, with `due_mwh` for the part of the budget that its time covers:

    due + wind - unseen = potential;  potential - own - outside - no_data = produced;  produced - grid_loss = actual
    """
    months = _accounted(tables).sort(KEY)
    empty = pl.DataFrame(schema={"site": pl.String, **metering.COLUMNS})
    metered = [
        metering.metered_months(tables["days"].filter(site=site), meter).with_columns(site=pl.lit(site))
        for (site,), meter in _of_whole_sites(tables, "meter").partition_by("site", as_dict=True).items()
    ]
    by_meter = pl.concat([empty, *metered], how="diagonal")
    months = months.join(by_meter, on=KEY, how="left", suffix="_metered", maintain_order="left").with_columns(
        *(pl.coalesce(f"{name}_metered", name).alias(name) for name in ("hours", "no_data_mwh", "unknown_hours")),
        coverage_pct=pl.col("coverage_pct") * (pl.col("hours") / pl.col("hours_metered")).fill_null(1).round(9),
        filled_mwh=pl.col("filled_mwh").fill_null(0),
    )
    month, hours, produced = pl.col("month"), pl.col("hours"), pl.col("scada_mwh") + pl.col("filled_mwh")
    in_kw, share = pl.when(produced.is_not_null()), hours / (24 * month.dt.days_in_month().cast(pl.Int32))
    is_whole = share > 0.997  # but for the hour of a clock change, and a last row
    due = in_kw.then(pl.col("budget_mwh") * pl.when(is_whole).then(1.0).otherwise(share))
    potential = produced + pl.col("own_mwh") + pl.col("outside_mwh") + pl.col("no_data_mwh")
    unseen, actual = due * pl.col("unknown_hours") / hours, in_kw.then(pl.coalesce("actual_mwh", produced))
    months = _with_budget(months, _of_whole_sites(tables, "budget")).with_columns(
        *percentages(),
        produced_mwh=produced,
        potential_mwh=potential,
        due_mwh=due,
        wind_mwh=potential + unseen - due,
        unseen_mwh=unseen,
        grid_loss_mwh=produced - actual,
        actual_mwh=actual,
        metered=pl.col("actual_mwh").is_not_null() & produced.is_not_null(),
        partial=~is_whole,
    )
    return {"site_months": months.select(list(SCHEMAS["site_months"]))}


def full_total(name: str, matters: pl.Expr) -> pl.Expr:
    """A `total` that is null too where a row that `matters` has no value: a part must not pass for the whole."""
    return pl.when(~(pl.col(name).is_null() & matters).any()).then(total(name)).alias(name)


def _accounted(tables: Tables) -> pl.DataFrame:
    """What the turbines' accounts tell."""
    category, hours = pl.col("category"), pl.col("hours")
    is_lost, is_blind = ~category.is_in(["produced", "no_data"]), category == "no_data"
    longest = ordered_sum(hours).over("site", "turbine", "month")
    losses = tables["losses"].with_columns(longest=longest).group_by(KEY, maintain_order=True)
    months = losses.agg(
        turbines=pl.col("turbine").n_unique(),
        hours=pl.col("longest").max(),
        turbine_hours=ordered_sum(hours),
        coverage_pct=100 * (1 - ordered_sum(hours * is_blind) / ordered_sum(hours)),
        unknown_hours=pl.col("longest").max() * ordered_sum(pl.col("unknown_hours")) / ordered_sum(hours),
        scada_mwh=total("mwh", category == "produced"),
        no_data_mwh=total("mwh", is_blind),
        lost_mwh=total("mwh", is_lost),
    )
    money = pl.when((pl.col("money").is_null() & (pl.col("mwh") != 0)).any().not_())
    causes = tables["loss_causes"].filter(is_lost)
    causes = causes.group_by(KEY).agg(
        outside_mwh=total("mwh", IS_OUTSIDE),
        own_money=money.then(total("money", ~IS_OUTSIDE)),
        outside_money=money.then(total("money", IS_OUTSIDE)),
    )
    lost = full_total("unavailable_mwh", pl.col("produced_mwh").is_not_null())
    available = tables["availability"].group_by(KEY).agg(total("counted_hours"), total("unavailable_hours"), lost)
    for table in (causes, available):
        months = months.join(table, on=KEY, how="left", maintain_order="left")
    outside = pl.when(pl.col("lost_mwh").is_not_null()).then(pl.col("outside_mwh").fill_null(0))
    return months.with_columns(own_mwh=pl.col("lost_mwh") - outside, outside_mwh=outside, produced_mwh="scada_mwh")


def _of_whole_sites(tables: Tables, name: str) -> pl.DataFrame:
    """Each site's rows, once. A budget or a meter says nothing of a site of which some turbines have no MWh."""
    if (table := tables[name]).is_empty():
        return pl.DataFrame(schema={"site": pl.String, "year": pl.Int32, "month": pl.Int8, "budget_mwh": pl.Float64})
    once = table.filter(pl.col("turbine") == pl.col("turbine").first().over("site"))
    sites = tables["losses"].drop_nulls("mwh").group_by("site").agg(turbines=pl.n_unique("turbine").cast(pl.Int32))
    return once.join(sites, on=["site", "turbines"], how="semi", maintain_order="left")


def _with_budget(months: pl.DataFrame, budget: pl.DataFrame) -> pl.DataFrame:
    """That of the month's own year, or else that of every year."""
    known = {tuple(key): mwh for *key, mwh in budget.select("site", "year", "month", "budget_mwh").rows()}
    keys = [(site, day.year, day.month) for site, day in months[KEY].rows()]
    found = [known.get((site, year, month), known.get((site, None, month))) for site, year, month in keys]
    return months.with_columns(budget_mwh=pl.Series(found, dtype=pl.Float64))
