"""Months added up. The pages and the workbook both take their figures from here."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fungp.turbine.calendar import local_clock, seconds
from fungp.turbine.production.account import total
from fungp.turbine.production.availability import percentages
from fungp.turbine.production.months import full_total
from preprocessing.reading.options import zone_of
from reports import wording

_WATERFALL = ("potential", "own", "outside", "no_data", "scada", "filled", "produced", "grid_loss", "actual")


def in_spans(table: pl.DataFrame) -> pl.DataFrame:
    """Each row twice, with the `span` of its month and of its year, such as 2015-12 and 2015."""
    return pl.concat(table.with_columns(span=pl.col("month").dt.to_string(form)) for form in ("%Y-%m", "%Y"))


def latest_first(spans: pl.DataFrame) -> pl.DataFrame:
    """With each year before its months."""
    return spans.sort(pl.col("span").str.pad_end(7, "9"), descending=True, maintain_order=True)


def of_accounts(tables: Mapping[str, pl.DataFrame], *keys: str) -> pl.DataFrame:
    """Rows of `losses` and `availability`, added up by `keys`.

    A row has each category with `_mwh`, `_hours` and `_money`, and likewise their sum `lost`, without missing data,
    which may have been produced. Its `unit` is `mwh`, or `hours` where no turbine's power is in kW. It `has_gains`
    where a turbine did better than its healthy level in a month, which shows as a negative loss.
    """
    group, category = [pl.lit(0).alias("all"), *keys], pl.col("category")
    kinds = {each: category == each for each in wording.CATEGORIES} | {"lost": category.is_in(wording.LOST)}
    units = ("mwh", "money", "hours")
    columns = {f"{name}_{unit}": pl.when(is_one).then(unit) for name, is_one in kinds.items() for unit in units}
    losses = tables["losses"].with_columns(**columns).group_by(group, maintain_order=True)
    lost = losses.agg(
        *map(total, (*columns, "unknown_hours", "hours")),
        unit=pl.when(pl.col("mwh").count() > 0).then(pl.lit("mwh")).otherwise(pl.lit("hours")),
        has_gains=(pl.col("performance_mwh") < 0).any(),
        first=pl.col("month").min(),
        last=pl.col("month").max(),
    )
    available = tables["availability"].group_by(group)
    shares = available.agg(
        *map(total, ("counted_hours", "unavailable_hours", "produced_mwh")),
        full_total("unavailable_mwh", pl.col("produced_mwh").is_not_null()),
    ).select("all", *keys, *percentages())
    sums = lost.join(shares, on=["all", *keys], how="left", nulls_equal=True, maintain_order="left")
    return sums.with_columns(coverage_pct=100 * (1 - pl.col("no_data_hours").fill_null(0) / pl.col("hours")))


def costliest_first(table: pl.DataFrame) -> pl.DataFrame:
    """By `lost_mwh`, and where that is unknown by `hours`."""
    return table.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)


def with_clocks(stops: pl.DataFrame, turbines: pl.DataFrame) -> pl.DataFrame:
    """With the site's `time_zone`, and the `local_start` and `local_end` that its clocks show."""
    zones = turbines.select("site", "turbine", pl.col("time_zone").fill_null("UTC"))
    stops = stops.join(zones, on=["site", "turbine"], maintain_order="left")
    clocks = np.array([seconds(stops["start"]), seconds(stops["end"])])
    for zone in stops["time_zone"].unique():
        at = np.broadcast_to((stops["time_zone"] == zone).to_numpy(), clocks.shape)
        clocks[at] = local_clock(clocks[at], zone_of(zone))
    start, end = (pl.from_epoch(pl.Series(each)) for each in clocks)
    return stops.with_columns(local_start=start, local_end=end)


def of_sites(site_months: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Rows of `site_months`, added up by `keys`. There is a budget only where every row with MWh has one."""
    in_kw, hours = pl.col("produced_mwh").is_not_null(), pl.col("turbine_hours")
    compared = pl.col("produced_mwh") * pl.col("meter_loss_pct").is_not_null()
    sums = site_months.group_by(keys, maintain_order=True).agg(
        *(total(f"{name}_mwh") for name in (*_WATERFALL, "metered")),
        *(full_total(f"{name}_mwh", in_kw) for name in ("budget", "due", "wind", "unseen", "unavailable")),
        *(full_total(f"{name}_money", pl.col(f"{name}_mwh") != 0) for name in ("own", "outside")),
        *map(total, ("counted_hours", "unavailable_hours", "unknown_hours")),
        pl.col("partial").any(),
        first=pl.col("month").min(),
        metered=pl.col("metered").all(),
        partly_metered=pl.col("metered").any(),
        coverage_pct=(pl.col("coverage_pct") * hours).sum() / hours.sum(),
        meter_loss_pct=(pl.col("meter_loss_pct") * compared).sum() / compared.sum(),
    )
    against = pl.when(pl.col("due_mwh") > 0).then(100 * (pl.col("actual_mwh") / pl.col("due_mwh") - 1))
    shares = sums.with_columns(produced_mwh="scada_mwh").select(percentages())  # of the time with data
    return sums.with_columns(*shares, against_budget_pct=against).fill_nan(None)


def of_contracts(contract_months: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Rows of `contract_months`, added up by `keys`; `pct` and `former_pct` are on the contract's own basis."""
    hours = ("hours", "no_data_hours", "allowed_hours", "counted_hours", "unavailable_hours")
    sums = contract_months.group_by(keys, maintain_order=True).agg(
        *map(total, (*hours, "former_counted_hours", "former_unavailable_hours", "produced_mwh")),
        *(full_total(f"{when}unavailable_mwh", pl.col("produced_mwh").is_not_null()) for when in ("", "former_")),
        pl.col("basis", "guarantee_pct").first(),
        first=pl.col("month").min(),
    )
    on_basis = {
        f"{when}pct": pl.when(basis="energy").then(f"{when}energy_pct").otherwise(f"{when}time_pct")
        for when in ("", "former_")
    }
    sums = sums.with_columns(*percentages(), *percentages("former_")).with_columns(**on_basis)
    return sums.with_columns(
        coverage_pct=100 * (1 - pl.col("no_data_hours") / pl.col("hours")),
        margin_pct=(pl.col("pct") - pl.col("guarantee_pct")).round(9),
    )


def of_stops(parts: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Rows of `claims`, with the months of each stop added up, the costliest first."""
    stop = *keys, "site", "turbine", "start", "end", "cause", "former_cause", "evidence", "code", "message"
    return costliest_first(parts.group_by(stop, maintain_order=True).agg(map(total, ("hours", "lost_mwh", "money"))))
