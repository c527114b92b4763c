"""The simulated farm's budget and meter."""

from pathlib import Path

import polars as pl

from preprocessing.simulation.fleet import Fleet

GRID_LOSS = 0.02  # between the turbines and the meter
BUDGETED_LOSS = 0.05  # what the budget allows for stops and for the way to the meter


def write_budget_and_meter(folder: Path, fleet: Fleet) -> None:
    """An hourly meter that also counts while SCADA is missing, and a budget of each month's mean healthy energy."""
    site = fleet.site_hours()
    meter = site.select("timestamp", energy_kwh=((1 - GRID_LOSS) * pl.col("produced")).round(1))
    meter.write_csv(folder / "meter.csv", datetime_format="%Y-%m-%dT%H:%MZ")
    mwh = (1 - BUDGETED_LOSS) * pl.col("healthy_power").sum() / fleet.years / 1000
    budget = site.group_by(month=pl.col("timestamp").dt.month(), maintain_order=True).agg(budget_mwh=mwh.round())
    budget.write_csv(folder / "budget.csv")
