"""Times our matching and comparison of R80711's producing rows, 2014 against 2015, and saves them for the peer.

The matching is that of a run. The exact one, which is `preprocessing.match`'s default, is timed too.
"""

import json
import statistics
import sys
import time

import numpy as np
import polars as pl

import fungp
import preprocessing
from benchmarks.data import DATA
from fungp.turbine.states.decide import decide_alone
from preprocessing.filters.options import FilterOptions
from preprocessing.vocabulary import Asset

COVARIATES = ["wind_speed", "wind_direction", "air_density"]
GRID = np.linspace(4, 13, 1000)
REPEATS = 9


def years():
    folder = DATA / "la_haute_borne"
    frame = preprocessing.read_scada(folder / "scada.parquet").filter(turbine="R80711").drop("site", "turbine")
    asset = Asset("La Haute Borne", "R80711", rated_power_kw=2050, hub_height_m=80, elevation_m=411)
    labelled = frame.with_columns(period=pl.col("timestamp").dt.year().cast(pl.String))
    rows = decide_alone(labelled, asset=asset, power_unit="kW", options=FilterOptions())
    producing = pl.col("reason").is_null() & (pl.col("power") > 0)
    kept = rows.filter(producing).select("period", "timestamp", "power", *COVARIATES).drop_nulls()
    return kept.filter(period="2014").rechunk(), kept.filter(period="2015").rechunk()


def once(frames, exact):
    start = time.process_time()
    rows = preprocessing.match(frames, COVARIATES, caliper=0.2, exact=exact)
    middle = time.process_time()
    first, second = (
        frame.select("wind_speed", "power", "timestamp")[own] for frame, own in zip(frames, rows, strict=True)
    )
    weeks = tuple(frame["timestamp"].dt.epoch("d").to_numpy() // 7 for frame in (first, second))
    samples = (frame[name].to_numpy() for frame in (first, second) for name in ("wind_speed", "power"))
    fungp.compare(*samples, grid=GRID, blocks=weeks)
    return middle - start, time.process_time() - middle


def main(path):
    first, second = frames = years()
    x1, x2 = (frame.select(COVARIATES).to_numpy() for frame in frames)
    np.savez(path, x1=x1, y1=first["power"].to_numpy(), x2=x2, y2=second["power"].to_numpy(), grid=GRID)
    match, compare = map(statistics.median, zip(*(once(frames, False) for _ in range(REPEATS)), strict=True))
    exact = statistics.median(once(frames, True)[0] for _ in range(REPEATS))
    print(json.dumps({"match": match, "compare": compare, "exact match": exact}))


if __name__ == "__main__":
    main(sys.argv[1])
