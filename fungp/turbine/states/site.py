"""Which stops and limits a site shares, from each turbine's signs, a byte a row.

Faults strike turbines one by one, and orders strike them together. So at each moment the turbines that are held are
counted against those that run above their level, which proves that no such order binds them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.planning.piece import with_keys
from fungp.turbine.states.expectation import AT_LIMIT, PROOF_MINUTES
from fungp.turbine.states.free_curve import FAR_BELOW, IDLE
from fungp.turbine.states.limits import WORKING
from fungp.turbine.states.signs import Sign
from fungp.turbine.tables import Tables
from preprocessing.filters.series import runs, spans, sums, usual_step

# Minutes. Turbines obey an order within the first, and a hold's ragged edges reach as far as the second.
TOGETHER, RAGGED = 30, 120
ICY_MINUTES = 720  # ice may stop a site before it has slowed it
QUORUM = 3  # turbines held at once, unless two are all that have wind; two faults do overlap
STEERED = 0.1  # the site's sum moves by this share of the variance that its turbines would give it independently


@dataclass(frozen=True)
class _Grid:
    """A site's signs and loads (shares of rated power), as turbines by the moments at which any has a row."""

    minutes: Integers
    step: int
    sign: NDArray[np.int8]
    load: NDArray[np.float32]
    cap: NDArray[np.float32]
    withheld: NDArray[np.float32]  # what the wind would give beyond that cap; NaN for a row that is not judged

    def near(self, values: Flags, minutes: int) -> np.ndarray:
        """Whether any of the values holds within so many minutes."""
        return maximum_filter1d(values, 2 * max(minutes // self.step, 1) + 1, axis=-1)


def find_holds(turbines: Sequence[Turbine]) -> Tables:
    """The working table `site_spans` of one period. From the minute `first` to the minute `last`, `what` is:

    - `shared`: the turbine's stop or limit is the site's;
    - `wind`: it has no power, and the others have wind that it does not read;
    - `calm`: it has neither power nor a wind reading, and they have no wind;
    - `ice`: most of the turbines that run are iced, within half a day.
    """
    if not (members := [each for each in turbines if each.table("signs").height]):
        return {}
    grid = _grid(members)
    windy = (grid.sign != Sign.none) & (grid.sign != Sign.blind)
    blind, has_wind = grid.sign == Sign.blind, 2 * (windy & ~(grid.load < 0.05)).sum(axis=0)
    reporting = (np.isfinite(grid.load) & ~blind).sum(axis=0)
    marks = {"wind": _misread(grid, reporting) | blind & (has_wind > reporting), "calm": blind & (has_wind < reporting)}
    grid.sign[blind], grid.sign[marks["wind"]] = Sign.none, Sign.standing
    iced = (grid.sign == Sign.iced).sum(axis=0)
    icy = grid.near((iced >= 2) & (iced >= (grid.sign == Sign.free).sum(axis=0)), ICY_MINUTES)
    marks |= {"shared": _shared(grid), "ice": np.broadcast_to(icy, blind.shape)}
    frames = []
    for place, turbine in enumerate(members):
        for what, found in marks.items():
            first, stop = runs(found[place])
            edges = {"first": grid.minutes[first], "last": grid.minutes[stop - 1] + grid.step - 1}
            frames.append(with_keys(pl.DataFrame(edges), what=what, turbine=turbine.asset.turbine))
    return {"site_spans": pl.concat(frames)}


def _misread(grid: _Grid, reporting: Integers) -> Flags:
    """Where a turbine reads a calm while half of the site runs briskly; unless the reverse shows a wind of its own."""
    sides = (grid.sign == Sign.none) & (grid.load <= IDLE) & np.isfinite(grid.withheld), grid.load > 2 * WORKING
    idle, reverse = (own & (2 * others.sum(axis=0) >= reporting) for own, others in (sides, sides[::-1]))
    return np.asarray(idle & (idle.sum(axis=1) > 4 * reverse.sum(axis=1))[:, None])


def _grid(turbines: Sequence[Turbine]) -> _Grid:
    times = [turbine.table("signs")["minutes"].to_numpy() for turbine in turbines]
    step = max(map(usual_step, times))
    first = min(own[0] for own in times) // step
    seen = np.zeros(max(own[-1] for own in times) // step - first + 1, bool)
    for own in times:
        seen[own // step - first] = True
    minutes, columns = (first + np.flatnonzero(seen)) * step, seen.cumsum() - 1
    shape = len(turbines), len(minutes)
    grid = _Grid(minutes, step, np.zeros(shape, np.int8), *np.full((3, *shape), np.nan, "f4"))
    for place, (turbine, own) in enumerate(zip(turbines, times, strict=True)):
        sign, load, cap, free = (each.to_numpy() for each in turbine.table("signs")["sign", "load", "cap", "expected"])
        grid.sign[at := (place, columns[own // step - first])] = sign
        grid.load[at], grid.cap[at], grid.withheld[at] = load, cap, (free - cap).clip(0)
    return grid


def _shared(grid: _Grid) -> Flags:
    """The rows that are held with the site.

    A turbine that is found to be on its own leaves the count, and the rest are counted again. So turbines that stopped
    one by one never make a quorum.
    """
    standing, capped = grid.sign == Sign.standing, grid.sign == Sign.capped
    limited = (grid.sign == Sign.limited) | (grid.sign == Sign.short)
    own, steered, binding = np.zeros_like(standing), _is_steered(grid), capped & (grid.withheld > 0)
    # A cap far under the site's mean load is not the one that holds the others.
    deep = FAR_BELOW * np.nansum(grid.load, axis=0) / np.isfinite(grid.load).sum(axis=0).clip(1)
    while True:
        for_limits, for_caps, for_stops = _votes(grid, (standing | binding | limited) & ~own, steered)
        alone = np.array([_stood_alone(sign, for_stops, PROOF_MINUTES / grid.step) for sign in grid.sign])
        weighed = (np.where(cap < deep, -1, for_caps) * each for cap, each in zip(grid.cap, grid.withheld, strict=True))
        alone |= np.array(list(map(_capped_alone, grid.sign, grid.cap, weighed)))
        if not (alone & ~own).any():
            break
        own |= alone
    near_limits, near_stops = (_is_near(grid, votes) for votes in (for_limits, for_stops))
    return np.asarray(~own & (standing & near_stops | limited & near_limits | capped))


def _votes(grid: _Grid, held: Flags, steered: Flags) -> tuple[Integers, ...]:
    """At each moment 1 if the site is held, -1 if it is free, 0 if nothing tells; for limits, caps and standstills.

    A park controller may spare most turbines for some hours, but a cap of days must hold most. Under a limit that the
    site shares, a standstill is the site's only if a fifth of the turbines stand.
    """
    near = grid.near(held, TOGETHER)
    count, stands = near.sum(axis=0), grid.near(held & (grid.sign == Sign.standing), TOGETHER).sum(axis=0)
    step = 2 * max(TOGETHER // grid.step, 1) + 1
    sums_near = uniform_filter1d([each.sum(axis=0, dtype=float) for each in (np.where(held, grid.load, 0), held)], step)
    level = sums_near[0] / np.maximum(sums_near[1], 1e-9)
    unbound = ((grid.sign == Sign.free) | (grid.sign == Sign.capped)) & ~near  # a cap holds only where it binds
    free = (unbound & (grid.load > level + AT_LIMIT)).sum(axis=0)
    is_held = ((count >= QUORUM) & (2 * count >= free)) | ((count >= 2) & (free == 0)) | (steered & (count > 0))
    is_stopped = is_held & ((stands >= np.maximum(2, (count + free) / 5)) | steered)
    is_free, runs_on = free >= np.maximum(count, 1), ((grid.sign != Sign.none) & (grid.sign != Sign.standing)).any(0)
    ballots = (is_held, is_free), (is_held & ~is_free, is_free), (is_stopped, runs_on)
    return tuple(np.select(ballot, [1, -1]) for ballot in ballots)


def _is_steered(grid: _Grid) -> Flags:
    """Whether a park controller holds the site's sum level: over two hours, its turbines' moves cancel."""
    moves = np.nan_to_num(np.diff(grid.load, prepend=grid.load[:, :1]))
    squares = [moves.sum(axis=0, dtype=float) ** 2, (moves**2).sum(axis=0, dtype=float)]
    together, apart = uniform_filter1d(squares, max(RAGGED // grid.step, 6))
    return np.asarray(grid.near((together < STEERED * apart) & (apart > AT_LIMIT**2), TOGETHER))


def _stood_alone(sign: NDArray[np.int8], votes: Integers, solo_rows: float) -> Flags:
    """A standstill is the turbine's own, to its end, from where it began to stand alone for `solo_rows`.

    A park controller rotates its stops sooner.
    """
    rows = np.flatnonzero(sign != Sign.none)  # a calm or a gap ends nothing
    standing, votes = sign[rows] == Sign.standing, votes[rows]
    first, stop = runs(standing & (votes <= 0))
    first = first[sums(votes < 0, first, stop) >= solo_rows]
    stop = runs(standing)[1]
    found = np.zeros(len(sign), bool)
    found[rows] = spans(first, stop[stop.searchsorted(first, "right")], len(rows))
    return found


def _capped_alone(sign: NDArray[np.int8], cap: Floats, votes: Floats) -> Flags:
    """A limit that is in force for days is the turbine's own if it withheld more while the site was free than held.

    So the `votes` come weighed by that power. In little wind no turbine runs above a limit, whosever it is.
    """
    rows = np.flatnonzero(sign == Sign.capped)
    first, stop = runs(np.ones(len(rows), bool), np.abs(np.diff(cap[rows], prepend=np.nan)) < AT_LIMIT)
    own = sums(votes[rows], first, stop) <= 0
    found = np.zeros(len(sign), bool)
    found[rows] = spans(first[own], stop[own], len(rows))
    return found


def _is_near(grid: _Grid, votes: Integers) -> Flags:
    """Whether the site is held about then; where nothing tells, as when one turbine has wind, at the nearest clue."""
    told = np.flatnonzero(votes)
    nearest = np.interp(grid.minutes, grid.minutes[told], votes[told]) if len(told) else votes
    return np.asarray(grid.near(votes > 0, RAGGED) | (nearest > 0))
