"""Each turbine of a site in one period: against the others of its model, and against a reference curve."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from fungp.arrays import Floats
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import PLATEAU
from fungp.turbine.calendar import DAY, seconds
from fungp.turbine.curves.energy import elasticity
from fungp.turbine.curves.grid import MIN_WEEKS
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.anemometers import allow_for_anemometers, sideways_part
from fungp.turbine.production.binned_means import LEAST_BLOCKS
from fungp.turbine.production.standing import NoStanding, Standing, bin_hours, cell_sums, set_against
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing.assets import name_key
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.filters.series import column
from preprocessing.power_curves import RATED_RATIO

# A rated power that was estimated from the rows falls with the very loss that is looked for. This ratio keeps
# a turbine that lacks a quarter among its peers, and parts 2 MW from 3.
SAME_SIZE_RATIO = 1.35
_COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "measured_wind_speed", "power")


class _Entry:
    """What is kept of a turbine's rows while its peers are read, and its row of `ranking`."""

    def __init__(self, turbine: Turbine, rows: pl.DataFrame, speed: str) -> None:
        self.turbine, self.sums = turbine, _sums(turbine, rows, rows[speed].to_numpy(), rows["power"].to_numpy())
        self.hours = bin_hours(rows[speed].filter(rows["valid"]).to_numpy())
        self.row: dict[str, Any] = {"turbine": turbine.asset.turbine}
        self.notes: list[str] = []
        self.curves: list[pl.DataFrame] = []

    def record(self, against: str, speeds: str, standing: Standing, *pcts: float) -> None:
        """Enter a standing with its estimate and interval (%)."""
        self.row |= {f"against_{against}{end}_pct": pct for end, pct in zip(("", "_low", "_high"), pcts, strict=True)}
        self.row[f"{speeds}_low"], self.row[f"{speeds}_high"] = standing.weakest_speeds()
        if self.turbine.power_unit == "kW":
            self.row[f"against_{against}_mwh"] = pcts[0] / 100 * (standing.hours @ standing.other_power) / 1000
        keys = {"turbine": pl.lit(self.row["turbine"]), "against": pl.lit(against)}
        self.curves.insert(0, standing.table().with_columns(**keys))


def rank_site(turbines: Sequence[Turbine], *, anemometer_sd_pct: float, compare: CompareOptions) -> Tables:
    """The tables `ranking` and `ranking_curves` of one site and period. One turbine's rows are in memory at a time."""
    entries = []
    for group in peer_groups(turbines):
        # They stand in the same air, so where they have density from different sources, the measured speeds serve.
        sources = {source for each in group for source in each.rows(columns=["density_source"])["density_source"][:1]}
        members = []
        for turbine in group:
            rows = turbine.rows(columns=(*_COLUMNS, "reference_power", "air_density"))
            members.append(_Entry(turbine, rows, "wind_speed" if len(sources) < 2 else "measured_wind_speed"))
            try:
                _against_reference(members[-1], rows, anemometer_sd_pct, compare)
            except NoStanding as reason:
                members[-1].notes = [str(reason)]
        _against_peers(members, anemometer_sd_pct, compare)
        entries += members
    ranking = pl.DataFrame([each.row | {"note": " ".join(each.notes) or None} for each in entries], SCHEMAS["ranking"])
    return {
        "ranking": ranking.with_columns(below_peers=(pl.col("against_peers_high_pct") < 0).fill_null(False)),
        "ranking_curves": pl.concat([curve for each in entries for curve in each.curves] or [pl.DataFrame()]),
    }


def peer_groups(turbines: Sequence[Turbine]) -> Iterator[list[Turbine]]:
    """Turbines of one model. Without a model: of one rotor and rated power, as far as those are known."""
    kinds = defaultdict(list)
    for turbine in turbines:
        asset = turbine.asset
        kind = name_key(asset.model) if asset.model else (asset.rotor_diameter_m, asset.rated_power_kw)
        kinds[turbine.power_unit, kind].append(turbine)
    for members in kinds.values():
        group: list[Turbine] = []
        for turbine in members if members[0].asset.model else sorted(members, key=lambda each: -each.rated_power):
            if group and not turbine.asset.model and group[-1].rated_power > SAME_SIZE_RATIO * turbine.rated_power > 0:
                yield group
                group = []
            group.append(turbine)
        yield group


def _sums(turbine: Turbine, rows: pl.DataFrame, wind_speed: Floats, power: Floats) -> Floats:
    """The `cell_sums` of the normal running that has a power. Weeks count from the period's start."""
    start, end = (int(time.timestamp()) for time in (turbine.periods[0].start, turbine.periods[0].end))
    used = rows["reason"].is_null().to_numpy() & np.isfinite(power)
    week = (seconds(rows["timestamp"])[used] - start) // (7 * DAY)
    return cell_sums(week, wind_speed[used], power[used].clip(0), (end - start) // (7 * DAY) + 1)


def _against_peers(members: Sequence[_Entry], anemometer_sd_pct: float, options: CompareOptions) -> None:
    together, running = sum(each.sums for each in members), sum(bool(each.sums.any()) for each in members)
    weeks = options.min_weeks, MIN_WEEKS
    lacking = (
        f"A ranking needs {options.min_rows:,} rows from {options.min_weeks} weeks in which the turbine "
        "and a peer both ran normally, over a wide range of wind speeds."
    )
    for each in members:
        each.row["peers"] = peers = running - bool(each.sums.any())
        if not (found := set_against(each.sums, together - each.sums, each.hours, options, weeks)):
            each.notes.insert(0, lacking if len(members) > 1 else "No other turbine of its model stands at this site.")
            continue
        curve = found.wind_speed, found.other_power
        sd = anemometer_sd_pct * elasticity(*curve, found.hours) * np.sqrt(1 + 1 / peers)  # the peers' reading errs too
        sideways = sideways_part(*curve, found.difference, found.hours)
        real = allow_for_anemometers(found.pct, found.error, *sideways, sd, options.confidence)
        each.record("peers", "wind_speed", found, *real)
        each.row["as_measured_pct"] = found.pct
    ranked = [each for each in members if "against_peers_pct" in each.row]
    sizes = [each.turbine.rated_power for each in ranked]
    for rank, each in enumerate(sorted(ranked, key=lambda each: -each.row["against_peers_pct"]), start=1):
        each.row["rank"] = rank
        if not each.turbine.asset.model and min(sizes) < PLATEAU * max(sizes):
            each.notes.append(
                "The turbines here level off at different powers, and are taken to be of one model. If they are not, "
                "name their models in the asset table."
            )


def _against_reference(entry: _Entry, rows: pl.DataFrame, anemometer_sd_pct: float, options: CompareOptions) -> None:
    """From the table of curves, else from the `reference_power` column. The interval has the anemometer's error too."""
    turbine, wind, due, density = entry.turbine, rows["wind_speed"].to_numpy(), column(rows, "reference_power"), None
    notes = ["A nacelle anemometer makes no warranty test: the figure against the reference curve is a guide."]
    if (curves := turbine.table("power_curves")).height and curves["power"].count():
        wind, due, density = _from_table(turbine, rows, curves, notes)
    elif np.isnan(due).all():
        if curves.height:
            model = f"the model {turbine.asset.model}" if turbine.asset.model else "a turbine without a model"
            raise NoStanding(f"The table of power curves has none for {model}.")
        return
    sums = [_sums(turbine, rows, wind, power) for power in (np.where(np.isnan(due), due, rows["power"]), due)]
    if not (found := set_against(sums[0], sums[1], bin_hours(wind[rows["valid"]]), options, (LEAST_BLOCKS, 1))):
        raise NoStanding(
            f"The reference curve needs {options.min_rows:,} rows of normal running from {LEAST_BLOCKS} weeks, "
            "over a wide range of wind speeds."
        )
    top, own_top = found.other_power.max(), (found.other_power + found.difference).max()
    if not top / RATED_RATIO <= own_top <= top * RATED_RATIO:
        raise NoStanding(
            f"The reference curve reaches {top:,.4g} where the turbine gives {own_top:,.4g}. "
            "Check its unit and its model."
        )
    sd = np.hypot(found.error, anemometer_sd_pct * elasticity(found.wind_speed, found.other_power, found.hours))
    margin = sd * ndtri((1 + options.confidence) / 2)
    entry.record("reference", "reference_speed", found, found.pct, found.pct - margin, found.pct + margin)
    entry.row["reference_density"], entry.notes = density, notes


def _from_table(
    turbine: Turbine, rows: pl.DataFrame, curves: pl.DataFrame, notes: list[str]
) -> tuple[Floats, Floats, float]:
    """Each row's speed (m/s) and power by the curve whose density (kg/m³) is nearest to the site's, and that density.

    Between its points the curve is a monotone cubic.
    """
    if (unit := curves["power_unit"][0]) != turbine.power_unit:
        raise NoStanding(
            f"The reference curve is in {unit} and the power in {turbine.power_unit}. "
            "Give the rated power in the asset table."
        )
    if not (is_known := np.isfinite(measured := column(rows, "air_density")).any()):
        notes.append("Without a temperature, the rows are taken to have the reference curve's air density.")
    usual = np.nanmean(measured) if is_known else REFERENCE_DENSITY
    density = min(curves["air_density"].unique().sort(), key=lambda each: abs(each - usual))
    speeds, powers = curves.filter(air_density=density).select("wind_speed", "power").to_numpy().T
    wind = rows["wind_speed"].to_numpy() * (np.cbrt(REFERENCE_DENSITY / density) if is_known else 1)
    return wind, np.where(wind < speeds[0], 0, PchipInterpolator(speeds, powers, extrapolate=False)(wind)), density
