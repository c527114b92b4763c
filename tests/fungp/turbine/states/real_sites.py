"""What the tests on La Haute Borne share: selections of its rows, and what was booked and told."""

from datetime import UTC, datetime

import polars as pl

from fungp.turbine.validation.planting import (
    during,
)

STAMP = pl.col("timestamp")
ONE, OTHER = pl.col("turbine") == "R80721", pl.col("turbine") == "R80736"


def since(month, day=1):
    return during(datetime(2015, month, day, tzinfo=UTC))


def lost_mwh(untouched, planted):
    return (untouched["power"].clip(0) - planted["power"].clip(0)).sum() / 6000


def booked(farm, **which):
    return farm.table("loss_causes").filter(**which)["mwh"].sum()


def told(farm, *kinds):
    found = farm.findings().filter(pl.col("kind").is_in(kinds or ["down", "stopped", "curtailed", "icing", "loss"]))
    return found.sort("turbine", "kind")
