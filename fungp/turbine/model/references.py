"""Each turbine's neighbours within one site, at a cost that grows about linearly with the site."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.model.options import NeighbourOptions
from fungp.turbine.tables import SCHEMAS, Tables
from fungp.turbine.weeks import day_number
from preprocessing.vocabulary import Asset

EARTH_RADIUS_M = 6_371_000.0
CANDIDATES = 48  # examined in full for each turbine, by each of the two searches
MIN_ROWS_A_DAY = 12  # two hours
_NO_DAYS = pl.DataFrame(schema={"day": pl.Int32, "power": pl.Float32})
MIN_SHARED_DAYS = 14
COVER_TIERS = (0.4, 0.8)  # shares of the turbine's days; a neighbour in a higher tier goes before any in a lower
DIMENSIONS = 12  # of the sketch of the power series; a k-d tree is no help in many more


@dataclass(frozen=True)
class Neighbour:
    """A neighbour's row in the input, its distance (NaN if unknown) and the correlation of daily power."""

    index: int
    distance_m: float
    correlation: float


def choose_at_site(turbines: Sequence[Turbine], *, neighbours: NeighbourOptions) -> Tables:
    """The `neighbours` table of one site."""
    days = [pl.concat([_NO_DAYS, turbine.table("daily_power")], how="diagonal") for turbine in turbines]
    return {"neighbours": choose_neighbours([turbine.asset for turbine in turbines], days, neighbours)}


def daily_means(rows: pl.DataFrame) -> pl.DataFrame:
    """The mean power of each day's kept rows: `day` (since 1970) and `power`, 3 kB a year."""
    ran = rows.select(day_number().alias("day"), "power").filter(rows["reason"].is_null())
    days = ran["day"].to_numpy()
    starts = np.flatnonzero(np.diff(days, prepend=days[:1] - 1))
    counts = np.diff(starts, append=len(days))
    means = np.add.reduceat(ran["power"].to_numpy(), starts) / counts
    frame = pl.DataFrame({"day": days[starts].astype(np.int32), "power": means.astype(np.float32)})
    return frame.filter(counts >= MIN_ROWS_A_DAY)


def choose_neighbours(
    assets: Sequence[Asset], days_of: Sequence[pl.DataFrame], options: NeighbourOptions
) -> pl.DataFrame:
    """The `neighbours` table, from each turbine's asset and `daily_means`. Rank 1 is the best neighbour."""
    sites = defaultdict(list)
    for asset, summary in sorted(zip(assets, days_of, strict=True), key=lambda t: (t[0].site, t[0].turbine)):
        sites[asset.site].append((asset, summary))
    records = []
    for site, members in sites.items():
        names = [asset.turbine for asset, _ in members]
        chosen = find_neighbours(
            _power_matrix([summary for _, summary in members]),
            np.array([(asset.latitude, asset.longitude) for asset, _ in members], dtype=np.float64),
            count=options.count,
            max_distance_m=options.max_distance_m,
            min_correlation=options.min_correlation,
        )
        records += [
            (site, name, names[neighbour.index], rank, neighbour.distance_m, neighbour.correlation)
            for name, neighbours in zip(names, chosen, strict=True)
            for rank, neighbour in enumerate(neighbours, start=1)
        ]
        # A turbine that has never run correlates with none, and still has to be costed.
        ran = [asset.turbine for asset, summary in members if summary.height][: options.count]
        idle = [asset.turbine for asset, summary in members if summary.is_empty()]
        records += [
            (site, name, other, rank, np.nan, np.nan) for name in idle for rank, other in enumerate(ran, start=1)
        ]
    return pl.DataFrame(records, schema=SCHEMAS["neighbours"], orient="row").fill_nan(None)


def _power_matrix(days_of: Sequence[pl.DataFrame]) -> NDArray[np.float32]:
    """Turbines by the days that any of them has."""
    days = np.unique(np.concatenate([summary["day"].to_numpy() for summary in days_of]))
    power = np.full((len(days_of), len(days)), np.nan, dtype=np.float32)
    for row, summary in zip(power, days_of, strict=True):
        row[np.searchsorted(days, summary["day"].to_numpy())] = summary["power"].to_numpy()
    return power


def find_neighbours(
    power: NDArray[np.float32], coordinates: Floats, *, count: int, max_distance_m: float, min_correlation: float
) -> list[list[Neighbour]]:
    """Up to `count` neighbours for each turbine, the best first.

    `power` is daily mean power, turbines by days, and `coordinates` latitude and longitude in degrees; NaN is
    unknown in both. Neighbours that cover most of the turbine's time come first. Among those, the nearest go first,
    and then the ones at an unknown distance, by correlation.
    """
    points = _points(coordinates)
    located = np.isfinite(points).all(axis=1)
    everyone = np.arange(len(power))
    near = _nearest(points, everyone[located], everyone[located])
    alike: dict[int, Integers] = {}
    if not located.all():
        sketch = _sketch(power)
        alike = _nearest(sketch, everyone[~located], everyone) | _nearest(sketch, everyone[located], everyone[~located])

    chosen = []
    for turbine in range(len(power)):
        others = np.setdiff1d(np.concatenate([near.get(turbine, []), alike.get(turbine, [])]), [turbine]).astype(int)
        distance = np.linalg.norm(points[others] - points[turbine], axis=1)
        correlation, shared = _correlate(power[turbine], power[others])
        tier = np.digitize(shared / max(np.isfinite(power[turbine]).sum(), 1), COVER_TIERS)
        usable = (shared >= MIN_SHARED_DAYS) & (correlation >= min_correlation) & ~(distance > max_distance_m)
        order = np.lexsort((-correlation, np.nan_to_num(distance.round(), nan=np.inf), -tier))
        best = order[usable[order]][:count]
        chosen.append([Neighbour(int(others[i]), float(distance[i]), float(correlation[i])) for i in best])
    return chosen


def _points(coordinates: Floats) -> Floats:
    """Places in space (m), so that neither the poles nor the date line are special."""
    latitude, longitude = np.radians(coordinates).T
    ring = np.cos(latitude)
    unit = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return np.asarray(EARTH_RADIUS_M * unit)


def _nearest(points: Floats, asking: Integers, among: Integers) -> dict[int, Integers]:
    if len(among) <= CANDIDATES or len(asking) == 0:
        return dict.fromkeys(asking.tolist(), among)
    _, found = KDTree(points[among]).query(points[asking], k=CANDIDATES)
    return dict(zip(asking.tolist(), among[found], strict=True))


def _sketch(power: NDArray[np.float32]) -> Floats:
    """A few coordinates for each turbine, close together where power moves alike over the same days."""
    if len(power) <= CANDIDATES:
        return np.zeros((len(power), 1))
    scaled = np.zeros_like(power)
    for row, series in zip(scaled, power, strict=True):
        known = np.isfinite(series)
        if known.any():
            centred = series[known] - series[known].mean()
            row[known] = centred / (np.linalg.norm(centred) or 1.0)
    # A random projection keeps distances, also between the many farms that a few principal components would merge.
    directions = np.random.default_rng(0).standard_normal((power.shape[1], DIMENSIONS), dtype=np.float32)
    return np.asarray(np.einsum("td,dk->tk", scaled, directions), dtype=np.float64)


def _correlate(own: NDArray[np.float32], others: NDArray[np.float32]) -> tuple[Floats, Integers]:
    """Pearson's correlation over the days that each pair shares (0 where it has none), and how many those are."""
    both = np.isfinite(others) & np.isfinite(own)
    shared = both.sum(axis=1)
    x, y = (np.where(both, side, 0).astype(np.float64) for side in (own, others))
    sum_x, sum_y = x.sum(axis=1), y.sum(axis=1)
    covariance = shared * np.einsum("td,td->t", x, y) - sum_x * sum_y
    spread = (shared * np.einsum("td,td->t", x, x) - sum_x**2) * (shared * np.einsum("td,td->t", y, y) - sum_y**2)
    return np.clip(covariance / np.sqrt(np.where(spread > 0, spread, np.inf)), -1, 1), shared
