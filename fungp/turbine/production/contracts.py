"""Availability as the two views of IEC 61400-26-1 and the `[[contracts]]` of the settings have it."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from fungp.turbine.production.availability import UNKNOWN, by_category, percentages, sum_stops, tally
from fungp.turbine.states.causes import IEC_CATEGORIES, OWN
from fungp.turbine.tables import Tables
from preprocessing.filters.options import Exclusion
from preprocessing.vocabulary import Cause

OPERATOR, MANUFACTURER = "Operator's view", "Manufacturer's view"
VIEWS = {  # the categories that are unavailable, and those that are not counted
    OPERATOR: (IEC_CATEGORIES[:-1], (UNKNOWN,)),
    MANUFACTURER: (
        ("Unclassified", "Planned Corrective Action", "Forced Outage"),
        ("Scheduled Maintenance", "Suspended", "Force Majeure", UNKNOWN),
    ),
}
_WHEN = ("", "former_")  # with and without `reclassify`
_FORMER = ("counted_hours", "unavailable_hours", "unavailable_mwh")


class Contract(Exclusion):
    """An availability guarantee. Hours without data and force majeure are never counted."""

    name: str = Field(min_length=1, max_length=80, description="What the report calls it.")
    guarantee_pct: float = Field(gt=1, le=100, description="The availability that is guaranteed in each contract year.")
    basis: Literal["time", "energy"] = Field(default="time", description="Whether hours or MWh are counted.")
    causes: tuple[Cause, ...] = Field(default=OWN, min_length=1, description="The causes of unavailable time.")
    not_counted: tuple[Cause, ...] = Field(
        default=(), description="The causes whose time is left out. All others count as available."
    )
    maintenance_hours: float = Field(
        default=0, ge=0, description="The hours of maintenance that count as available, per turbine and contract year."
    )
    first_day: date | None = Field(
        default=None, description="Its first day, on whose date each contract year begins; by default calendar years."
    )
    last_day: date | None = Field(default=None, description="The last day on which it holds; it is included.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.name in VIEWS:
            raise ValueError(f"{self.name} is shown anyway; give the contract another name")
        if both := sorted(set(self.causes) & set(self.not_counted)):
            raise ValueError(f"{both[0]} is among both causes and not_counted; take it out of one")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}; swap them")
        return self


def named_once(contracts: tuple[Contract, ...]) -> tuple[Contract, ...]:
    """Refuse two contracts of one name at one site, whose figures would be added up."""
    for place, contract in enumerate(contracts):
        for other in contracts[:place]:
            if other.name == contract.name and len({other.site, contract.site} - {None}) < 2:
                raise ValueError(f"two are named {contract.name!r}; give each its own name")
    return contracts


def judge_contracts(time: pl.DataFrame, contracts: Sequence[Contract]) -> Tables:
    """A turbine's `contract_months` and `claims`, from `all_time`."""
    keys, calendar = ("year_start", "month"), time.with_columns(year_start=pl.col("month").dt.truncate("1y"))

    def months(name: str, now: pl.DataFrame, former: pl.DataFrame) -> pl.DataFrame:
        sums = tally(now, keys)
        before = sums if now.equals(former) else tally(former, keys)
        before = before.select(pl.col(_FORMER).name.prefix("former_"))
        return sums.hstack(before).with_columns(*percentages(), contract=pl.lit(name))

    tallies = [months(name, *(by_category(calendar, *view, when) for when in _WHEN)) for name, view in VIEWS.items()]
    claims = []
    for each in contracts:
        now, former = (_weighed(_in_years(time, each), each, when) for when in _WHEN)
        terms = {"guarantee_pct": pl.lit(each.guarantee_pct), "basis": pl.lit(each.basis)}
        tallies.append(months(each.name, now, former).with_columns(**terms))
        counted = now.filter(pl.col("down") > 0).with_columns(pl.col("hours", "energy", "money") * pl.col("down"))
        claims.append(sum_stops(counted, keys).with_columns(contract=pl.lit(each.name)))
    return {"contract_months": pl.concat(tallies, how="diagonal"), "claims": pl.concat(claims or [pl.DataFrame()])}


def _in_years(time: pl.DataFrame, contract: Contract) -> pl.DataFrame:
    """The rows within the contract's days, with the `year_start` of their contract year."""
    day, origin = pl.col("day").cast(pl.Date), contract.first_day or date(1970, 1, 1)
    this, last = (pl.lit(origin).dt.offset_by(pl.format("{}y", day.dt.year() - origin.year - ago)) for ago in (0, 1))
    within = time.filter(day.is_between(origin, contract.last_day or date.max))
    return within.with_columns(year_start=pl.when(day >= this).then(this).otherwise(last))


def _weighed(time: pl.DataFrame, terms: Contract, prefix: str) -> pl.DataFrame:
    """With the share of each piece that is unavailable (`down`) or `allowed`, and whether it is set `aside`."""
    cause, kind = pl.col(f"{prefix}cause"), pl.col(f"{prefix}iec_category")
    aside = cause.is_in(terms.not_counted) | kind.is_in(["Force Majeure", UNKNOWN])
    counts = cause.is_in(terms.causes) & ~aside
    is_service = counts & (cause == "maintenance")
    used = pl.col("hours") * (is_service & pl.col("standstill"))
    left = (terms.maintenance_hours - (used.cum_sum() - used).over("year_start")).round(9)
    allowed = is_service * (left / pl.col("hours")).clip(0, 1).round(6)
    return time.with_columns(down=counts - allowed, aside=aside, allowed=allowed)
