"""One thing that needs attention on one turbine."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Self

import polars as pl

from fungp.turbine.tables import SCHEMAS, Row


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A row of `findings`, less its turbine and what the run adds; the manual's page on formats has each column."""

    kind: str
    evidence: str
    site_wide: bool = False
    period: str | None = None
    partial: bool | None = None
    reference_period: str | None = None
    against: str | None = None
    attribution: str | None = None
    episode: int | None = None
    other_episode: int | None = None
    energy_change_pct: float | None = None
    energy_change_low_pct: float | None = None
    energy_change_high_pct: float | None = None
    energy_change_mwh: float | None = None
    energy_change_low_mwh: float | None = None
    energy_change_high_mwh: float | None = None
    mwh_so_far: float | None = None
    hours: float | None = None
    hours_run: float | None = None
    wind_speed_low: float | None = None
    wind_speed_high: float | None = None
    onset_kind: str | None = None
    onset_date: date | None = None
    onset_low: date | None = None
    onset_high: date | None = None
    cause: str | None = None
    diagnosis: str | None = None
    detail: str | None = None
    advice: str | None = None

    @classmethod
    def of(cls, row: Row, **given: Any) -> Self:
        """From the like-named columns of a table's row."""
        return cls(**{field.name: row[field.name] for field in fields(cls) if field.name in row} | given)

    @property
    def size(self) -> float:
        """Its change in energy (%); zero where it has none."""
        return self.energy_change_pct or 0.0


def as_table(findings: list[tuple[str, Finding]]) -> pl.DataFrame:
    """The working table `alarms`, from findings that each come with their turbine's name."""
    return pl.DataFrame([vars(finding) | {"turbine": name} for name, finding in findings], SCHEMAS["findings"])
