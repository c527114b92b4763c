"""Each turbine of a site in one period: against the others of its model, and against a reference curve."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from scipy.ndimage import find_objects, label
from scipy.special import ndtri

from fungp.arrays import Floats
from fungp.series import middle
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import BIN_WIDTH, PLATEAU
from fungp.turbine.calendar import DAY, seconds
from fungp.turbine.curves.energy import annual_hours, elasticity
from fungp.turbine.curves.grid import MIN_WEEKS
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.anemometers import allow_for_anemometers, sideways_part
from fungp.turbine.production.binned_means import BINS, LEAST_BLOCKS, cell_sums
from fungp.turbine.production.standing import Standing, set_against
from fungp.turbine.tables import SCHEMAS, Row, Tables
from preprocessing.assets import name_key
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.filters.series import column
from preprocessing.power_curves import RATED_RATIO

# A rated power that was estimated from the rows falls with the very loss that is looked for. This ratio keeps
# a turbine that lacks a quarter among its peers, and parts 2 MW from 3.
SAME_SIZE_RATIO = 1.35
_COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "measured_wind_speed", "power")
_WIDE = "over a wide range of wind speeds."


class _Entry:
    """What is kept of a turbine's rows while its peers are read, and its row of `ranking`."""

    def __init__(self, turbine: Turbine, speed: str, anemometer_sd_pct: float, options: CompareOptions) -> None:
        rows = turbine.rows(columns=(*_COLUMNS, "reference_power", "air_density"))
        self.turbine, self.curves = turbine, list[pl.DataFrame]()
        self.row: Row = {"turbine": turbine.asset.turbine}
        self.sums, self.hours = _sums(turbine, rows, column(rows, speed), column(rows, "power"))
        self.notes = [_against_reference(self, rows, anemometer_sd_pct, options)]

    def record(self, against: str, speeds: str, found: Standing, *pcts: float) -> None:
        """Enter a standing with its estimate and interval (%), and the range below the band that costs most."""
        self.row |= {f"against_{against}{end}_pct": pct for end, pct in zip(("", "_low", "_high"), pcts, strict=True)}
        if behind := find_objects(label(found.difference < -found.band)[0]):
            worst = min(behind, key=lambda run: found.hours[run] @ found.difference[run])
            self.row[f"{speeds}_low"], self.row[f"{speeds}_high"] = found.wind_speed[worst][[0, -1]]
        if self.turbine.power_unit == "kW":
            self.row[f"against_{against}_mwh"] = pcts[0] / 100 * (found.hours @ found.other_power) / 1000
        curve = found._asdict() | {"turbine": self.row["turbine"], "against": against}
        curve |= {"power": found.other_power + found.difference, "significant": abs(found.difference) > found.band}
        self.curves.insert(0, pl.DataFrame({name: curve[name] for name in SCHEMAS["ranking_curves"] if name in curve}))


def rank_site(turbines: Sequence[Turbine], *, anemometer_sd_pct: float, compare: CompareOptions) -> Tables:
    """The tables `ranking` and `ranking_curves` of one site and period. One turbine's rows are in memory at a time."""
    entries = []
    for group in peer_groups(turbines):
        # They stand in the same air, so where they have density from different sources, the measured speeds serve.
        sources = {source for each in group for source in each.rows(columns=["density_source"])["density_source"][:1]}
        speed = "wind_speed" if len(sources) < 2 else "measured_wind_speed"
        members = [_Entry(turbine, speed, anemometer_sd_pct, compare) for turbine in group]
        _against_peers(members, anemometer_sd_pct, compare)
        entries += members
    rows = [each.row | {"note": " ".join(filter(None, each.notes)) or None} for each in entries]
    below = (pl.col("against_peers_high_pct") < 0).fill_null(False)
    return {
        "ranking": pl.DataFrame(rows, SCHEMAS["ranking"]).with_columns(below_peers=below),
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


def _sums(turbine: Turbine, rows: pl.DataFrame, wind_speed: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The `cell_sums` of the normal running that has a power, by week of the period; and a year's hours by bin."""
    start, end = (int(time.timestamp()) for time in (turbine.periods[0].start, turbine.periods[0].end))
    used = np.flatnonzero(rows["reason"].is_null().to_numpy() & np.isfinite(power))
    week, speed = (seconds(rows["timestamp"]).take(used) - start) // (7 * DAY), wind_speed.take(used)
    sums = cell_sums(week, speed, speed, power.take(used).clip(0), count=(end - start) // (7 * DAY) + 1)
    return sums, annual_hours(BIN_WIDTH * np.arange(BINS, dtype=float), wind_speed[rows["valid"].to_numpy()])


def _against_peers(members: Sequence[_Entry], anemometer_sd_pct: float, options: CompareOptions) -> None:
    """A turbine whose energy is further from most others' than thirty times `anemometer_sd_pct` is nobody's peer.

    It most likely misreads the wind. A narrower bound would leave out the one sound turbine among faulty ones.
    """
    pooled = np.sum([each.sums for each in members], axis=0)
    ratios = [each.sums[2].sum() / (np.vdot(each.sums[0], pooled[2] / pooled[0].clip(1)) or np.nan) for each in members]
    is_peer = (apart := 100 * np.abs(ratios - middle(ratios))) < middle(apart) + 30 * anemometer_sd_pct
    together = sum(each.sums for each, counts in zip(members, is_peer, strict=True) if counts)
    needs = f"A ranking needs {options.min_rows:,} rows from {options.min_weeks} weeks"
    lacking = f"{needs} in which the turbine and a peer both ran normally, {_WIDE}"
    for each, counts in zip(members, is_peer, strict=True):
        each.row["peers"] = peers = int(is_peer.sum() - counts)
        others = together - counts * each.sums
        if not (found := set_against(each.sums, others, each.hours, options, (options.min_weeks, MIN_WEEKS))):
            each.notes.insert(0, lacking if len(members) > 1 else "No other turbine of its model stands at this site.")
            continue
        curve = found.wind_speed, found.other_power
        sd = anemometer_sd_pct * elasticity(*curve, found.hours) * np.sqrt(1 + 1 / peers)  # the peers' reading errs too
        sideways = sideways_part(*curve, found.difference, found.hours)
        error = found.margin / ndtri((1 + options.confidence) / 2)
        real = allow_for_anemometers(found.pct, error, *sideways, sd, options.confidence)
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


def _against_reference(entry: _Entry, rows: pl.DataFrame, anemometer_sd_pct: float, options: CompareOptions) -> str:
    """From the table of curves, else from the `reference_power` column. Gives a caution, or why there is no figure."""
    turbine, wind, due, density = entry.turbine, column(rows, "wind_speed"), column(rows, "reference_power"), None
    note = "A nacelle anemometer makes no warranty test: the figure against the reference curve is a guide."
    if (curves := turbine.table("power_curves")).height and curves["power"].count():
        if (unit := curves["power_unit"][0]) != turbine.power_unit:
            mend = "Give the rated power in the asset table."
            return f"The reference curve is in {unit} and the power in {turbine.power_unit}. {mend}"
        if np.isnan(densities := column(rows, "air_density")).all():
            note += " Without a temperature, the rows are taken to have the reference curve's air density."
        wind, due, density = _from_table(curves, wind, densities)
    elif np.isnan(due).all():
        model = f"the model {turbine.asset.model}" if turbine.asset.model else "a turbine without a model"
        return f"The table of power curves has none for {model}." if curves.height else ""
    own, hours = _sums(turbine, rows, wind, np.where(np.isnan(due), due, column(rows, "power")))
    if not (found := set_against(own, _sums(turbine, rows, wind, due)[0], hours, options, (LEAST_BLOCKS, 1))):
        return f"The reference curve needs {options.min_rows:,} normal rows from {LEAST_BLOCKS} weeks, {_WIDE}"
    top, own_top = found.other_power.max(), (found.other_power + found.difference).max()
    if not top / RATED_RATIO <= own_top <= top * RATED_RATIO:
        return f"The reference curve reaches {top:,.4g} and the turbine {own_top:,.4g}. Check its unit and its model."
    by_anemometer = anemometer_sd_pct * elasticity(found.wind_speed, found.other_power, found.hours)
    margin = np.hypot(found.margin, by_anemometer * ndtri((1 + options.confidence) / 2))
    entry.record("reference", "reference_speed", found, found.pct, found.pct - margin, found.pct + margin)
    entry.row["reference_density"] = density
    return note


def _from_table(curves: pl.DataFrame, wind: Floats, densities: Floats) -> tuple[Floats, Floats, float]:
    """Each row's speed (m/s) and power by the curve whose density (kg/m³) is nearest to the rows', and that density.

    Between its points the curve is a monotone cubic.
    """
    from scipy.interpolate import PchipInterpolator

    known = densities[np.isfinite(densities)]
    usual = known.mean() if len(known) else REFERENCE_DENSITY
    density = min(curves["air_density"].unique().sort(), key=lambda each: abs(each - usual))
    speeds, powers = curves.filter(air_density=density).select("wind_speed", "power").to_numpy().T
    wind = wind * (np.cbrt(REFERENCE_DENSITY / density) if len(known) else 1)
    return wind, np.where(wind < speeds[0], 0, PchipInterpolator(speeds, powers, extrapolate=False)(wind)), density
