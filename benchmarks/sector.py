"""The wind speed × direction test on placebos of real turbines: `python -m benchmarks.sector [--deals N] [--run N]`.

Each deal splits one year's weeks at random into two periods, and is tested as it is and with 8 % of the second
period's power taken away in the turbine's prevailing 60° sector. Needs FUNGP_TEST_DATA.
"""

import argparse
import time

import numpy as np
import polars as pl

from benchmarks.stages import FIRST, SECOND, SETTINGS, load
from fungp.turbine.curves.surface import compare_surface
from fungp.turbine.validation.deals import deal_weeks

YEARS = {"La Haute Borne": (2014, 2015), "Kelmarsh": (2020,)}
LOSS_PCT, WIDTH = 8.0, 60


def within(direction, start):
    return (direction - start) % 360 <= WIDTH


def prevailing(rows):
    """The first degree of the sector in which the turbine runs most often."""
    directions = rows.filter(pl.col("power") > 0)["wind_direction"].drop_nulls().to_numpy()
    return max(range(0, 360, 5), key=lambda start: within(directions, start).sum())


def tested(turbine):
    rows = turbine.cleaned().rows
    first, second = rows.filter(period=FIRST), rows.filter(period=SECOND)
    return compare_surface(first, second, "wind_direction", SETTINGS.matching, SETTINGS.compare)


def trial(turbine, year, rng, run=1):
    """One deal: whether the test fires on it, and what it finds once the loss is planted."""
    dealt = turbine.dealt(year, deal_weeks(rng, run=run))
    start = prevailing(dealt.rows)
    hit = (pl.col("period") == SECOND) & within(pl.col("wind_direction"), start)
    (p_value, _), (_, planted) = tested(dealt), tested(dealt.planted(hit, power=pl.col("power") * (1 - LOSS_PCT / 100)))
    flagged = planted["surfaces"].drop_nulls("region").with_columns(inside=within(pl.col("value"), start))
    losses = flagged.filter(pl.col("difference") < 0).group_by("region").agg(pl.col("inside").mean())
    return {
        "false alarm": p_value < 1 - SETTINGS.compare.confidence,
        "loss found in the sector": bool((losses["inside"] > 0.5).any()),  # a region with most of its points there
        "flagged points in the sector": flagged["inside"].mean(),
        "region of gain": bool((flagged["difference"] > 0).any()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deals", type=int, default=20, help="for each turbine-year")
    parser.add_argument("--run", type=int, default=1, help="consecutive weeks dealt together")
    arguments = parser.parse_args()
    years = [(farm, turbine, year) for farm in YEARS for turbine in load(farm).values() for year in YEARS[farm]]
    began = time.process_time()
    outcomes = pl.DataFrame(
        {"farm": farm, **trial(turbine, year, np.random.default_rng([number, deal]), arguments.run)}
        for number, (farm, turbine, year) in enumerate(years)
        for deal in range(arguments.deals)
    )
    for name, rows in [*((farm, outcomes.filter(farm=farm)) for farm in YEARS), ("Both", outcomes)]:
        rates = rows.drop("farm").mean().row(0, named=True)
        print(f"{name}, {rows.height} deals:", ", ".join(f"{key} {100 * rate:.1f} %" for key, rate in rates.items()))
    print(f"{(time.process_time() - began) / outcomes.height / 2:.2f} CPU s a test, with filters and matching")


if __name__ == "__main__":
    main()
