"""The pipeline's stages on a farm held in memory, with default settings, for the trials of the other benchmarks."""

from dataclasses import dataclass, replace

import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine.curves.pair import compare_periods
from fungp.turbine.curves.verdicts import judge
from fungp.turbine.monitoring.hours import hourly_means
from fungp.turbine.neighbours import evidence, north
from fungp.turbine.neighbours.choice import choose_neighbours, daily_means
from fungp.turbine.neighbours.comparison import compare_with_neighbours
from fungp.turbine.tables import conform
from preprocessing.filters import clean
from preprocessing.vocabulary import Asset

SETTINGS = Settings()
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

    def cleaned(self):
        return replace(self, rows=clean(self.rows, asset=self.asset, power_unit="kW", options=SETTINGS.filters).rows)


def load(name, data=DATA):
    """A real farm's turbines by name, unfiltered."""
    turbines = load_turbines([str(data / FARMS[name])], SETTINGS)
    return {asset.turbine: Turbine(asset, merged.frame) for asset, merged in turbines}


def neighbours_of(farm):
    """The names of each cleaned turbine's neighbours."""
    assets, signatures = zip(*((turbine.asset, daily_means(turbine.rows)) for turbine in farm.values()), strict=True)
    table = choose_neighbours(assets, signatures, SETTINGS.neighbours)
    return {name: table.filter(turbine=name)["neighbour"].to_list() for name in farm}


def surveyed(farm, name, neighbours, pairs=()):
    """One cleaned turbine's tables against its neighbours."""
    found = offsets(farm, name, neighbours)
    others = {other: farm[other].rows for other in neighbours[name]}
    return {"north_offsets": found, **compare_with_neighbours(farm[name].rows, others, pairs, found)}


def offsets(farm, name, neighbours):
    """The `north_offsets` of `surveyed` alone."""
    own, *others = (hourly_means(farm[each].rows, farm[each].rows["power"].max()) for each in (name, *neighbours[name]))
    return north.find_offsets(own, others, SETTINGS.neighbours.min_north_step_deg)


def compared(turbine, pairs, offsets):
    """One cleaned turbine's rows of `comparisons`, not yet judged."""
    rows = north.correct(turbine.rows, offsets)
    frames = []
    for first, second in pairs:
        sides = rows.filter(period=first), rows.filter(period=second)
        tables = compare_periods(*sides, power_unit="kW", matching=SETTINGS.matching, options=SETTINGS.compare)
        frames.append(keyed(tables["comparisons"], turbine, period_1=first, period_2=second))
    return conform("comparisons", frames)


def keyed(frame, turbine, **keys):
    keys = {"site": turbine.asset.site, "turbine": turbine.asset.turbine, **keys}
    return frame.with_columns(**{name: pl.lit(value) for name, value in keys.items()})


def judged(comparisons):
    return judge(pl.concat(comparisons), SETTINGS.verdicts)


def run(farm, pairs):
    """The judged and attributed comparisons of a cleaned farm, and each turbine's tables against its neighbours."""
    neighbours = neighbours_of(farm)
    tables = {name: surveyed(farm, name, neighbours, pairs) for name in farm}
    comparisons = judged([compared(farm[name], pairs, tables[name]["north_offsets"]) for name in farm])
    gathered = conform("evidence", [keyed(tables[name]["evidence"], farm[name]) for name in farm])
    return evidence.attribute(comparisons, gathered)[0], tables
