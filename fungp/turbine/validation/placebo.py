"""Placebo trials on one turbine's year, through the same filters, matching and tests as a run, and their rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args

import numpy as np
import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.curves.options import Method
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.tables import Tables
from fungp.turbine.validation.deals import deal_weeks, plant_loss, sides
from preprocessing.filters import clean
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
    """One turbine's unfiltered rows, of which the 365 days from `start` are dealt."""

    asset: Asset
    power_unit: PowerUnit
    start: datetime
    frame: pl.DataFrame


def run_deal(
    year: TurbineYear,
    deal: int,
    settings: AnalysisSettings,
    scenarios: Sequence[Scenario] = SCENARIOS,
    methods: Sequence[Method] = METHODS,
) -> Iterator[tuple[Scenario, Tables]]:
    """Each scenario's result by each method. One number of `deal` gives every turbine the same weeks."""

    def cleaned(frame: pl.DataFrame) -> pl.DataFrame:
        return clean(frame, asset=year.asset, power_unit=year.power_unit, options=settings.filters).rows

    for run in dict.fromkeys(scenario.run_weeks for scenario in scenarios):
        rng = np.random.default_rng([settings.compare.seed, run, deal])
        first, second = sides(deal_weeks(year.start, rng, run=run).label(year.frame))
        first = cleaned(first)  # a period's filters see only its own rows
        for scenario in (each for each in scenarios if each.run_weeks == run):
            pair = match_pair(first, cleaned(plant_loss(second, scenario.loss_pct, scenario.speeds)), settings.matching)
            for method in methods:
                options = settings.compare.model_copy(update={"method": method})
                yield scenario, compare_matched(pair, year.power_unit, options)


def outcome(scenario: Scenario, tables: Tables) -> dict[str, Any]:
    """What one trial found; None where it had too little data. A planted loss counts only if it is found as a loss."""
    row = tables["comparisons"].row(0, named=True)
    found = {"method": row["method"], "run_weeks": scenario.run_weeks, "loss_pct": scenario.loss_pct}
    if row["verdict"] is not None:
        return found | {"energy": None, "curve": None, "estimate": None, "note": row["note"]}
    planted, signs = scenario.loss_pct > 0, tables["regions"]["sign"].to_list()
    return found | {
        "energy": row["energy_change_high_pct"] < 0 or (not planted and row["energy_change_low_pct"] > 0),
        "curve": -1 in signs if planted else bool(signs),
        "estimate": row["energy_change_pct"],
        "note": None,
    }


def rates(outcomes: Sequence[dict[str, Any]]) -> pl.DataFrame:
    """For each method and scenario, how often each test fired (%), with its Monte Carlo standard error."""
    kinds = {"energy": pl.Boolean, "curve": pl.Boolean, "estimate": pl.Float64, "note": pl.String}
    trials, columns = pl.col("energy").count(), []
    for test in ("energy", "curve"):
        smoothed = (pl.col(test).sum() + 1) / (trials + 2)  # no alarm in a few trials does not mean none ever
        error = pl.when(trials > 0).then(100 * (smoothed * (1 - smoothed) / trials).sqrt())
        columns += [(100 * pl.col(test).mean()).alias(f"{test}_rate_pct"), error.alias(f"{test}_error_pct")]
    return (
        pl.DataFrame(outcomes, schema_overrides=kinds)
        .group_by("method", "run_weeks", "loss_pct", maintain_order=True)
        .agg(trials.alias("trials"), *columns, pl.col("estimate").mean().alias("mean_energy_change_pct"))
        .sort("method", "loss_pct", "run_weeks")
    )
