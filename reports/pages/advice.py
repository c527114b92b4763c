"""Whom to send to a turbine, and what to check first."""

from typing import NamedTuple

import polars as pl

from reports import wording
from reports.pages.model import Fleet, Row, Turbine, pair_of

# Full load and part load, as shares of the top of the earlier curve.
_FULL_LOAD, _NEAR_FULL_LOAD, _PART_LOAD = 0.97, 0.9, (0.15, 0.55)
_LEAST_CAP_PCT = 1.5  # a smaller fall at full load is what any loss at the curve's knee leaves there
_WIDEST_SECTOR_DEG = 150


class Advice(NamedTuple):
    """Who should go, if anyone, and the next thing to check."""

    who: str | None
    check: str


class Shape(NamedTuple):
    """The change in power (%) at full and at part load; None where the curve does not cover that load."""

    full_load: float | None
    part_load: float | None


def shapes(fleet: Fleet) -> dict[tuple[str, str], Shape]:
    """The shape of the change behind each turbine's finding.

    Full load counts only if a region reaches near it, or if the monthly index and not the band shows the change.
    """
    key = ["site", "turbine"]
    pair = dict.fromkeys([*key, "period_1", "period_2"], pl.String())
    listed = [own for own in fleet.turbines.values() if own.finding and own.current]
    rows = [(own.site, own.turbine, *pair_of(own.current[0]), own.by_index) for own in listed]
    found = pl.DataFrame(rows, schema={**pair, "by_index": pl.Boolean()}, orient="row")
    curves = fleet.tables["curves"].join(found, on=list(pair), maintain_order="left")
    curves = curves.join(fleet.tables["turbines"].select(*key, "rated_power"), on=key, maintain_order="left")
    power, difference = pl.col("power_1"), pl.col("difference")
    full = (power >= _FULL_LOAD * power.max()) & (power >= 0.9 * pl.col("rated_power"))
    part = (power / power.max()).is_between(*_PART_LOAD)
    shown = pl.col("significant") | pl.col("by_index")
    borne_out = (shown & (difference < 0) & (power >= _NEAR_FULL_LOAD * power.max())).any()
    changes = curves.group_by(key).agg(
        full=100 * borne_out * difference.filter(full).mean() / power.filter(full).mean(),
        part=100 * difference.filter(part).mean() / power.filter(part).mean(),
    )
    return {(site, turbine): Shape(*shape) for site, turbine, *shape in changes.iter_rows()}


def advise(turbine: Turbine, finding: Row, shape: Shape | None) -> Advice:
    """The advice on a finding about the power curve. No climb is advised unless the neighbours bear a loss out."""
    kind, cause = finding["kind"], finding["attribution"]
    if undoing := turbine.undoing:
        return Advice(
            "Nobody yet",
            f"The monthly index moved back by {wording.percent(abs(undoing['change_pct']))} in "
            f"{wording.month(undoing['date'])}, so this may be mended already. Read the service log first.",
        )
    if kind == "anemometer":
        reads = "high" if finding["energy_change_pct"] < 0 else "low"
        return Advice(
            "Sensor technician",
            f"The anemometer seems to read {reads}. Check its mounting, calibration and service history.",
        )
    if kind == "gain":
        if _at_full_load(shape):
            return Advice("Controls engineer", "Despite the gain, full power is lower. Look for a power limit left on.")
        if cause == "turbine":
            return Advice(None, "Find in the service log what was done: it may help other turbines.")
        return Advice(None, "Before counting on the gain, check that the anemometer does not read low.")
    if capped := _at_full_load(shape):
        return capped
    if kind == "reshaped":
        return Advice("Performance engineer", "Look for a change of software, noise mode or pitch settings.")
    if sector := _sector(turbine, finding):
        return Advice("Performance engineer", f"The loss shows in wind from {sector}. Look for a new wake or obstacle.")
    if cause == "mixed":
        return Advice(
            "Sensor technician, then blade crew",
            "Both the power and the wind reading moved. Check the anemometer first, then blades, pitch and yaw.",
        )
    if cause != "turbine":
        return Advice(
            "Sensor technician first",
            "An anemometer that reads high would look the same. Rule that out before anyone inspects the blades.",
        )
    return Advice("Blade crew", _BLADES[finding["onset_kind"]])


_BLADES = {
    "drift": "The loss grew slowly. Inspect the blades for erosion and dirt.",
    "step": "The loss came suddenly. Read the service log for that date, then check pitch, yaw and blade damage.",
    None: "Inspect the blades for erosion and dirt, and check pitch and yaw alignment.",
}


def _at_full_load(shape: Shape | None) -> Advice | None:
    """Neither worn blades nor an anemometer lower the power at full load."""
    if shape is None or shape.full_load is None or shape.full_load > -_LEAST_CAP_PCT:
        return None
    part_load = shape.part_load or 0
    if shape.full_load < 2 * part_load:
        return Advice(
            "Controls engineer",
            "The loss is greatest at full load. Look for a power limit left on, or derating for heat.",
        )
    if shape.full_load < 0.75 * part_load:
        return Advice(
            "Electrical technician", "Power is lower at full and part load alike. Check the meter and the converter."
        )
    return None


def _sector(turbine: Turbine, finding: Row) -> str | None:
    """The directions, where the two-input test finds a loss in one narrow sector and nowhere else."""
    regions = turbine.of_pair("surface_regions", (finding["reference_period"], finding["period"]))
    losses = [row for row in regions if row["covariate"] == "wind_direction" and row["sign"] < 0]
    if len(losses) != 1:
        return None
    low, high = losses[0]["value_low"], losses[0]["value_high"]
    width = high - low + 360 * (low > high)
    return f"{low:.0f}° to {high:.0f}°" if width <= _WIDEST_SECTOR_DEG else None
