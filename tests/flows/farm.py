"""A small simulated farm on disk, and a run of it in this process."""

from datetime import date

import polars as pl

from flows.execution.direct import DirectDriver
from flows.pipeline.run import run_fleet
from flows.settings import parse_settings
from preprocessing.simulation import Fault, simulate_fleet

LOSS = Fault("T02", "loss", 8, date(2022, 1, 1))


def farm_rows(*, turbines=3, years=2, months=(1, 2, 3, 4), faults=(LOSS,)):
    """Each turbine's rows, thinned to a few months of each year so that runs are quick.

    The turbines share their weather, so about one seed in twenty flags the healthy ones together; this one does not.
    """
    fleet = simulate_fleet(turbines=turbines, years=years, seed=1, faults=faults)
    return {
        asset.turbine: rows.filter(pl.col("timestamp").dt.month().is_in(months)).with_columns(
            turbine=pl.lit(asset.turbine)
        )
        for asset, rows in fleet
    }


def write_farm(folder, rows):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in rows.items():
        frame.write_parquet(folder / f"{name}.parquet")
    return folder


def run(inputs, out, *, turbines=(), **sections):
    inputs = inputs if isinstance(inputs, list) else [inputs]
    own = {"inputs": [str(path) for path in inputs], "out": out, "turbines": turbines}
    with DirectDriver(workers=1) as driver:
        return run_fleet(parse_settings({"run": own, **sections}, source="test"), driver)
