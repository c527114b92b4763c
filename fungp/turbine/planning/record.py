"""A turbine's record: its checked rows, period by period, and the tables that describe it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime

import polars as pl

from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.planning.piece import Piece, keyed
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing import periods as calendar
from preprocessing.filters.checks import PeriodFacts, turbine_notes
from preprocessing.periods import Period, PeriodOptions
from preprocessing.reading.merge import Merged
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


def make_record(
    asset: Asset,
    series: Sequence[tuple[Merged, Sequence[Period]]],
    settled: datetime | None,
    options: PeriodOptions,
    check: Callable[[pl.DataFrame], PeriodRows],
) -> Record:
    """Cut each series into its periods, and `check` those. The whole weeks of an open period end at `settled`."""
    whole, weeks = {}, {}
    for merged, periods in series:
        rows = calendar.label_periods(merged.frame, periods)
        times = rows["timestamp"]
        for period in periods:
            first, stop = times.search_sorted(period.start), times.search_sorted(period.end)
            if stop > first:
                whole[period.name] = check(rows[first:stop])
                if settled and period.start <= settled <= times[stop - 1]:
                    weeks[period.name] = check(rows[first : max(times.search_sorted(settled), first)])
    whole[OUTSIDE] = check(rows.filter(pl.col("period").is_null()))
    periods = [period for _, own in series for period in own]
    full = [each.name for each in periods if each.name in whole and not is_partial(each, whole[each.name].facts.days)]
    known = [each for each in periods if each.name in whole or each.name == options.baseline]
    baseline = calendar.baseline(known or periods, full, options).name
    tables = _describe(asset, [merged for merged, _ in series], whole, baseline)
    pieces = {name: Piece(table) for name, table in keyed(tables, site=asset.site, turbine=asset.turbine).items()}
    return Record(asset.turbine, asset, merged.power_unit, baseline, whole, weeks, pieces)


def is_partial(period: Period, days: int) -> bool:
    """Whether so many days with power are only a part of the period."""
    return days < FULL_SHARE * (period.end - period.start).days


def _describe(asset: Asset, series: Sequence[Merged], whole: Mapping[str, PeriodRows], baseline: str) -> Tables:
    """A turbine's `turbines` and `period_facts`, and the `quality` of its rows without a time."""
    shown = [each.facts for each in whole.values() if each.facts.rows]
    notes = [*(note for merged in series for note in merged.notes), *turbine_notes(shown)]
    times = pl.col("timestamp").filter(pl.col("power").is_finite())
    turbine = pl.concat(merged.frame.select("timestamp", "power") for merged in series).select(
        **{name: pl.lit(value) for name, value in asdict(asset).items() if name in SCHEMAS["turbines"]},
        power_unit=pl.lit(series[0].power_unit),
        rated_power=pl.lit(max((each.rated_power for each in shown), default=0) or None),
        first_timestamp=times.min(),
        last_timestamp=times.max(),
        baseline=pl.lit(baseline),
        note=pl.lit(" ".join(dict.fromkeys(notes)) or None),
    )
    facts = pl.DataFrame([{**asdict(each.facts), "period": name} for name, each in whole.items()], _FACTS)
    untimed = pl.DataFrame({"reason": "no_timestamp", "rows": sum(merged.rows_without_time for merged in series)})
    return {"turbines": turbine, "period_facts": facts, "quality": untimed.filter(pl.col("rows") > 0)}
