"""The simulated farm: its layout, its turbines one at a time, and its files."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.errors import InputError
from preprocessing.simulation import machine, scenario
from preprocessing.simulation.events import Events, draw_events
from preprocessing.simulation.scenario import ALL, FIRST_YEAR, Disturbances, Fault, WeatherShift
from preprocessing.simulation.truth import true_losses, true_pairs
from preprocessing.simulation.turbine import DEGREES, TRUTH_COLUMNS, WORKING_COLUMNS, simulate_turbine
from preprocessing.simulation.weather import Signal, Weather, simulate_weather
from preprocessing.vocabulary import DEFAULT_SITE, Asset

SPACING_M = (450.0, 600.0)  # eastward and northward
ORIGIN = (52.0, 10.0)  # latitude and longitude
METRES_A_DEGREE = 111_200
GRID_LOSS = 0.02  # between the turbines and the meter
BUDGETED_LOSS = 0.05  # what the budget allows for stops and for the way to the meter
USUAL = Disturbances()


@dataclass(frozen=True)
class Fleet:
    """A farm whose turbines are simulated when asked for, so that memory holds one at a time."""

    assets: tuple[Asset, ...]
    faults: tuple[Fault, ...]
    years: int
    seed: int
    disturbances: Disturbances
    weather: Weather

    def __iter__(self) -> Iterator[tuple[Asset, pl.DataFrame]]:
        return ((asset, self.rows(asset.turbine)) for asset in self.assets)

    def rows(self, turbine: str, *, truth: bool = False) -> pl.DataFrame:
        """One turbine's rows in canonical columns, without `site` and `turbine`.

        `truth` adds `true_state` (normal, stopped, start_stop, curtailed, icing or sensor_fault), `true_wind_speed`,
        `available_power` (kW, had nothing passing befallen it) and `healthy_power` (nor any planted fault).
        """
        names = [asset.turbine for asset in self.assets]
        if turbine not in names:
            raise InputError(f"The simulated farm has no turbine {turbine!r}; it has {names[0]} to {names[-1]}.")
        rows = self._simulate(names.index(turbine)).filter("recorded").drop(WORKING_COLUMNS)
        return rows if truth else rows.drop(TRUTH_COLUMNS)

    def truth(self) -> pl.DataFrame:
        """For each turbine and pair of years: whether it `changed`, by which `fault`, and the right answers."""
        return self._named(true_pairs(self._own(asset.turbine), self.weather, self.years) for asset in self.assets)

    def losses(self) -> pl.DataFrame:
        """The true loss account: `hours` and `mwh` for each turbine, `month` and `category`."""
        return self._named(true_losses(self._simulate(place)) for place in range(len(self.assets)))

    def site_hours(self) -> pl.DataFrame:
        """The kWh that all turbines `produced` in each hour, recorded or not, and that `healthy_power` would give."""
        hours = (self._simulate(place).group_by_dynamic("timestamp", every="1h") for place in range(len(self.assets)))
        hourly = (own.agg(pl.col("produced", "healthy_power").cast(pl.Float64).mean()) for own in hours)
        return pl.concat(hourly).group_by("timestamp", maintain_order=True).sum()

    def events(self) -> pl.DataFrame:
        """The `logged` faults as their operator would enter them in `events.csv`."""
        entries = [entry for fault in self.faults if fault.logged for entry in _entries(fault)]
        return pl.DataFrame(entries, dict.fromkeys(("turbine", "start", "kind", "note"), pl.String), orient="row")

    def _named(self, tables: Iterable[pl.DataFrame]) -> pl.DataFrame:
        names = ((pl.lit(asset.site).alias("site"), pl.lit(asset.turbine).alias("turbine")) for asset in self.assets)
        return pl.concat(table.select(*own, pl.all()) for table, own in zip(tables, names, strict=True))

    def _simulate(self, place: int) -> pl.DataFrame:
        faults = self._own(self.assets[place].turbine)
        return simulate_turbine(self._rng(place, 0), self.weather, self._wake(place), faults, self._events(place))

    def _rng(self, place: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence([self.seed, place + 1], spawn_key=[stream]))

    def _events(self, place: int) -> Events:
        faults = self._own(self.assets[place].turbine)
        return draw_events(self._rng(place, 1), self.weather, self.disturbances, faults)

    @cached_property
    def _standstills(self) -> list[NDArray[np.intp]]:
        """For each turbine, the rows in which its rotor stands still."""
        all_events = map(self._events, range(len(self.assets)))
        return [np.flatnonzero((events.running == 0) | (events.setpoint == 0)) for events in all_events]

    def _wake(self, place: int) -> Signal:
        """The share of wind speed that the running turbines take from this one in each row; deficits add as squares."""
        degree = (self.weather.direction + 0.5).astype(np.intp)
        squares = _deficits(place, len(self.assets)) ** 2
        total = squares.sum(axis=1)[degree]
        for column, still in enumerate(self._standstills[:place] + self._standstills[place + 1 :]):
            total[still] -= squares[degree[still], column]
        return np.asarray(np.sqrt(total.clip(0)), np.float32)

    def _own(self, turbine: str) -> list[Fault]:
        return [fault for fault in self.faults if fault.turbine in (turbine, ALL)]


def simulate_fleet(
    *,
    turbines: int = 8,
    years: int = 3,
    seed: int = 0,
    faults: Sequence[Fault] | None = None,
    weather: Sequence[WeatherShift] = (),
    disturbances: Disturbances = USUAL,
) -> Fleet:
    """A farm of turbines T01, T02 and so on, from 2021 on. By default it has four lasting faults; `()` plants none."""
    if turbines < 1 or years < 1 or seed < 0:
        raise InputError(f"A farm needs a turbine, a year and a seed from 0 up; received {turbines}, {years}, {seed}.")
    names = [f"T{place + 1:02}" for place in range(turbines)]
    planted = scenario.lasting_faults(names, years) if faults is None else tuple(faults)
    if strangers := sorted({fault.turbine for fault in planted} - {*names, ALL}):
        raise InputError(f"A fault is planted on {', '.join(strangers)}, but the farm has {names[0]} to {names[-1]}.")
    if outside := [shift.year for shift in weather if not 0 <= shift.year - FIRST_YEAR < years]:
        raise InputError(f"The years are {FIRST_YEAR} to {FIRST_YEAR + years - 1}, so {outside[0]} has no weather.")
    assets = tuple(_asset(name, *position) for name, position in zip(names, _positions(turbines), strict=True))
    altitude = machine.ELEVATION_M + machine.HUB_HEIGHT_M
    shared = simulate_weather(np.random.default_rng([seed, 0]), years, weather, altitude)
    return Fleet(assets, planted, years, seed, disturbances, shared)


def simulate_demo(seed: int = 0) -> Fleet:
    """The farm of `fungp demo`: twelve turbines over three years, eight of them with a fault."""
    return simulate_fleet(turbines=12, years=3, seed=seed, faults=scenario.demo_faults())


def write_fleet(folder: str | Path, fleet: Fleet) -> Path:
    """Write a farm and give the folder to run, `scada`; `truth.csv` and `faults.csv` lie beside it."""
    folder = Path(folder)
    scada = folder / "scada"
    names = {asset.turbine for asset in fleet.assets}
    if others := sorted(path.name for path in scada.glob("*.parquet") if path.stem not in names):
        raise InputError(f"{scada} holds {others[0]}, which would be read as part of this farm. Choose another folder.")
    scada.mkdir(parents=True, exist_ok=True)
    for asset, rows in fleet:
        named = rows.select(pl.lit(asset.turbine).alias("turbine"), pl.all())
        named.write_parquet(scada / f"{asset.turbine}.parquet", compression_level=1)
    pl.DataFrame([asdict(asset) for asset in fleet.assets]).drop("site").write_csv(scada / "assets.csv")
    if (events := fleet.events()).height:
        events.write_csv(scada / "events.csv")
    fleet.truth().write_csv(folder / "truth.csv")
    planted = [[None if value is None else str(value) for value in asdict(fault).values()] for fault in fleet.faults]
    faults = pl.DataFrame(planted, dict.fromkeys(Fault.__annotations__, pl.String), orient="row")
    faults.write_csv(folder / "faults.csv")
    return scada


def write_budget_and_meter(folder: Path, fleet: Fleet) -> None:
    """An hourly meter that also counts while SCADA is missing, and a budget of each month's mean healthy energy."""
    site = fleet.site_hours()
    meter = site.select("timestamp", energy_kwh=((1 - GRID_LOSS) * pl.col("produced")).round(1))
    meter.write_csv(folder / "meter.csv", datetime_format="%Y-%m-%dT%H:%MZ")
    mwh = (1 - BUDGETED_LOSS) * pl.col("healthy_power").sum() / fleet.years / 1000
    budget = site.group_by(month=pl.col("timestamp").dt.month(), maintain_order=True).agg(budget_mwh=mwh.round())
    budget.write_csv(folder / "budget.csv")


def _entries(fault: Fault) -> Iterator[tuple[str, str, str, str]]:
    """An upgrade is entered when it is fitted, a new anemometer when the reading moves, a repair when a fault ends."""
    if fault.kind in ("upgrade", "add_on"):
        yield fault.turbine, str(fault.start), "upgrade", "Blade add-ons fitted"
    elif fault.kind in ("anemometer", "dead_anemometer"):
        yield fault.turbine, str(fault.end or fault.start), "sensor", "Anemometer replaced"
    elif fault.end is not None:
        yield fault.turbine, str(fault.end), "repair", f"Mended: {fault.kind.replace('_', ' ')} fault"


def _positions(turbines: int) -> Signal:
    """Metres east and north, on a grid."""
    north, east = np.divmod(np.arange(turbines), max(4, math.isqrt(turbines)))
    return np.asarray(np.column_stack([east, north]) * SPACING_M, np.float32)


def _asset(name: str, east: float, north: float) -> Asset:
    return Asset(
        DEFAULT_SITE,
        name,
        rated_power_kw=machine.RATED_POWER_KW,
        rotor_diameter_m=machine.ROTOR_DIAMETER_M,
        hub_height_m=machine.HUB_HEIGHT_M,
        elevation_m=machine.ELEVATION_M,
        latitude=round(ORIGIN[0] + float(north) / METRES_A_DEGREE, 6),
        longitude=round(ORIGIN[1] + float(east) / (METRES_A_DEGREE * math.cos(math.radians(ORIGIN[0]))), 6),
    )


def _deficits(place: int, turbines: int) -> Signal:
    """The share of wind speed that each other turbine (columns) takes from this one, by whole degree (rows)."""
    positions = _positions(turbines)
    east, north = np.delete(positions - positions[place], place, axis=0).T
    off_axis = (DEGREES[:, None] - np.degrees(np.arctan2(east, north)) + 180) % 360 - 180
    return np.asarray(0.12 * (SPACING_M[0] / np.hypot(east, north)) ** 1.5 * np.exp(-0.5 * (off_axis / 8) ** 2))
