"""Availability as the two views of IEC 61400-26-1 and the `[[contracts]]` of the settings have it."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from fungp.turbine.calendar import month_of
from fungp.turbine.production.availability import percentages, sum_stops, tally
from fungp.turbine.states.causes import IEC_CATEGORIES, OWN
from fungp.turbine.tables import Tables
from preprocessing.filters.options import Exclusion
from preprocessing.vocabulary import Cause

OPERATOR, MANUFACTURER = "Operator's view", "Manufacturer's view"
VIEWS = {  # the categories that are unavailable, and those that are not counted
    OPERATOR: (IEC_CATEGORIES[:-1], ()),
    MANUFACTURER: (
        ("Unclassified", "Planned Corrective Action", "Forced Outage"),
        ("Scheduled Maintenance", "Suspended", "Force Majeure"),
    ),
}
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


def judge_contracts(
    daily: pl.DataFrame, stood: pl.DataFrame, contracts: Sequence[Contract], mwh_per_unit: float | None
) -> Tables:
    """A turbine's `contract_months` and `claims`, from its daily account and its pieces of standstill."""
    months, claims, keys = [], [], ("year_start", "month")
    every: list[Contract | str] = [*VIEWS, *contracts]
    for terms in every:
        contract = terms if isinstance(terms, Contract) else None
        days, pieces = (_in_years(table, contract) for table in (daily, stood))
        now, former = (_weighed(pieces, terms, prefix) for prefix in ("", "former_"))
        sums = tally(days, now, keys, mwh_per_unit)
        before = sums if now.equals(former) else tally(days, former, keys, mwh_per_unit)
        facts = {"contract": pl.lit(contract.name if contract else terms)}
        if contract:
            facts |= {"guarantee_pct": pl.lit(contract.guarantee_pct), "basis": pl.lit(contract.basis)}
            counted = now.with_columns(pl.col("hours", "energy", "money") * pl.col("down")).filter(pl.col("down") > 0)
            claims.append(sum_stops(counted, keys, mwh_per_unit).with_columns(contract=facts["contract"]))
        sums = sums.with_columns(before.select(pl.col(_FORMER).name.prefix("former_")))
        months.append(sums.with_columns(*percentages(), **facts))
    return {"contract_months": pl.concat(months, how="diagonal"), "claims": pl.concat(claims or [pl.DataFrame()])}


def _in_years(table: pl.DataFrame, contract: Contract | None) -> pl.DataFrame:
    """The rows within the contract's days, with their `month` and the `year_start` of their contract year."""
    first, last = (contract.first_day, contract.last_day) if contract else (None, None)
    day, origin = pl.col("day").cast(pl.Int32).cast(pl.Date), first or date(1970, 1, 1)

    def anniversary(years: pl.Expr) -> pl.Expr:
        return pl.lit(origin).dt.offset_by(pl.format("{}y", years))

    years = day.dt.year() - origin.year
    starts = table.select(pl.col("day").unique()).filter(day.is_between(origin, last or date.max))
    starts = starts.with_columns(year_start=anniversary(years - (day < anniversary(years))), month=month_of())
    return table.drop("month", strict=False).join(starts, on="day", maintain_order="left")


def _weighed(pieces: pl.DataFrame, terms: Contract | str, prefix: str) -> pl.DataFrame:
    """With the share of each piece that is unavailable (`down`) or `allowed`, and whether it is set `aside`."""
    cause, kind = pl.col(f"{prefix}cause"), pl.col(f"{prefix}iec_category")
    if isinstance(terms, str):
        return pieces.with_columns(down=1.0 * kind.is_in(VIEWS[terms][0]), aside=kind.is_in(VIEWS[terms][1]))
    aside = cause.is_in(terms.not_counted) | (kind == "Force Majeure")
    counts = cause.is_in(terms.causes) & ~aside
    is_service = counts & (cause == "maintenance")
    used = pl.col("hours") * (is_service & pl.col("standstill"))
    left = (terms.maintenance_hours - (used.cum_sum() - used).over("year_start")).round(9)
    allowed = is_service * (left / pl.col("hours")).clip(0, 1).round(6)
    return pieces.with_columns(down=counts - allowed, aside=aside, allowed=allowed)
