"""The pipeline's stages on a farm held in memory, with default settings, for the trials of the other benchmarks."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine import analysis
from fungp.turbine.changes.pairs import judge_changes
from fungp.turbine.changes.uplift import compare_hours
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.curves.verdicts import judge
from fungp.turbine.model import north
from fungp.turbine.model.hours import daily_readings, hourly_means
from fungp.turbine.model.references import choose_at_site
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.tables import conform
from fungp.turbine.tables.columns import PAIR, TEXT
from fungp.turbine.validation.deals import YEAR
from preprocessing.vocabulary import Asset

SETTINGS = Settings()
FIRST, SECOND = "first", "second"  # the periods of a deal
FARMS = {"La Haute Borne": "la_haute_borne/scada.parquet", "Kelmarsh": "kelmarsh_2020"}


@dataclass(frozen=True)
class Turbine:
    """Rows as read, or once `cleaned`, as the filters leave them."""

    asset: Asset
    rows: pl.DataFrame

    def planted(self, when, **columns):
        """The turbine with these columns replaced where `when` holds."""
        changed = {name: pl.when(when).then(value).otherwise(name) for name, value in columns.items()}
        return replace(self, rows=self.rows.with_columns(**changed))

    def by_year(self):
        return replace(self, rows=self.rows.with_columns(period=pl.col("timestamp").dt.year().cast(pl.String)))

    def dealt(self, year, is_second):
        """The 365 days from 1 January, with `period` as `deal_weeks` marks it."""
        start = datetime(year, 1, 1, tzinfo=UTC)
        rows = self.rows.filter(pl.col("timestamp").is_between(start, start + YEAR, closed="left"))
        period = pl.when(is_second).then(pl.lit(SECOND)).otherwise(pl.lit(FIRST))
        return replace(self, rows=rows.with_columns(period=period))

    def cleaned(self):
        return replace(self, rows=decide_alone(self.rows, asset=self.asset, power_unit="kW", options=SETTINGS.filters))


def load(name, data=DATA):
    """A real farm's turbines by name, unfiltered."""
    turbines = load_turbines([str(data / FARMS[name])], SETTINGS)
    return {asset.turbine: Turbine(asset, merged.frame) for asset, merged in turbines}


def neighbours_of(farm):
    """The names of each cleaned turbine's neighbours."""
    tables = {turbine.asset: {"readings": daily_readings(turbine.rows, 0)} for turbine in farm.values()}
    site = [analysis.Turbine(asset, "kW", 0, (), None, own.get) for asset, own in tables.items()]
    table = choose_at_site(site, neighbours=SETTINGS.neighbours)["neighbours"]
    return {name: table.filter(turbine=name)["neighbour"].to_list() for name in farm}


def offsets(farm, name, neighbours):
    """One cleaned turbine's `north_offsets`."""
    hours = {each: hourly_means(farm[each].rows) for each in (name, *neighbours[name])}
    return north.find_offsets(north.daily_turns(hours.pop(name), hours), SETTINGS.neighbours.min_north_step_deg)


def compared(turbine, pairs, offsets):
    """One cleaned turbine's `comparisons`, not yet judged, with their curves and regions."""
    rows, parts = north.correct(turbine.rows, offsets), []
    for first, second in pairs:
        sides = rows.filter(period=first), rows.filter(period=second)
        tables = compare_matched(match_pair(*sides, SETTINGS.matching), "kW", SETTINGS.compare)
        parts.append({name: keyed(table, turbine, period_1=first, period_2=second) for name, table in tables.items()})
    return stacked(parts)


def averaged(turbine, offsets=None):
    """A cleaned turbine's `hourly_means` by period."""
    periods = turbine.rows.partition_by("period", as_dict=True)
    means = {period: hourly_means(rows) for (period,), rows in periods.items()}
    return means if offsets is None else {period: north.correct(each, offsets) for period, each in means.items()}


def uplifted(turbine, hours, pairs):
    """One turbine's tables of the uplift; `hours` has its own `averaged` and its neighbours', by name."""
    parts = []
    for first, second in pairs:
        sides = {name: (each[first], each[second]) for name, each in hours.items()}
        tables = compare_hours(sides.pop(turbine.asset.turbine), sides, "kW", SETTINGS.compare)
        parts.append({name: keyed(table, turbine, period_1=first, period_2=second) for name, table in tables.items()})
    return stacked(parts)


def stacked(parts):
    return {name: conform(name, [part[name] for part in parts]) for name in parts[0]}


def keyed(frame, turbine, **keys):
    keys = {"site": turbine.asset.site, "turbine": turbine.asset.turbine, **keys}
    return frame.with_columns(**{name: pl.lit(value) for name, value in keys.items()})


def judged(tables):
    """The `comparisons` and `evidence` of a run, from all its `compared` and `uplifted`."""
    failures = pl.DataFrame(schema=PAIR | {"analysis": TEXT, "message": TEXT})
    tables = tables | {"comparisons": judge(tables["comparisons"], SETTINGS.verdicts), "failures": failures}
    return judge_changes(tables, verdicts=SETTINGS.verdicts)


def run(farm, pairs):
    """The judged comparisons of a cleaned farm."""
    neighbours = neighbours_of(farm)
    turned = {name: offsets(farm, name, neighbours) for name in farm}
    hours = {name: averaged(farm[name], turned[name]) for name in farm}
    parts = [
        compared(turbine, pairs, turned[name])
        | uplifted(turbine, {each: hours[each] for each in (name, *neighbours[name])}, pairs)
        for name, turbine in farm.items()
    ]
    return judged(stacked(parts))["comparisons"]
