"""The loss account, added up for a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from fungp.turbine.production.account import total
from fungp.turbine.production.availability import percentages
from fungp.turbine.production.months import full_total
from reports import wording
from reports.pages.model import Fleet, Row, Turbine

LOW_COVERAGE_PCT = 97  # a day of a month, which can hide as much as a usual guarantee allows
_CLOCK_CHANGE_HOURS = 2  # a whole month may lack the hour of a clock change, and its last row


@dataclass(frozen=True)
class Account:
    """The rows of `losses` and `availability` of some turbines and months; `label` names those months."""

    losses: pl.DataFrame
    availability: pl.DataFrame
    label: str

    @cached_property
    def unit(self) -> str:
        """The column that is shown: `mwh`, or `hours` where no turbine's power is in kW."""
        return "mwh" if self.losses["mwh"].count() else "hours"

    @cached_property
    def total(self) -> Row:
        """The one row of `by` over all turbines."""
        return self.by()[0]

    @property
    def has_gains(self) -> bool:
        """Whether a turbine did better than its healthy level in a month, which shows as a negative loss."""
        return bool((self.losses.filter(category="performance")["mwh"] < 0).any())

    def by(self, *keys: str) -> list[dict[str, Any]]:
        """The rows of `table`, the one that lost most first."""
        return self.table(*keys).sort("lost", descending=True, nulls_last=True, maintain_order=True).rows(named=True)

    def table(self, *keys: str) -> pl.DataFrame:
        """Sums for each group.

        A row has each category in `unit`, the same with `_mwh`, `_hours` and `_money`, their sum `lost` likewise
        (without missing data, which may have been produced), `unknown_hours`, and availability and coverage in %.
        """
        group = [pl.lit(0).alias("all"), *keys]
        kinds = {each: [each] for each in wording.CATEGORIES} | {"lost": wording.LOST}
        sums = [
            _sum(column, pl.col("category").is_in(categories)).alias(f"{name}_{column}")
            for name, categories in kinds.items()
            for column in ("mwh", "money", "hours")
        ]
        lost = self.losses.group_by(group, maintain_order=True).agg(*sums, pl.col("unknown_hours", "hours").sum())
        shares = self.availability.group_by(group).agg(
            pl.col("counted_hours", "unavailable_hours").sum(),
            total("produced_mwh"),
            full_total("unavailable_mwh", pl.col("produced_mwh").is_not_null()),
        )
        shares = shares.select("all", *keys, *percentages())
        return lost.join(shares, on=["all", *keys], how="left", nulls_equal=True, maintain_order="left").with_columns(
            *(pl.col(f"{name}_{self.unit}").alias(name) for name in kinds),
            coverage_pct=100 * (1 - pl.col("no_data_hours").fill_null(0) / pl.col("hours")),
            unit=pl.lit(self.unit),
        )


def is_thin(row: Row) -> bool:
    """Whether so much of a row's time has no data that its figures may not stand alone."""
    return bool(row["coverage_pct"] < LOW_COVERAGE_PCT)


def coverage(row: Row) -> str:
    """The words to follow a row's availability; none where its coverage is high."""
    return f" (with data for {wording.percent(int(row['coverage_pct']), 0)} of the time)" if is_thin(row) else ""


def last_month(fleet: Fleet) -> Account | None:
    """Each site's latest whole month, or its latest month where none is whole. None without an account."""
    month = pl.col("month")
    hours = fleet.tables["losses"].group_by("site", "turbine", "month").agg(pl.col("hours").sum())
    whole = pl.col("hours") >= 24 * month.dt.month_end().dt.day().cast(pl.Int32) - _CLOCK_CHANGE_HOURS
    chosen = hours.group_by("site").agg(month.filter(whole).max().fill_null(month.max()), whole=whole.any())
    if chosen.is_empty():
        return None
    labels = {wording.month(when) + " (part)" * (not full) for _, when, full in chosen.iter_rows()}
    models = fleet.tables["turbines"].select("site", "turbine", "model")
    losses, availability = (
        fleet.tables[name]
        .join(chosen, on=["site", "month"], how="semi", maintain_order="left")
        .join(models, on=["site", "turbine"], how="left", maintain_order="left")
        for name in ("losses", "availability")
    )
    return Account(losses, availability, labels.pop() if len(labels) == 1 else "each site's last month")


def last_year(losses: pl.DataFrame, availability: pl.DataFrame) -> Account | None:
    """One turbine's latest twelve months, the running one included."""
    months = losses["month"].unique().sort().tail(12)
    if months.is_empty():
        return None
    recent = pl.col("month") >= months[0]
    label = " to ".join(dict.fromkeys(map(wording.month, (months[0], months[-1]))))
    return Account(losses.filter(recent), availability.filter(recent), label)


def costliest_stops(stops: pl.DataFrame, account: Account, most: int = 5) -> list[dict[str, Any]]:
    """Of the stops that reach into an account's months. Each is given whole."""
    spans = account.losses.group_by("site").agg(first=pl.col("month").min(), last=pl.col("month").max())
    within = (pl.col("end").dt.date() >= pl.col("first")) & (pl.col("start").dt.date() <= pl.col("last").dt.month_end())
    chosen = stops.join(spans, on="site", maintain_order="left").filter(within)
    return chosen.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:most].to_dicts()


def costliest_codes(codes: pl.DataFrame, most: int = 10) -> list[dict[str, Any]]:
    """Rows of `stop_codes`, added up over their turbines."""
    sums = [_sum(column, pl.lit(True)).alias(column) for column in ("stops", "hours", "lost_mwh")]
    added = codes.group_by("code", "message", maintain_order=True).agg(sums)
    return added.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:most].to_dicts()


def by_period(turbines: Sequence[Turbine]) -> list[tuple[Turbine, str, dict[str, Row]]]:
    """For a run without an account: the rows of `quality` on downtime, in each turbine's last two periods."""
    return [
        (turbine, period, {row["reason"]: row for row in turbine.rows("quality") if row["period"] == period})
        for turbine in turbines
        for period in [row["period"] for row in turbine.rows("periods") if row["rows_read"]][-2:]
    ]


def _sum(column: str, where: pl.Expr) -> pl.Expr:
    """Null, and not zero, where nothing is known."""
    values = pl.when(where).then(pl.col(column))
    return pl.when(values.count() > 0).then(values.sum())
