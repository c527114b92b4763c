"""Whom to send to a turbine, and what to check first."""

from typing import Any, NamedTuple

import polars as pl

from fungp.turbine.monitoring.diagnosis import ADVICE
from fungp.turbine.tables import Tables

Row = dict[str, Any]

_UNDONE_SHARE = 2 / 3
# Loads as shares of the top of the earlier curve: the plateau, the knee below it, and the steep part.
_FULL_LOAD, _NEAR_FULL_LOAD, _PART_LOAD = 0.97, 0.9, (0.15, 0.55)
_LEAST_CAP_PCT = 1.5  # a smaller fall at full load is what any loss at the curve's knee leaves there
_WIDEST_SECTOR_DEG = 150  # no single wake or obstacle covers more


class Advice(NamedTuple):
    """Who should go, if anyone, and the next thing to check."""

    who: str | None
    check: str

    @property
    def sentence(self) -> str:
        """Both together."""
        return f"{self.who}: {self.check[0].lower()}{self.check[1:]}" if self.who else self.check


_BY_KIND = {
    "stopped": Advice("Site manager", "Go through the longest stops with the service provider."),
    "curtailed": Advice("Site manager", "Check that each curtailment was ordered, and claim any compensation."),
    "icing": Advice("Site manager", "Check the ice detection and any blade heating before the next cold spell."),
    "silent": Advice("SCADA technician", "Restore the turbine's data link, and check that the turbine runs."),
    "below_peers": Advice(
        "Performance engineer", "Compare its pitch, yaw and anemometer settings with those of the better turbines."
    ),
}
_SITE_WIDE = Advice(
    "Performance engineer",
    "The whole site fell together. Look for new software, a site limit, dirt or unusual weather before any visit.",
)


class Shape(NamedTuple):
    """The change in power (%) at full and at part load; None where the curve does not cover that load."""

    full_load: float | None
    part_load: float | None


def with_advice(tables: Tables) -> pl.DataFrame:
    """`findings`, with `advice` and `send` on each row that has none."""
    given = []
    for finding in tables["findings"].iter_rows(named=True):
        advice = None if finding["advice"] else _advise(tables, finding)
        given.append((advice.sentence, advice.who) if advice else (finding["advice"], finding["send"]))
    return tables["findings"].with_columns(pl.DataFrame(given, {"advice": pl.String, "send": pl.String}, orient="row"))


def _advise(tables: Tables, finding: Row) -> Advice:
    """An episode's diagnosis says most; without one, the shape of the comparison's curves may."""
    if finding["kind"] in _BY_KIND:
        return _BY_KIND[finding["kind"]]
    if finding["site_wide"]:
        return _SITE_WIDE
    # An anemometer that reads high looks aerodynamic, and like no other cause.
    if finding["diagnosis"] and (finding["attribution"] != "unverified" or finding["diagnosis"] != "aerodynamic"):
        who, sentence = ADVICE[finding["diagnosis"]]
        return Advice(who, sentence.removeprefix(f"{who}: "))
    key = {"site": finding["site"], "turbine": finding["turbine"]}
    own = {name: tables[name].filter(**key) for name in ("turbines", "periods", "onsets", "surface_regions")}
    if recovery := _recovery(own, finding):
        moved = f"Its level moved back by {abs(recovery['change_pct']):.1f} % in {recovery['date']:%b %Y}"
        return Advice(None, f"{moved}, so this may be mended already. Read the service log first.")
    shape = None
    if finding["reference_period"] is not None:
        curve = tables["curves"].filter(**key, period_1=finding["reference_period"], period_2=finding["period"])
        shape = _shape(curve, own["turbines"]["rated_power"][0])
    return by_cause(finding, shape, _sector(own["surface_regions"], finding))


def _recovery(own: Tables, finding: Row) -> Row | None:
    """In a run from before episodes were kept: the onset that seems to have undone a fault."""
    if finding["kind"] not in ("loss", "anemometer") or finding["onset_date"] or own["onsets"].is_empty():
        return None
    last, change = max(own["onsets"].rows(named=True), key=lambda row: row["date"]), finding["energy_change_pct"]
    in_time = own["periods"].filter(pl.col("start").dt.date() <= last["date"], period=finding["period"]).height
    if finding["evidence"] is None and in_time and -last["change_pct"] * change >= _UNDONE_SHARE * change**2:
        return last
    return None


def _shape(curve: pl.DataFrame, rated_power: float | None) -> Shape:
    """Full load counts only if a region reaches near it."""
    power, difference = pl.col("power_1"), pl.col("difference")
    full = (power >= _FULL_LOAD * power.max()) & (power >= _NEAR_FULL_LOAD * pl.lit(rated_power, pl.Float64))
    part = (power / power.max()).is_between(*_PART_LOAD)
    confirmed = (pl.col("significant") & (difference < 0) & (power >= _NEAR_FULL_LOAD * power.max())).any()
    changes = curve.select(
        full=100 * confirmed * difference.filter(full).mean() / power.filter(full).mean(),
        part=100 * difference.filter(part).mean() / power.filter(part).mean(),
    )
    return Shape(*changes.row(0))


def by_cause(finding: Row, shape: Shape | None, sector: str | None = None) -> Advice:
    """The advice on a fault that still stands. No climb is advised unless the neighbours confirm a loss."""
    kind, cause = finding["kind"], finding["attribution"]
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
    if sector:
        return Advice("Performance engineer", f"The loss shows in wind from {sector}. Look for a new wake or obstacle.")
    if cause == "mixed":
        return Advice(
            "Service crew",
            "The power fell against the neighbours', and the wind reading moved too. Check yaw and pitch alignment, "
            "the anemometer, and for a new obstacle upwind.",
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


def _sector(regions: pl.DataFrame, finding: Row) -> str | None:
    """The directions, where the two-input test finds a loss in one narrow sector and nowhere else."""
    pair = {"period_1": finding["reference_period"] or "", "period_2": finding["period"] or ""}
    losses = regions.filter(pl.col("sign") < 0, covariate="wind_direction", **pair).rows(named=True)
    if len(losses) != 1:
        return None
    low, high = losses[0]["value_low"], losses[0]["value_high"]
    width = high - low + 360 * (low > high)
    return f"{low:.0f}° to {high:.0f}°" if width <= _WIDEST_SECTOR_DEG else None
