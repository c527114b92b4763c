"""What the filters remove and how fast they and the matching are: `python -m benchmarks.filters [--seeds N]`.

The last part needs La Haute Borne, through FUNGP_TEST_DATA.
"""

import argparse
import time
import timeit

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from benchmarks.data import DATA
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from preprocessing import read_scada
from preprocessing.matching import match
from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.states import trials

COVARIATES = ["wind_speed", "wind_direction", "air_density"]


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=7, timer=time.process_time))


def removal(seeds):
    print("Removed, % of the rows with power to give")
    years = [trials.simulated(seed=seed) for seed in seeds]
    for name, absent in {**trials.SIGNALS, "speed and power alone": ("power_setpoint", "pitch", "temperature")}.items():
        shares = trials.removed_shares(
            pl.concat(trials.cleaned(rows.drop(absent)).rows.drop("density_source") for rows in years)
        )
        print(f"  {name:24}", *(f"{state} {share:5.1f} " for state, share in sorted(shares.items())))


def bias(seeds):
    print("Energy of the kept rows' curve against that of the truly normal rows, points: mean, largest")
    for name, fault in trials.CHANGES.items():
        years = [trials.simulated(fault, seed=seed) for seed in seeds]
        found = [trials.bias_pct(trials.cleaned(rows.drop(a)).rows) for rows in years for a in trials.SIGNALS.values()]
        print(f"  {name:32} {np.mean(found):+.2f} {max(found, key=abs):+.2f}")


def energy_change(*faults, seed):
    first, second = trials.cleaned(trials.simulated(*faults, seed=seed, years=2)).rows.partition_by("period")
    tables = compare_matched(match_pair(first, second, MatchingOptions()), "kW", CompareOptions())
    return tables["comparisons"].select("energy_change_pct", "energy_change_high_pct").row(0)


def planted_loss(seeds):
    loss = Fault("T01", "loss", 5, trials.START.replace(year=2022))
    planted, healthy = (np.array([energy_change(*faults, seed=seed) for seed in seeds]) for faults in ([loss], []))
    own = 100 * ((100 + planted[:, 0]) / (100 + healthy[:, 0]) - 1)
    print(f"A 5 % loss, filtered and compared: mean {planted[:, 0].mean():+.2f}, sd {planted[:, 0].std(ddof=1):.2f}")
    print(f"  against the same years without it: {own.min():+.2f} to {own.max():+.2f}")
    print(f"  a healthy pair's interval: ±{np.mean(healthy[:, 1] - healthy[:, 0]):.2f}")


def simulated_speed():
    fleet = simulate_fleet(years=5)
    rows = fleet.rows("T01").with_columns(period=pl.col("timestamp").dt.year().cast(pl.String))
    one, five = seconds(lambda: trials.cleaned(rows[:52_000])), seconds(lambda: trials.cleaned(rows))
    print(f"Five years of a turbine: simulated in {seconds(lambda: fleet.rows('T01')):.3f} s")
    print(f"  cleaned in {five:.3f} s, {five / one:.1f} times one year")


def matching_speed(file):
    rows = trials.cleaned(read_scada(file).filter(turbine="R80711")).rows
    years = rows.filter(trials.KEPT, pl.col("power") > 0).drop_nulls(COVARIATES).partition_by("period")
    points = [(year.select(COVARIATES).to_numpy() / years[0].select(COVARIATES).std().to_numpy()) for year in years]
    ours = seconds(lambda: match(years, COVARIATES))
    tree = seconds(lambda: KDTree(points[0]).query(points[1], p=np.inf, distance_upper_bound=0.2))
    print(f"Matching {years[0].height:,} and {years[1].height:,} rows: {len(match(years, COVARIATES)[0]):,} pairs")
    print(f"  {ours:.3f} s, {ours / tree:.2f} times one k-d tree query for each row's nearest neighbour")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    for part in (removal, bias, planted_loss):
        part(seeds)
    simulated_speed()
    file = DATA / "la_haute_borne" / "scada.parquet"
    if file.exists():
        matching_speed(file)
    else:
        print("La Haute Borne is absent, so the matching is not timed; set FUNGP_TEST_DATA.")


if __name__ == "__main__":
    main()
