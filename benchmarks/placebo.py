"""False alarms and detection of the comparison of one pair, through the pipeline's stages with default settings.

python -m benchmarks.placebo alarms | losses | regions | paper | contiguous | weather | years | noisy [--trials N]

The first four deal the weeks of La Haute Borne and Kelmarsh: the farms take turns, and within a farm its
turbine-years do, so that every trial is a deal of its own.
"""

import argparse
from datetime import date

import numpy as np
import polars as pl

from benchmarks.stages import DATA, FARMS, SETTINGS
from flows.commands.placebo import choose_years
from flows.pipeline.loading import load_turbines
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.validation.placebo import SCENARIOS, Scenario, outcome, rates, run_deal
from preprocessing.simulation import Fault, WeatherShift, simulate_fleet

NULLS = [scenario for scenario in SCENARIOS if not scenario.loss_pct]
LOSSES = [scenario for scenario in SCENARIOS if scenario.loss_pct]
LOCAL = [Scenario(1, 5.0, (7, 9)), Scenario(1, 10.0, (7, 9))]
# The months of the first period and of the second, counted from January of the first year.
CUTS = {
    "two years": (range(12), range(12, 24)),
    "January to April of two years": (range(4), range(12, 16)),
    "one quarter of two years": (range(6, 9), range(18, 21)),
    "two halves of a year": (range(6), range(6, 12)),
    "consecutive quarters": (range(3), range(3, 6)),
}


def dealt(trials, scenarios, methods=("default",)):
    """Each trial's farm, scenario and tables."""
    farms = {
        name: choose_years(load_turbines([str(DATA / path)], SETTINGS), SETTINGS, 99)[0] for name, path in FARMS.items()
    }
    for deal in range(trials):
        name = list(farms)[deal % len(farms)]
        year = farms[name][deal // len(farms) % len(farms[name])]
        for scenario, tables in run_deal(year, deal, SETTINGS, scenarios, methods):
            yield name, scenario, tables


def show_rates(outcomes):
    """`outcomes` are (group, outcome) pairs."""
    for group in dict.fromkeys(name for name, _ in outcomes):
        print(group, rates([found for name, found in outcomes if name == group]), sep="\n")


def show_farms(trials):
    outcomes = [(farm, outcome(scenario, tables)) for farm, scenario, tables in trials]
    show_rates([*(("Both farms", found) for _, found in outcomes), *outcomes])


def alarms(trials):
    show_farms(dealt(trials, NULLS))


def paper(trials):
    show_farms(dealt(trials, NULLS, ["paper"]))


def score_regions(trials):
    """Whether a region of loss covers most of 7 to 9 m/s and stays within 1 m/s of it, and whether one shows a gain."""
    low, high, sign = pl.col("wind_speed_low"), pl.col("wind_speed_high"), pl.col("sign")
    covers = (high.clip(upper_bound=9) - low.clip(lower_bound=7) > 1.01) & (low >= 6) & (high <= 10) & (sign < 0)
    return pl.concat(
        tables["regions"].select(
            farm=pl.lit(farm), loss_pct=scenario.loss_pct, covered=covers.any(), opposite=(sign > 0).any()
        )
        for farm, scenario, tables in trials
    )


def losses(trials):
    show_farms(dealt(trials, LOSSES))


def regions(trials):
    scores = score_regions(dealt(trials, LOCAL))
    for keys in (["loss_pct"], ["loss_pct", "farm"]):
        print(scores.group_by(keys).agg(pl.col("covered", "opposite").mean() * 100).sort(keys))


def compared(asset, frame, months=CUTS["two years"], first_year=2021):
    """The tables of two contiguous periods of one turbine's unfiltered rows."""
    month = (pl.col("timestamp").dt.year() - first_year) * 12 + pl.col("timestamp").dt.month().cast(pl.Int32) - 1
    periods = (frame.filter(month.is_in(list(own))).with_columns(period=pl.lit("own")) for own in months)
    first, second = (decide_alone(rows, asset=asset, power_unit="kW", options=SETTINGS.filters) for rows in periods)
    return compare_matched(match_pair(first, second, SETTINGS.matching), "kW", SETTINGS.compare)


def simulated(seed, **planted):
    ((asset, frame),) = simulate_fleet(turbines=1, years=2, seed=seed, **planted)
    return asset, frame


def contiguous(trials):
    """Healthy simulated turbines, each in weather of its own: real periods with a known truth."""
    outcomes = []
    for seed in range(trials):
        asset, frame = simulated(seed, faults=())
        outcomes += [(name, outcome(Scenario(), compared(asset, frame, months))) for name, months in CUTS.items()]
    show_rates(outcomes)


def weather(trials):
    """The second year is 8 °C colder and its winds are turned by 90°."""
    outcomes, shift = [], [WeatherShift(2022, temperature_celsius=-8, direction_deg=90)]
    for seed in range(trials):
        for loss in (0.0, 3.0):
            faults = [Fault("T01", "loss", loss, date(2022, 1, 1))] * bool(loss)
            tables = compared(*simulated(seed, faults=faults, weather=shift))
            outcomes.append(("Colder, other winds", outcome(Scenario(1, loss), tables)))
    show_rates(outcomes)


def years(_):
    """La Haute Borne as it is, 2014 against 2015."""
    for asset, merged in load_turbines([str(DATA / FARMS["La Haute Borne"])], SETTINGS):
        row = compared(asset, merged.frame, first_year=2014)["comparisons"]
        print(asset.turbine, np.round(row.select("^energy_change.*pct$").row(0), 2))


def noisy(trials):
    """The paper's four turbines: some 2,000 scattered rows a year, with several times the scatter."""
    turbines = list(load_turbines([str(DATA / "paper_turbines")], SETTINGS))
    chosen = choose_years(turbines, SETTINGS, 99)[0]
    show_rates(
        [
            ("The paper's turbines", outcome(scenario, tables))
            for deal in range(trials)
            for scenario, tables in run_deal(chosen[deal % len(chosen)], deal, SPARSE, NULLS, ["default"])
        ]
    )


# Half a year of so few rows gives too few matches for the default settings.
SPARSE = SETTINGS.model_copy(
    update={
        "matching": SETTINGS.matching.model_copy(update={"caliper_sd": 0.6}),
        "compare": SETTINGS.compare.model_copy(update={"min_rows": 200}),
    }
)

if __name__ == "__main__":
    parts = {part.__name__: part for part in (alarms, losses, regions, paper, contiguous, weather, years, noisy)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=200)
    arguments = parser.parse_args()
    with pl.Config(tbl_cols=-1, tbl_rows=-1, tbl_width_chars=200, float_precision=2, tbl_formatting="ASCII_MARKDOWN"):
        parts[arguments.part](arguments.trials)
