"""Each turbine's neighbours within one site, at a cost that grows about linearly with the site."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from fungp.arrays import Flags, Floats, Integers
from fungp.series import WEEK
from fungp.turbine.analysis import Turbine
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.options import NeighbourOptions
from fungp.turbine.tables import SCHEMAS, Tables

EARTH_RADIUS_M = 6_371_000.0
CANDIDATES = 48  # examined in full for each turbine, by each of the two searches
COVER_TIERS = (0.4, 0.8)  # shares of the turbine's days; a neighbour in a higher tier goes before any in a lower
DIMENSIONS = 12  # of the sketch of the power series; a k-d tree is no help in many more


def choose_at_site(turbines: Sequence[Turbine], *, neighbours: NeighbourOptions) -> Tables:
    """The `neighbours` table of one site, from each turbine's asset and `readings`. Rank 1 is the best neighbour.

    Neighbours that cover most of the turbine's time come first. Among those, the nearest go first, and then the ones
    at an unknown distance, by correlation. A turbine that has never run still has to be costed, and takes any.
    """
    turbines, options = sorted(turbines, key=lambda each: each.asset.turbine), neighbours
    assets, days_of = [each.asset for each in turbines], [each.table("readings") for each in turbines]
    days = np.unique(np.concatenate([[], *(table["day"] for table in days_of if table.height)])).astype(np.intp)
    power = np.vstack([looked_up(table, "day", days, "power") for table in days_of])
    # As places in space, neither the poles nor the date line are special.
    north, east = np.radians(np.array([(asset.latitude, asset.longitude) for asset in assets], np.float64)).T
    points = EARTH_RADIUS_M * np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]).T
    located, ran = np.isfinite(points).all(axis=1), np.isfinite(power).sum(axis=1)
    near, alike = _nearest(points, located), {} if located.all() else _nearest(_sketch(power), ran > 0)
    records = []
    for own, asset in enumerate(assets):
        found = {*near.get(own, ()), *alike.get(own, ())} if ran[own] else set(np.flatnonzero(ran)[:CANDIDATES])
        others = np.array(sorted(found - {own}), np.intp)
        distance = np.linalg.norm(points[others] - points[own], axis=1)
        correlation, shared = _correlate(power[own], power[others])
        tier = np.digitize(shared / max(ran[own], 1), COVER_TIERS)
        usable = (shared >= 2 * WEEK) & (correlation >= options.min_correlation) & ~(distance > options.max_distance_m)
        order = np.lexsort((-correlation, np.nan_to_num(distance.round(), nan=np.inf), -tier))
        best = order[usable[order] | (ran[own] == 0)][: options.count]
        records += [
            (asset.site, asset.turbine, assets[others[at]].turbine, rank, distance[at], correlation[at])
            for rank, at in enumerate(best, start=1)
        ]
    return {"neighbours": pl.DataFrame(records, schema=SCHEMAS["neighbours"], orient="row").fill_nan(None)}


def _nearest(points: Floats, known: Flags) -> dict[int, Integers]:
    """For each of the `known` points, the nearest CANDIDATES of them."""
    if len(among := np.flatnonzero(known)) < 2:
        return {}
    found = KDTree(points[among]).query(points[among], k=min(CANDIDATES, len(among)))[1]
    return dict(zip(among.tolist(), among[found], strict=True))


def _sketch(power: Floats) -> Floats:
    """A few coordinates for each turbine, close together where power moves alike over the same days."""
    means = np.nansum(power, axis=1) / np.maximum(np.isfinite(power).sum(axis=1), 1)
    centred = np.nan_to_num(power - means[:, None])
    scaled = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    # A random projection keeps distances, also between the many farms that a few principal components would merge.
    return np.asarray(scaled @ np.random.default_rng(0).standard_normal((power.shape[1], DIMENSIONS)))


def _correlate(own: Floats, others: Floats) -> tuple[Floats, Integers]:
    """Pearson's correlation over the days that each pair shares (NaN where it has none), and how many those are."""
    both = np.isfinite(others) & np.isfinite(own)
    shared = both.sum(axis=1)
    x, y = (np.where(both, side, 0) for side in (own, others))
    x, y = (both * (side - (side.sum(axis=1) / np.maximum(shared, 1))[:, None]) for side in (x, y))
    spread = np.vecdot(x, x) * np.vecdot(y, y)
    return np.clip(np.vecdot(x, y) / np.sqrt(np.where(spread > 0, spread, np.nan)), -1, 1), shared
