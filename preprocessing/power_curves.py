"""The table of warranted or theoretical power curves."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from preprocessing.assets import MODEL, UNIT_IN_NAME, name_key
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, listed, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.side_tables import read_side_tables
from preprocessing.reading.sources.containers import Finder
from preprocessing.reading.sources.table import LINE, Table
from preprocessing.signals import RELATIVE, SIGNALS, WATTS, Signal
from preprocessing.vocabulary import BOUNDS, Asset

MAX_ROWS = 100_000  # a hundred models, each at twenty densities and fifty speeds
LEAST_POINTS = 4
RATED_RATIO = 1.5  # a curve whose top is further than this from the rated power has another unit, or is another's
NEAR_TOP_MS = (5, 18)  # every turbine reaches 90 % of its power between these speeds; in knots or km/h it seems not to
DIP = 0.02  # of the top: what a measured curve may fall back on its way up
SCHEMA: dict[str, pl.DataType] = dict.fromkeys(("site", "turbine", "power_unit"), pl.String())
SCHEMA |= dict.fromkeys(("air_density", "wind_speed", "power"), pl.Float64())
_CURVE_NAMES = "referencepower warrantedpower guaranteedpower theoreticalpower powercurve sollleistung"
_DENSITY_NAMES = "referencedensity referenceairdensity refdensity refairdensity siteairdensity sitedensity dichte"
_TITLE_DENSITY = re.compile(r"(?i)(?:dens|dichte|\brho\b|ρ)\D{0,30}([01][.,]\d+)|(?<![\d.,])([01][.,]\d+) ?\[?kg[ /]*m")
_SIGNALS = {
    "wind_speed": SIGNALS["wind_speed"],
    "power": Signal(WATTS | RELATIVE, is_large=True, names=f"{_CURVE_NAMES} {SIGNALS['power'].names}"),
    "air_density": replace(SIGNALS["air_density"], names=f"{SIGNALS['air_density'].names} | {_DENSITY_NAMES}"),
    # A column for the turbine serves where there is none for the model, and may hold either.
    "model": replace(MODEL, names=f"{MODEL.names} | {SIGNALS['turbine'].names.partition('|')[0]}"),
}
GLOSSARY = Glossary(_SIGNALS)


class _Point(NamedTuple):
    wind_speed: float  # m/s
    power: float
    unit: str | None  # kW or percent; None where the table does not say
    place: str


_Key = tuple[str | None, float]  # a curve's model and air density


def read_power_curves(
    paths: Sequence[Path], assets: Sequence[Asset], options: InputOptions | None = None
) -> pl.DataFrame:
    """The curves of each of the fleet's turbines, by density and speed. All faults are raised together.

    A curve names a model or a turbine; one that names neither serves all others. A turbine that no curve serves gets
    one row of nulls. Power is in kW, or in percent where the table is and the rated power is unknown.
    """
    if not paths:
        return pl.DataFrame(schema=SCHEMA)
    curves: dict[_Key, list[_Point]] = defaultdict(list)
    spellings, log = dict[object, str | None](), Log()
    for path in paths:
        with log.at(path):
            for (model, density), point in _read_file(path, options or InputOptions(), log):
                curves[spellings.setdefault(model and name_key(model), model), density].append(point)
    log.raise_faults()
    curves = {key: _checked(points, log) for key, points in curves.items()}
    log.raise_faults()

    records: list[tuple[object, ...]] = []
    for asset in assets:
        named = (spellings.get(name_key(name)) for name in (asset.turbine, asset.model) if name)
        model = next(filter(None, named), None)
        own = {density: points for (name, density), points in curves.items() if name == model}
        records += [(asset.site, asset.turbine, None, None, None, None)] * (not own)
        for density, points in sorted(own.items()):
            unit, scale = _scale(points, asset, log)
            records += [(asset.site, asset.turbine, unit, density, p.wind_speed, scale * p.power) for p in points]
    table = pl.DataFrame(records, SCHEMA, orient="row")
    if not table["power"].count():
        theirs = listed(sorted({quoted(asset.model) for asset in assets if asset.model})) or "none"
        told = f"has curves for {listed(list(map(quoted, spellings.values())))}, but the turbines' models are {theirs}."
        log.fault(f"{paths[0]}: {told} Name them alike in the asset table, or leave the model out here.")
    log.raise_faults()
    return table


def holds_curves(path: Path, options: InputOptions) -> bool:
    """Whether a file has a table with a wind speed and a power."""
    tables = (source.found for source in Finder(options, GLOSSARY.role, Log()).sources(path))
    return any(isinstance(t, Table) and {"wind_speed", "power"} <= set(map(GLOSSARY.role, t.header)) for t in tables)


def _read_file(path: Path, options: InputOptions, log: Log) -> list[tuple[_Key, _Point]]:
    points = []
    for table in read_side_tables(path, (GLOSSARY, ("wind_speed", "power"), MAX_ROWS), options, log):
        usual_density = REFERENCE_DENSITY if "air_density" in table.columns else _density_in_title(table.source.table)
        unit = table.columns["power"].unit and ("percent" if table.columns["power"].unit in RELATIVE else "kW")
        for row in table.rows.drop_nulls(["wind_speed", "power"]).iter_rows(named=True):
            where = table.source.table.where(row[LINE])
            for name, (low, high) in ((name, BOUNDS[name]) for name in ("wind_speed", "air_density")):
                if row.get(name) is not None and not low <= row[name] <= high:
                    told = f"{name} reads as {row[name]:,g} {SIGNALS[name].unit}, outside {low:g} to {high:g}."
                    raise InputError(f"{where}: {told} {UNIT_IN_NAME}")
            point = _Point(row["wind_speed"], row["power"], unit, f"{table.source.place}: {where}")
            points.append(((row.get("model"), row.get("air_density") or usual_density), point))
    if not points:
        raise InputError("holds no curve. Give a row for each wind speed.")
    return points


def _density_in_title(table: Table) -> float:
    """The density that a title line such as "Air density: 1.15 kg/m³" gives; else the standard one."""
    found = {"".join(each).replace(",", ".") for line in table.preamble for each in _TITLE_DENSITY.findall(line[:300])}
    low, high = BOUNDS["air_density"]
    densities = sorted({float(each) for each in found if low <= float(each) <= high})
    if len(densities) > 1:
        told = f"its title lines name the air densities {densities[0]:g} and {densities[1]:g}."
        raise InputError(f"{told} Give the curve's own in a column air_density.")
    return densities[0] if densities else REFERENCE_DENSITY


def _checked(points: Sequence[_Point], log: Log) -> list[_Point]:
    """One curve in order of speed, each speed once; or a fault that names its first bad line."""
    points = sorted({point[:2]: point for point in points}.values())
    top = max(point.power for point in points)
    near_top = next(point for point in points if point.power >= min(0.9 * top, top))
    # Beyond the last point at the top, storm control may bring the power down.
    last = max((point.wind_speed for point in points if point.power >= (1 - DIP) * top), default=0)
    dips = [(a, b) for a, b in pairwise(points) if b.wind_speed <= last and b.power < a.power - DIP * top]
    if twice := next((b for a, b in pairwise(points) if a.wind_speed == b.wind_speed), None):
        told = f"{twice.place}: {twice.wind_speed:g} m/s is listed twice, with different powers."
        log.fault(f"{told} Keep one row, or tell the curves apart by a model or an air_density column.")
    elif len(points) < LEAST_POINTS or top <= 0:
        told = f"this curve has {sum(point.power > 0 for point in points)} speeds with power, and needs {LEAST_POINTS}."
        log.fault(f"{points[0].place}: {told} Give its model and air_density in each of its rows.")
    elif dips:
        told = " to ".join(f"{point.power:,g} at {point.wind_speed:g} m/s" for point in dips[0])
        log.fault(f"{dips[0][1].place}: the power falls from {told}. Check that each speed stands beside its power.")
    elif not NEAR_TOP_MS[0] <= near_top.wind_speed <= NEAR_TOP_MS[1]:
        told = f"the curve nears its top at {near_top.wind_speed:g} m/s, and no turbine's does."
        log.fault(f"{near_top.place}: {told} Put the unit of the speeds in brackets, as in wind_speed (km/h).")
    return points


def _scale(points: Sequence[_Point], asset: Asset, log: Log) -> tuple[str, float]:
    """The unit of a curve's power for this turbine, and the factor that brings it there."""
    top, rated = max(points, key=lambda point: point.power), asset.rated_power_kw
    if top.unit == "percent":
        return ("kW", rated / 100) if rated else ("percent", 1.0)
    low, high = (rated / RATED_RATIO, rated * RATED_RATIO) if rated else (0.1 if top.unit else 20, 30_000)
    if not low <= top.power <= high:
        expected = f"the rated power is {rated:,g} kW" if rated else f"turbines give {low:g} to {high:,g} kW"
        told = f"{top.place}: the curve's top reads as {top.power:,.10g} kW, but {expected}."
        log.fault(f"{told} Put the unit in brackets, as in power (MW), or give each model its own curve.")
    return "kW", 1.0
