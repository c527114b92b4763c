"""Availability after IEC 61400-26: as the settings, the standard's two views and each contract count it."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from fungp.turbine.production.account import ordered_sum, total
from fungp.turbine.production.contracts import UNKNOWN, VIEWS, Contract
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.stops import sum_stops
from fungp.turbine.tables import SCHEMAS, Tables

_WHEN = ("", "former_")  # with and without `reclassify`
_KEYS = ("contract", "guarantee_pct", "basis", "year_start", "month")


def tally(stood: pl.DataFrame, daily: pl.DataFrame, options: ProductionOptions, terms: Sequence[Contract]) -> Tables:
    """A turbine's `availability`, `contract_months` and `claims`, from `number_stops` and the days' account.

    Each way of counting gives every piece of time the shares of it that are `down` and `allowed`, and says whether it
    is set `aside`. Time without data is a stop of its own category.
    """
    category, energy, kinds = pl.col("category"), pl.col("energy"), [f"{when}iec_category" for when in _WHEN]
    days = daily.select(
        *("day", "month", "category", "hours"),
        **dict.fromkeys(kinds, pl.when(category == "no_data").then(pl.lit(UNKNOWN))),
        standstill=category == "no_data",
        energy=pl.when(energy > 0).then(energy),
        all_hours="hours",
        produced=energy * (category == "produced"),
    )
    time = pl.concat([stood, days], how="diagonal_relaxed")
    alike = time.group_by("month", "category", "standstill", *kinds, maintain_order=True)
    months = alike.agg(map(total, ("hours", "energy", "all_hours", "produced")))
    months = months.with_columns(year_start=pl.col("month").dt.truncate("1y"), guarantee_pct=None, basis=None)
    views = {"": (options.unavailable, options.not_counted), **VIEWS}
    ways = [months.with_columns(**_by_category(*view), contract=pl.lit(name)) for name, view in views.items()]
    ways += [_in_years(time, each).with_columns(**_by_terms(each)) for each in terms]
    weighed, hours = pl.concat(ways, how="diagonal_relaxed"), pl.col("all_hours")
    sums = weighed.group_by(_KEYS, maintain_order=True).agg(
        *(each for when in _WHEN for each in _counted(when)),
        hours=ordered_sum(hours).round(9),
        no_data_hours=ordered_sum(hours * (category == "no_data")),
        allowed_hours=ordered_sum(pl.col("hours") * pl.col("standstill") * pl.col("allowed")).round(9),
        produced_mwh=ordered_sum(pl.col("produced")),
    )
    first = pl.int_range(pl.len()).min().over("contract")
    sums = sums.sort(first, "year_start", "month").with_columns(percentages())
    coverage = (100 * (1 - pl.col("no_data_hours") / pl.col("hours"))).round(9).clip(0)
    own = sums.filter(contract="").with_columns(coverage_pct=coverage).select(list(SCHEMAS["availability"])[2:])
    tables = {"availability": own, "contract_months": sums.filter(pl.col("contract") != "")}
    if terms:
        claimed = weighed.filter(pl.col("down") > 0, pl.col("basis").is_not_null())
        claimed = claimed.with_columns(pl.col("hours", "energy", "money") * pl.col("down"))
        tables["claims"] = sum_stops(claimed, ("contract", "year_start", "month"))
    return tables


def _by_category(down: Sequence[str], aside: Sequence[str]) -> dict[str, pl.Expr]:
    weights = {"allowed": pl.lit(0.0)}
    for when in _WHEN:
        kind = pl.col(f"{when}iec_category")
        weights |= {f"{when}down": 1.0 * kind.is_in(down), f"{when}aside": kind.is_in(aside) & ~kind.is_in(down)}
    return weights


def _by_terms(terms: Contract) -> dict[str, pl.Expr]:
    weights = dict(zip(_KEYS, map(pl.lit, (terms.name, terms.guarantee_pct, terms.basis)), strict=False))
    for when in reversed(_WHEN):
        cause, kind = pl.col(f"{when}cause"), pl.col(f"{when}iec_category")
        aside = cause.is_in(terms.not_counted) | kind.is_in(["Force Majeure", UNKNOWN])
        counts = cause.is_in(terms.causes) & ~aside
        is_service = counts & (cause == "maintenance")
        used = pl.col("hours") * (is_service & pl.col("standstill"))
        left = (terms.maintenance_hours - (used.cum_sum() - used).over("year_start")).round(9)
        allowed = is_service * (left / pl.col("hours")).clip(0, 1).round(6)
        weights |= {f"{when}down": counts - allowed, f"{when}aside": aside, "allowed": allowed}
    return weights


def _in_years(time: pl.DataFrame, contract: Contract) -> pl.DataFrame:
    """The rows within the contract's days, with the `year_start` of their contract year."""
    day, origin = pl.col("day").cast(pl.Date), contract.first_day or date(1970, 1, 1)
    this, last = (pl.lit(origin).dt.offset_by(pl.format("{}y", day.dt.year() - origin.year - ago)) for ago in (0, 1))
    within = time.filter(day.is_between(origin, contract.last_day or date.max))
    return within.with_columns(year_start=pl.when(day >= this).then(this).otherwise(last))


def _counted(when: str) -> tuple[pl.Expr, ...]:
    """A group's counted and unavailable hours, and the energy lost in the latter."""
    still, share, energy = pl.col("hours") * pl.col("standstill"), pl.col(f"{when}down"), pl.col("energy")
    down, lost = ordered_sum(still * share).round(9), ordered_sum(energy * share).clip(0)
    # Lost energy that nobody could estimate must not read as none.
    is_costed = (lost > 0) | (down == 0) | (energy.filter(still * share > 0).count() > 0)
    counted = (ordered_sum(pl.col("all_hours")) - ordered_sum(still * pl.col(f"{when}aside"))).round(9)
    sums = {"counted_hours": counted, "unavailable_hours": down, "unavailable_mwh": pl.when(is_costed).then(lost)}
    return tuple(value.alias(when + name) for name, value in sums.items())


def percentages(prefix: str = "") -> tuple[pl.Expr, pl.Expr]:
    """Both availabilities of a row of `tally`, or of a sum of such rows; `prefix` goes before the names.

    time_pct = 100 (1 - unavailable hours / counted hours)            (IEC 61400-26-1)
    energy_pct = 100 produced / (produced + lost while unavailable)  (its production-based form)
    """
    counted, down, lost = (pl.col(prefix + name) for name in ("counted_hours", "unavailable_hours", "unavailable_mwh"))
    produced = pl.col("produced_mwh").clip(0)
    return (
        pl.when(counted > 0).then(100 * (1 - down / counted)).alias(f"{prefix}time_pct"),
        pl.when(produced + lost > 0).then(100 * produced / (produced + lost)).alias(f"{prefix}energy_pct"),
    )
