"""The loss account, added up for a page."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from fungp.turbine.production.account import total
from reports import wording
from reports.pages import sums
from reports.pages.model import Fleet, Row, Turbine
from reports.storage import Tables

MOST_STOPS, MOST_CODES = 5, 10
LOW_COVERAGE_PCT = 97  # a day of a month, which can hide as much as a usual guarantee allows
_CLOCK_CHANGE_HOURS = 2  # a whole month may lack the hour of a clock change, and its last row


class Account(NamedTuple):
    """The `losses` and `availability` of some turbines in the month that `label` names, and their `total`."""

    tables: Tables
    total: Row
    label: str

    def by(self, *keys: str) -> Sequence[Row]:
        """Sums for each group, the one that lost most first."""
        table, lost = sums.of_accounts(self.tables, *keys), f"lost_{self.total['unit']}"
        return table.sort(lost, descending=True, nulls_last=True, maintain_order=True).to_dicts()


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
    tables = {}
    for name in ("losses", "availability"):
        rows = fleet.tables[name].join(chosen, on=["site", "month"], how="semi", maintain_order="left")
        tables[name] = rows.join(models, on=["site", "turbine"], how="left", maintain_order="left")
    label = labels.pop() if len(labels) == 1 else "each site's last month"
    return Account(tables, sums.of_accounts(tables).row(0, named=True), label)


def costliest_stops(tables: Tables, losses: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The stops that reach into the months which `losses` has for their `keys`. Each is given whole."""
    spans = losses.group_by(keys).agg(first=pl.col("month").min(), last=pl.col("month").max())
    stops = sums.with_clocks(tables["stops"], tables["turbines"])  # months are the site's
    within = (pl.col("local_end") > pl.col("first")) & (pl.col("local_start") < pl.col("last").dt.offset_by("1mo"))
    return sums.costliest_first(stops.join(spans, on=keys, maintain_order="left").filter(within))


def costliest_codes(codes: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Rows of `stop_codes`, added up over all but their `keys`."""
    groups = codes.group_by(*keys, "code", "message", maintain_order=True)
    return sums.costliest_first(groups.agg(map(total, ("stops", "hours", "lost_mwh"))))


def by_period(turbines: Sequence[Turbine]) -> list[tuple[Turbine, str, dict[str, Row]]]:
    """For a run without an account: the rows of `quality` on downtime, in each turbine's last two periods."""
    return [
        (turbine, period, {row["reason"]: row for row in turbine.rows("quality") if row["period"] == period})
        for turbine in turbines
        for period in [row["period"] for row in turbine.rows("periods") if row["rows_read"]][-2:]
    ]
