"""The `[[contracts]]` of the settings, and the two views of IEC 61400-26-1 that are always shown beside them."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from fungp.turbine.states.causes import IEC_CATEGORIES, OWN
from preprocessing.filters.options import Exclusion
from preprocessing.vocabulary import Cause

UNKNOWN = IEC_CATEGORIES[-1]
OPERATOR, MANUFACTURER = "Operator's view", "Manufacturer's view"
VIEWS = {  # the categories that are unavailable, and those that are not counted
    OPERATOR: (IEC_CATEGORIES[:-1], (UNKNOWN,)),
    MANUFACTURER: (
        ("Unclassified", "Planned Corrective Action", "Forced Outage"),
        ("Scheduled Maintenance", "Suspended", "Force Majeure", UNKNOWN),
    ),
}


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
