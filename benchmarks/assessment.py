"""How well an upgrade is assessed: `python -m benchmarks.assessment [--trials N] [--seed S]`.

The upgrade lets the rotor draw 2.5 % more, about 2 % of the energy, and lifts the anemometer's reading by 1.5 %. It is
planted before the filters in La Haute Borne and Kelmarsh (through FUNGP_TEST_DATA), on each turbine in turn: from a
random day on, or toggled every 70 minutes for 30 to 180 days.
"""

import argparse
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from benchmarks.diagnosis import load
from fungp.turbine.analysis import Turbine
from fungp.turbine.assessment.assess import assess_changes
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.tables import conform
from fungp.turbine.validation import planting
from preprocessing.filters.options import FilterOptions

ROTOR, READING = 1.025, 1.015
LEAST_DAYS = 90  # on either side of a dated upgrade
TOGGLE_DAYS = (30, 180)


def cleaned(asset, rows):
    rows = rows.with_columns(period=pl.col("timestamp").dt.year())
    return decide_alone(rows, asset=asset, power_unit="kW", options=FilterOptions())


def as_turbine(asset, rows, neighbours=None, **tables):
    """Cleaned rows as an analysis is given them."""

    def read(period=None, columns=None):
        return rows.select(name for name in rows.columns if columns is None or name in columns)

    def table(name):
        return conform(name, [tables[name]] if name in tables else [])

    return Turbine(asset, "kW", float(rows["power"].max()), (), read, table, neighbours or {})


def assess(turbine, named=(), **options):
    """The tables of an assessment with the default settings."""
    asked = AssessmentOptions(**options)
    return assess_changes(
        turbine, assessment=asked, matching=MatchingOptions(), compare=CompareOptions(), turbines=named
    )


def trial(farm, healthy, how, number, seed=0):
    """`healthy` are the farm's turbines as `as_turbine` gives them, by name."""
    rng = np.random.default_rng([seed, number, how == "toggle", len(farm)])
    asset, rows = farm[number % len(farm)]
    first = rows["timestamp"][0].replace(hour=0, minute=0)
    days = (rows["timestamp"][-1] - first).days
    if how == "date":
        start = first + timedelta(days=int(rng.integers(LEAST_DAYS, days - LEAST_DAYS)))
        where, measured, options = (
            planting.during(start),
            planting.during(start, start + timedelta(365)),
            {"date": start.date()},
        )
    else:
        length = int(rng.integers(*TOGGLE_DAYS))
        start = first + timedelta(days=int(rng.integers(days - length)), minutes=10 * int(rng.integers(144)))
        test = planting.during(start, start + timedelta(days=length))
        on = (pl.col("timestamp") - start).dt.total_minutes() // 70 % 2 == 0
        rows = rows.with_columns(toggle=pl.when(test).then(on.cast(pl.Float64)))
        where, measured, options = test & on, test & on, {"toggle": True}
    planted = planting.change_rotor(rows, where, ROTOR, reading=READING)
    others = {name: other for name, other in healthy.items() if name != asset.turbine}
    tables = assess(as_turbine(asset, cleaned(asset, planted), others), **options)
    placebo = tables["assessment_neighbours"].select(pl.col("placebo_low_pct") * pl.col("placebo_high_pct") > 0)
    found = tables["assessments"].row(0, named=True)
    # By date, a turbine's real changes are part of the error. The same reading without the upgrade shows them.
    untouched = assess(replace(healthy[asset.turbine], neighbours=others), **options) if how == "date" else None
    return {
        "how": how,
        "turbine": asset.turbine,
        "truth_pct": planting.true_change_pct(rows, planted, measured),
        "untouched_pct": untouched["assessments"]["uplift_pct"][0] if untouched else 0.0,
        "placebo": placebo.to_series().mean(),
        **{
            name: found[name]
            for name in ("outcome", "uplift_pct", "uplift_low_pct", "uplift_high_pct", "energy_change_pct")
        },
    }


def rates(trials, *by):
    error = pl.col("uplift_pct") - pl.col("truth_pct")
    return trials.group_by(*by, maintain_order=True).agg(
        trials=pl.col("uplift_pct").count(),
        truth=pl.mean("truth_pct"),
        mean_error=error.mean(),
        less_untouched=(error - pl.col("untouched_pct")).mean(),
        error_sd=error.std(),
        interval_holds=100 * pl.col("truth_pct").is_between("uplift_low_pct", "uplift_high_pct").mean(),
        gain=100 * (pl.col("outcome") == "gain").mean(),
        loss=100 * (pl.col("outcome") == "loss").mean(),
        own_curve=pl.mean("energy_change_pct"),
        placebo_fires=100 * pl.mean("placebo"),
    )


def run(farms, count, seed=0):
    """`count` trials of each kind on each farm."""
    trials = []
    for name, farm in farms.items():
        healthy = {asset.turbine: as_turbine(asset, cleaned(asset, rows)) for asset, rows in farm}
        trials += [
            {"farm": name} | trial(farm, healthy, how, number, seed)
            for how in ("date", "toggle")
            for number in range(count)
        ]
    return pl.DataFrame(trials, infer_schema_length=None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=108, help="of each kind on each farm")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    trials = run(load(), arguments.trials, arguments.seed)
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=2):
        print(rates(trials, "how"), rates(trials, "how", "farm"), rates(trials.filter(how="date"), "turbine"), sep="\n")


if __name__ == "__main__":
    main()
