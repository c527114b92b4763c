"""A turbine's record: its checked rows, period by period, and the tables that describe it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

import polars as pl

from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.planning.piece import Piece, keyed
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing.filters.checks import PeriodFacts, turbine_notes
from preprocessing.periods import Period, PeriodOptions, baseline
from preprocessing.reading.merge import Merged
from preprocessing.vocabulary import Asset, PowerUnit

ALL_TIME = Period(OUTSIDE, datetime(1970, 1, 1, tzinfo=UTC), datetime(3001, 1, 1, tzinfo=UTC))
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


Spans = Sequence[tuple[datetime, datetime]]  # each without its end
Series = tuple[Merged, Sequence[Period], Callable[[Spans], PeriodRows]]  # the last checks the rows of some spans


def within(rows: pl.DataFrame, spans: Spans) -> pl.DataFrame:
    """Those of the sorted rows that lie in the spans."""
    places = (map(rows["timestamp"].search_sorted, span) for span in spans)
    return pl.concat([rows[first:stop] for first, stop in places], rechunk=True)


def make_record(asset: Asset, series: Sequence[Series], settled: datetime | None, options: PeriodOptions) -> Record:
    """Check each series in its periods. The whole weeks of an open period end at `settled`."""
    whole, weeks = {}, {}
    for _, periods, check in series:
        for period in periods:
            if (checked := check([(period.start, period.end)])).facts.rows:
                whole[period.name] = checked
                if settled and period.start <= settled < period.end:
                    weeks[period.name] = check([(period.start, settled)])
    ends, starts = [ALL_TIME.start, *(each.end for each in periods)], [*(each.start for each in periods), ALL_TIME.end]
    whole[OUTSIDE] = check([(end, start) for end, start in zip(ends, starts, strict=True) if end < start])
    periods = [period for _, own, _ in series for period in own]
    full = [each.name for each in periods if each.name in whole and not is_partial(each, whole[each.name].facts.days)]
    known = [each for each in periods if each.name in whole or each.name == options.baseline]
    first = baseline(known or periods, full, options).name
    tables = _describe(asset, [merged for merged, *_ in series], whole, first)
    pieces = {name: Piece(table) for name, table in keyed(tables, site=asset.site, turbine=asset.turbine).items()}
    return Record(asset.turbine, asset, series[0][0].power_unit, first, whole, weeks, pieces)


def is_partial(period: Period, days: int) -> bool:
    """Whether so many days with power are only a part of the period."""
    return days < FULL_SHARE * (period.end - period.start).days


def _describe(asset: Asset, series: Sequence[Merged], whole: Mapping[str, PeriodRows], baseline: str) -> Tables:
    """A turbine's `turbines` and `period_facts`, and the `quality` of its rows without a time."""
    shown = [each.facts for each in whole.values() if each.facts.rows]
    notes = [*(note for merged in series for note in merged.notes), *turbine_notes(shown)]
    turbine = {name: value for name, value in asdict(asset).items() if name in SCHEMAS["turbines"]} | {
        "power_unit": series[0].power_unit,
        "rated_power": max((each.rated_power for each in shown), default=0) or None,
        "first_timestamp": min(filter(None, (each.first_timestamp for each in shown)), default=None),
        "last_timestamp": max(filter(None, (each.last_timestamp for each in shown)), default=None),
        "baseline": baseline,
        "note": " ".join(dict.fromkeys(notes)) or None,
    }
    facts = pl.DataFrame([{**vars(each.facts), "period": name} for name, each in whole.items()], _FACTS)
    untimed = pl.DataFrame({"reason": "no_timestamp", "rows": sum(merged.rows_without_time for merged in series)})
    return {"turbines": pl.DataFrame([turbine]), "period_facts": facts, "quality": untimed.filter(pl.col("rows") > 0)}
