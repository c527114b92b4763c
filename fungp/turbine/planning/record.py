"""A turbine's record: its checked rows, period by period, and the tables that describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime

import polars as pl

from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing import periods as calendar
from preprocessing.filters.checks import PeriodFacts, turbine_notes
from preprocessing.periods import Period, PeriodOptions
from preprocessing.vocabulary import Asset, PowerUnit

FULL_SHARE = 0.9  # of a period's days: a year that lacks a month is still a year
_FACTS = {"period": pl.String, "rated_power": pl.Float64, "shows_rated_power": pl.Boolean, "part_load": pl.Float64}


@dataclass(frozen=True)
class PeriodRows:
    """One period's checked rows, and what they show."""

    rows: Piece
    facts: PeriodFacts


@dataclass(frozen=True)
class Record:
    """A turbine whose readings are checked.

    `whole` has each period with rows, in order of time, and last the rows OUTSIDE them, of which there may be none.
    `settled` has a period that is still open, up to the end of its last whole week.
    """

    name: str
    asset: Asset
    power_unit: PowerUnit
    baseline: str
    whole: Mapping[str, PeriodRows]
    settled: Mapping[str, PeriodRows]
    tables: Mapping[str, Piece] = field(default_factory=dict)

    @property
    def periods(self) -> list[str]:
        """The periods in which it has rows."""
        return [name for name in self.whole if name != OUTSIDE]


def cut_periods(
    frame: pl.DataFrame, periods: Sequence[Period], settled: datetime | None
) -> tuple[dict[str, pl.DataFrame], dict[str, pl.DataFrame]]:
    """Sorted rows as the frames of a `Record`'s `whole` and `settled`, whose weeks end at the time `settled`."""
    rows = calendar.label_periods(frame, periods)
    times = rows["timestamp"]
    whole, weeks = {}, {}
    for period in periods:
        first, stop = times.search_sorted(period.start), times.search_sorted(period.end)
        if stop > first:
            whole[period.name] = rows[first:stop]
            if settled and period.start <= settled <= times[stop - 1]:
                weeks[period.name] = rows[first : max(times.search_sorted(settled), first)]
    return whole | {OUTSIDE: rows.filter(pl.col("period").is_null())}, weeks


def is_partial(period: Period, days: int) -> bool:
    """Whether so many days with power are only a part of the period."""
    return days < FULL_SHARE * (period.end - period.start).days


def describe(
    asset: Asset,
    power_unit: PowerUnit,
    rows: pl.DataFrame,
    facts: Mapping[str, PeriodFacts],
    periods: Sequence[Period],
    options: PeriodOptions,
    notes: Sequence[str] = (),
) -> tuple[Tables, str]:
    """A turbine's `turbines` and `period_facts` without their keys, and its baseline period."""
    full = [each.name for each in periods if each.name in facts and not is_partial(each, facts[each.name].days)]
    known = [each for each in periods if each.name in facts or each.name == options.baseline]
    baseline = calendar.baseline(known or periods, full, options).name
    shown = [each for each in facts.values() if each.rows]
    times = pl.col("timestamp").filter(pl.col("power").is_finite())
    turbine = rows.select(
        **{name: pl.lit(value) for name, value in asdict(asset).items() if name in SCHEMAS["turbines"]},
        power_unit=pl.lit(power_unit),
        rated_power=pl.lit(max((each.rated_power for each in shown), default=0) or None),
        first_timestamp=times.min(),
        last_timestamp=times.max(),
        baseline=pl.lit(baseline),
        note=pl.lit(" ".join(dict.fromkeys([*notes, *turbine_notes(shown)])) or None),
    )
    lines = [{**asdict(each), "period": name} for name, each in facts.items()]
    return {"turbines": turbine, "period_facts": pl.DataFrame(lines, _FACTS)}, baseline
