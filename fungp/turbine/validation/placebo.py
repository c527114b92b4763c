"""Placebo trials on one turbine's year, through the same filters, matching and tests as a run, and their rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import get_args

import numpy as np
import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.changes.uplift import compare_hours
from fungp.turbine.curves.options import Method
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.model.hours import hourly_means, in_order
from fungp.turbine.model.north import correct
from fungp.turbine.planning.outcome import Outcome
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.tables import Row, Tables
from fungp.turbine.validation.deals import YEAR, deal_weeks
from fungp.turbine.validation.planting import scale_power
from preprocessing.vocabulary import Asset, PowerUnit

METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class Scenario:
    """How many consecutive weeks are dealt together, and the loss planted in the second period, at `speeds` or all."""

    run_weeks: int = 1
    loss_pct: float = 0.0
    speeds: tuple[float, float] | None = None


SCENARIOS = (*(Scenario(run) for run in (1, 4, 8)), *(Scenario(1, loss) for loss in (1.0, 2.0, 3.0, 5.0)))


@dataclass(frozen=True)
class TurbineYear:
    """One turbine's unfiltered rows of the 365 days from `start`, and its neighbours' hours."""

    asset: Asset
    power_unit: PowerUnit
    start: datetime
    frame: pl.DataFrame
    neighbours: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def among(self, fleet: Sequence[Outcome]) -> "TurbineYear":
        """With its neighbours' hours of that year, corrected for north."""
        site = {each.asset.turbine: each.table for each in fleet if each.asset.site == self.asset.site}
        names = site[self.asset.turbine]("neighbours")["neighbour"]
        hours = {name: correct(in_order(site[name]("hours")), site[name]("north_offsets")) for name in names}
        within = pl.col("timestamp").is_between(self.start, self.start + YEAR, closed="left")
        return replace(self, neighbours={name: own.filter(within) for name, own in hours.items()})


def run_deal(
    year: TurbineYear,
    deal: int,
    settings: AnalysisSettings,
    scenarios: Sequence[Scenario] = SCENARIOS,
    methods: Sequence[Method] = METHODS,
) -> Iterator[tuple[Scenario, Tables]]:
    """Each scenario's result by each method; the default's includes the uplift.

    One number of `deal` gives every turbine the same weeks.
    """

    def cleaned(frame: pl.DataFrame) -> pl.DataFrame:
        """A short export can leave one side of a deal without rows; it still gets the columns."""
        rows = (frame if frame.height else year.frame).with_columns(period=pl.lit(""))
        decided = decide_alone(rows, asset=year.asset, power_unit=year.power_unit, options=settings.filters)
        return decided if frame.height else decided.clear()

    for run in dict.fromkeys(scenario.run_weeks for scenario in scenarios):
        rng = np.random.default_rng([settings.compare.seed, run, deal])
        is_second = deal_weeks(rng, run=run)
        first = cleaned(year.frame.filter(~is_second))  # a period's filters see only its own rows
        around = {name: (hours.filter(~is_second), hours.filter(is_second)) for name, hours in year.neighbours.items()}
        for scenario in (each for each in scenarios if each.run_weeks == run):
            hit = pl.col("wind_speed").is_between(*scenario.speeds) if scenario.speeds else pl.lit(True)
            planted = cleaned(scale_power(year.frame.filter(is_second), hit, 1 - scenario.loss_pct / 100))
            pair = match_pair(first, planted, settings.matching)
            for method in methods:
                options = settings.compare.model_copy(update={"method": method})
                tables = compare_matched(pair, year.power_unit, options)
                if around and method == "default":
                    hours = hourly_means(first), hourly_means(planted)
                    tables |= compare_hours(hours, around, year.power_unit, options)
                yield scenario, tables


def outcome(scenario: Scenario, tables: Tables) -> Row:
    """What one trial found; None where it had too little data. A planted loss counts only if it is found as a loss."""
    row = tables["comparisons"].row(0, named=True)
    uplift: Row = tables["uplifts"].row(0, named=True) if "uplifts" in tables else dict.fromkeys(row)
    planted, signs = scenario.loss_pct > 0, tables["regions"]["sign"].to_list()
    found = {"method": row["method"], "run_weeks": scenario.run_weeks, "loss_pct": scenario.loss_pct}
    for test, name, own in (("energy", "energy_change", row), ("uplift", "uplift", uplift)):
        size, low, high = (own[f"{name}{end}_pct"] for end in ("", "_low", "_high"))
        found |= {f"{name}_pct": size, test: None if size is None else high < 0 or (not planted and low > 0)}
    curve = None if row["verdict"] else -1 in signs if planted else bool(signs)
    return found | {"curve": curve, "note": row["verdict"] and row["note"]}


def rates(outcomes: Sequence[Row]) -> pl.DataFrame:
    """For each method and scenario, how often each test fired (%), with its Monte Carlo standard error."""
    kinds = {"energy_change_pct": pl.Float64, "uplift_pct": pl.Float64, "note": pl.String}
    trials = pl.DataFrame(outcomes, schema_overrides=kinds | dict.fromkeys(("energy", "curve", "uplift"), pl.Boolean))
    curve, uplift = (pl.mean(name).name.prefix("mean_") for name in ("energy_change_pct", "uplift_pct"))
    own = pl.count("energy").alias("trials"), *_rate("energy"), *_rate("curve"), curve
    beside = pl.count("uplift").alias("uplift_trials"), *_rate("uplift"), uplift
    scenarios = trials.group_by("method", "run_weeks", "loss_pct")
    return scenarios.agg(*own, *beside, uplift_sd_pct=pl.std("uplift_pct")).sort("method", "loss_pct", "run_weeks")


def _rate(test: str) -> tuple[pl.Expr, pl.Expr]:
    trials = pl.count(test)
    smoothed = (pl.sum(test) + 1) / (trials + 2)  # no alarm in a few trials does not mean none ever
    error = pl.when(trials > 0).then(100 * (smoothed * (1 - smoothed) / trials).sqrt())
    return (100 * pl.mean(test)).alias(f"{test}_rate_pct"), error.alias(f"{test}_error_pct")
