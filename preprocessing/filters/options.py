"""The settings of the filters."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from preprocessing.options import Options
from preprocessing.periods import DateRange
from preprocessing.vocabulary import Asset, Cause

Text = Annotated[str, Field(coerce_numbers_to_str=True)]


class Exclusion(Options):
    """What every exclusion has: the turbines that it holds for."""

    site: Text | None = Field(default=None, description="The site that this holds for; by default all.")
    turbines: tuple[Text, ...] = Field(default=(), description="The turbines that this holds for; by default all.")

    def holds_for(self, asset: Asset) -> bool:
        """Whether it is about this turbine."""
        return self.site in (None, asset.site) and (not self.turbines or asset.turbine in self.turbines)


class ExcludedDates(Exclusion, DateRange):
    """Days to leave out, such as those of a test campaign."""


class ExcludedSector(Exclusion):
    """Wind directions to leave out, such as those of a wake."""

    from_deg: float = Field(ge=0, le=360, description="Where the sector begins; it runs clockwise from here.")
    to_deg: float = Field(ge=0, le=360, description="Where the sector ends; it may lie past north.")

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if (self.to_deg - self.from_deg) % 360 == 0:
            raise ValueError("from_deg and to_deg are the same direction; give the two edges of the sector")
        return self


class FilterOptions(Options):
    """Which rows are left out of the comparison. Rows without wind speed or power always are."""

    impossible: bool = Field(default=True, description="Leave out values that no working sensor gives.")
    stuck: bool = Field(default=True, description="Leave out readings that repeat for longer than chance allows.")
    stopped: bool = Field(default=True, description="Leave out rows in which the turbine stands still in usable wind.")
    start_stop: bool = Field(
        default=True, description="Leave out the row on either side of a stop, in which the turbine ran for a part."
    )
    curtailed_by_setpoint: bool = Field(
        default=True, description="Leave out rows in which the power set point holds the turbine back."
    )
    curtailed_by_pitch: bool = Field(
        default=True,
        description="Leave out rows in which the blades are pitched out and power is well below the curve.",
    )
    curtailed_by_flat_power: bool = Field(
        default=True, description="Leave out stretches in which power stays level well below the curve."
    )
    lasting_days: int = Field(
        default=42,
        ge=7,
        le=366,
        description="A turbine's own power limit or loss that holds for this many days stays in the compared rows.",
    )
    icing: bool = Field(default=True, description="Leave out cold spells in which power stays well below the curve.")
    icing_below_celsius: float = Field(
        default=3.0, ge=-20, le=10, description="The temperature below which ice can form, as the nacelle measures it."
    )
    outliers: bool = Field(default=True, description="Leave out rows that lie grossly off the period's own curve.")
    normal_statuses: tuple[Text, ...] = Field(
        default=(),
        examples=[["Run", "0"]],
        description="The status codes of normal operation; rows with any other code or logged event are left out.",
    )
    excluded_statuses: tuple[Text, ...] = Field(
        default=(),
        examples=[["Service", "710"]],
        description="Status codes whose rows are left out; a logged event also answers to its message or category.",
    )
    curtailed_statuses: tuple[Text, ...] = Field(
        default=(),
        examples=[["Grid stop", "220"]],
        description="Status codes or messages that mean curtailment, besides those that say so in words.",
    )
    status_causes: dict[str, Cause] = Field(
        default={},
        examples=[{"220": "market", "Mode 4": "noise"}],
        description="The cause of a stop or a limit, for status codes or messages whose words are not understood.",
    )
    excluded_dates: tuple[ExcludedDates, ...] = Field(
        default=(),
        examples=[[{"first_day": "2024-03-01", "last_day": "2024-03-14", "turbines": ["T01"]}]],
        description="Days to leave out, each range with a first_day, a last_day and optionally a site and turbines.",
    )
    excluded_sectors: tuple[ExcludedSector, ...] = Field(
        default=(),
        examples=[[{"from_deg": 340, "to_deg": 20, "turbines": ["T01"]}]],
        description="Wind directions to leave out, each sector clockwise from from_deg to to_deg, optionally for a "
        "site and turbines.",
    )
