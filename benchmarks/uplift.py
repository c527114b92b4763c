"""The uplift's errors and rates, through the pipeline's stages with default settings.

python -m benchmarks.uplift alarms | anemometer | wake | peer [--trials N]

`peer` installs res-wind-up into .bench/wind-up, and takes a quarter of an hour. benchmarks.causes plants the faults.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
import time
import venv
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import deals, stages
from benchmarks.data import DATA
from fungp.turbine.validation.planting import true_change_pct
from preprocessing.simulation import Fault, simulate_fleet

HERE = Path(__file__).parent
PEER = HERE.parent / ".bench" / "wind-up"
PEER_TURBINE, PEER_NEIGHBOUR = "R80721", "R80790"  # side by side, and neither has a known change in power
PEER_FAULTS = ("none", "hidden, k = 0.97", deals.UPGRADE)
UPLIFT = pl.col("uplift_pct")


def dealer():
    return deals.Dealer({name: stages.load(name) for name in stages.FARMS})


def null_trials(dealer, trials, run):
    """The uplift of one untouched turbine in each deal."""
    dealt = (dealer.deal(number, run) for number in range(trials))
    return pl.concat(
        each.uplifted(each.target, {})["uplifts"].with_columns(farm=pl.lit(each.farm), run=run) for each in dealt
    )


def alarms(trials):
    cards = dealer()
    results = pl.concat(null_trials(cards, trials, run) for run in (1, 4))
    rates = {
        "trials": pl.len(),
        "interval": 100 * (pl.col("uplift_low_pct") * pl.col("uplift_high_pct") > 0).mean(),
        "band": 100 * (pl.col("uplift_curve_p_value") < 0.05).mean(),
        "sd": UPLIFT.std(),
        "mean": UPLIFT.mean(),
    }
    print(results.group_by("run", "farm").agg(**rates).sort("run", "farm"))


def anemometer_trial(dealt):
    """How far the uplift moves (points) once the turbine's wind speed is scaled by 0.95, and by 1.05."""
    plain, *scaled = (
        dealt.uplifted(dealt.target, {dealt.target: fault})["uplifts"]["uplift_pct"].item()
        for fault in ("none", "wind × 0.95", "wind × 1.05")
    )
    return [value - plain for value in scaled]


def anemometer(trials):
    cards = dealer()
    moved = np.abs([anemometer_trial(cards.deal(number)) for number in range(trials)])
    print(f"The uplift moves by {moved.mean():.3f} points on average, and by {moved.max():.3f} at most")


def wake_trial(seed, weeks=8):
    """How far the uplift of T02 moves (points) when T01, upwind of it, stands still for weeks of the second year."""
    start = date(2022, 1, 1) + timedelta(days=int(np.random.default_rng(seed).integers(365 - 7 * weeks)))
    uplifts = []
    for faults in ([], [Fault("T01", "down", 0, start, start + timedelta(weeks=weeks))]):
        fleet = simulate_fleet(turbines=4, years=2, seed=seed, faults=faults)
        farm = {asset.turbine: stages.Turbine(asset, rows).by_year().cleaned() for asset, rows in fleet}
        hours = {name: stages.averaged(turbine) for name, turbine in farm.items()}
        uplifts.append(stages.uplifted(farm["T02"], hours, [("2021", "2022")])["uplifts"]["uplift_pct"].item())
    return uplifts[1] - uplifts[0]


def wake(trials):
    moved = np.array([wake_trial(seed) for seed in range(trials)])
    print(f"The uplift moves by {moved.mean():+.2f} points on average, with a standard deviation of {moved.std():.2f}")


def own_uplift(farm, names):
    """The uplift against these neighbours, the CPU seconds from cleaned rows to it, and those of the cleaning too."""
    start = time.process_time()
    cleaned = {name: turbine.cleaned() for name, turbine in farm.items()}
    neighbours = stages.neighbours_of(cleaned)
    offsets = {name: stages.offsets(cleaned, name, neighbours) for name in farm}
    prepared = time.process_time()
    hours = {name: stages.averaged(cleaned[name], offsets[name]) for name in (PEER_TURBINE, *names)}
    row = stages.uplifted(farm[PEER_TURBINE], hours, [("2014", "2015")])["uplifts"].row(0, named=True)
    figures = {"uplift_pct": row["uplift_pct"], "se_pct": row["uplift_se_pct"]}
    return figures | {"prepare_s": prepared - start, "analyse_s": time.process_time() - prepared}


def peer_uplift(farm):
    if not (PEER / "ready").exists():
        venv.create(PEER, with_pip=True, clear=True)
        subprocess.run([PEER / "bin" / "python", "-m", "pip", "install", "--quiet", "res-wind-up==0.5.0"], check=True)
        (PEER / "ready").touch()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = pl.concat(turbine.rows.with_columns(turbine=pl.lit(name)) for name, turbine in farm.items())
        rows.write_parquet(folder / "scada.parquet")
        shutil.copyfile(DATA / "la_haute_borne" / "assets.csv", folder / "assets.csv")
        shutil.copyfile(DATA / "reanalysis" / "la_haute_borne.parquet", folder / "reanalysis.parquet")
        command = [PEER / "bin" / "python", HERE / "peer_uplift.py", folder, PEER_TURBINE, PEER_NEIGHBOUR]
        quiet = os.environ | {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.check_output(command, env=quiet))


def peer(_):
    farm = {name: turbine.by_year() for name, turbine in stages.load("La Haute Borne").items()}
    untouched, later, rows = farm[PEER_TURBINE], pl.col("period") == "2015", []
    for fault in PEER_FAULTS:
        planted = farm | {PEER_TURBINE: replace(untouched, rows=deals.FAULTS[fault](untouched.rows, later))}
        case = {"fault": fault, "truth": true_change_pct(untouched.rows, planted[PEER_TURBINE].rows, later)}
        rows += [
            case | {"by": "wind-up"} | peer_uplift(planted),
            case | {"by": "ours"} | own_uplift(planted, [PEER_NEIGHBOUR]),
            case | {"by": "ours, all neighbours"} | own_uplift(planted, sorted(set(farm) - {PEER_TURBINE})),
        ]
    print(pl.DataFrame(rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (alarms, anemometer, wake, peer)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=200)
    arguments = parser.parse_args()
    with pl.Config(tbl_cols=-1, tbl_rows=-1, tbl_width_chars=200, float_precision=3, tbl_formatting="ASCII_MARKDOWN"):
        parts[arguments.part](arguments.trials)
