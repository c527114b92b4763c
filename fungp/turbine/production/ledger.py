"""One period of a turbine, with each piece of its time under one category, reduced to small tables.

Nothing is costed here: a young period has no curve yet, and a silent one has no rows. The working tables are

- `ledger_days`: for each local `day`, the `hours` of normal running and the `energy` produced in all hours;
- `ledger`: every other piece, with its category, its readings and its cause;
- `ledger_neighbours`: the neighbours' readings in the pieces that lack a sound wind speed;
- `curve_sums` and `neighbour_sums`: the normal running, by day and bin, against the wind and each neighbour's power.

Times are seconds and days since 1970. Energy is in hours times the unit of power.
"""

from collections.abc import Mapping, Sequence
from datetime import tzinfo

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.binned_curve import binned_curve, speed_bins
from fungp.turbine.production.causes import classify
from fungp.turbine.production.logged import NEVER, read_log
from fungp.turbine.production.options import IEC_CATEGORIES
from fungp.turbine.production.pieces import Pieces, cut_time
from fungp.turbine.production.states import Readings, read_rows, row_states
from fungp.turbine.tables.columns import COUNT, FLAG, NUMBER, TEXT, Columns

LOAD_BINS = 10  # of a neighbour's power; one turbine's power is nearly linear in another's
THINNING = 3  # every third row is set against the neighbours; rows that close together tell nearly the same
SECTOR_DEG = 10  # as in IEC 61400-12-1's site calibration; a wake is two or three of them wide
WAKE_LOADS = (0.05, 0.25, 0.9)  # shares of full power that part the calm, the foot, the slope and the top of a curve
WAKE_PRIOR_ROWS = 6  # three hours in a sector, before half of its effect is believed
_BY_NAME = {name.lower(): name for name in IEC_CATEGORIES[:-1]}  # some exports give the category as the status
_SUMS: Columns = {"day": COUNT, "hours": NUMBER, "x": NUMBER, "power": NUMBER}
LEDGER: dict[str, Columns] = {
    "ledger_days": {
        **dict.fromkeys(("day", "first_read", "last_read", "last_output"), COUNT),
        **dict.fromkeys(("hours", "energy"), NUMBER),
        "sees_ice": FLAG,  # the period has a temperature
    },
    "ledger": {
        **dict.fromkeys(("start", "end", "day", "category", "event_start", "last_output"), COUNT),
        **dict.fromkeys(("standstill", "edge", "guessed"), FLAG),
        **dict.fromkeys(("loss_hours", "wind", "power"), NUMBER),
        **dict.fromkeys(("code", "message", "iec_category"), TEXT),
    },
    "ledger_neighbours": {"start": COUNT, "neighbour": TEXT, "wind": NUMBER, "power": NUMBER, "wake": NUMBER},
    "curve_sums": _SUMS,
    "neighbour_sums": {**_SUMS, "neighbour": TEXT},
}


def book_period(
    rows: pl.DataFrame,
    rated_power: float,
    neighbours: Mapping[str, Readings],
    status_events: pl.DataFrame,
    *,
    span: tuple[int, int] | None,
    zone: tzinfo,
    curtailed_statuses: Sequence[str] = (),
) -> dict[str, pl.DataFrame]:
    """The working tables of one period's cleaned rows.

    `span` is the period's start and end in seconds; None for the rows outside all periods.
    """
    own = read_rows(rows, rated_power)
    site_wind = np.full(len(own.wind), np.nan)
    blind = np.flatnonzero(np.isnan(own.wind[:-1]))
    site_wind[blind] = _mean([other.wind[other.at(own.starts[blind])] for other in neighbours.values()], len(blind))
    states = row_states(rows, own, site_wind, rated_power, curtailed_statuses)
    log = read_log(status_events, own.starts[(own.power > 0)[:-1] & ~states.idle[:-1]], curtailed_statuses)
    pieces = cut_time(own, neighbours.values(), log, span, zone)
    if not len(pieces.starts):
        return {}
    ledger, normal = classify(pieces, own, states, log)
    if status_events.is_empty() and "status" in rows.columns:
        row = pl.Series(pieces.rows[~normal]).replace(-1, None)
        status = rows["status"].cast(pl.String).gather(row)
        named = pl.lit(status.str.to_lowercase().replace_strict(_BY_NAME, default=None, return_dtype=pl.String))
        stood = pl.col("iec_category").is_not_null()
        ledger = ledger.with_columns(
            code=pl.when(stood).then(status), iec_category=pl.when(stood).then(named.fill_null(pl.col("iec_category")))
        )
    wind, power = own.wind[pieces.rows], own.power[pieces.rows]
    running = np.flatnonzero(normal & own.kept[pieces.rows])
    needy = pieces.starts[~normal & np.isnan(wind)]
    sees_ice = "temperature" in rows.columns and rows["temperature"].count() > 0
    tables = {
        "ledger_days": _days(pieces, normal, power, states.idle[pieces.rows]).with_columns(sees_ice=sees_ice),
        "ledger": ledger,
        "curve_sums": _sums(pieces, running, speed_bins(wind[running]), wind[running], power[running]),
    }
    if neighbours:
        found = [_beside(name, other, pieces, running[::THINNING], power, needy) for name, other in neighbours.items()]
        tables["neighbour_sums"], tables["ledger_neighbours"] = map(pl.concat, zip(*found, strict=True))
    return tables


def _days(pieces: Pieces, normal: Flags, power: Floats, idle: Flags) -> pl.DataFrame:
    """Besides the sums: the first and last time with a power reading, and the end of the last with power."""
    firsts = np.flatnonzero(np.diff(pieces.days, prepend=-1))
    read = ~np.isnan(power)
    table = {
        "day": pieces.days[firsts],
        "hours": np.add.reduceat(pieces.hours * normal, firsts),
        "energy": np.add.reduceat(pieces.hours * np.nan_to_num(power), firsts),
        "first_read": np.minimum.reduceat(np.where(read, pieces.starts, NEVER), firsts),
        "last_read": np.maximum.reduceat(pieces.ends * read, firsts),
        "last_output": np.maximum.reduceat(pieces.starts * (read & ~idle), firsts),
    }
    return pl.DataFrame(table)


def _sums(pieces: Pieces, places: Integers, bins: Integers, x: Floats, power: Floats) -> pl.DataFrame:
    """The `hours`, the mean `x` and the mean `power` of the pieces at `places`, for each day and bin."""
    first, width = pieces.days[0], bins.max(initial=0) + 1
    cells, weights = (pieces.days[places] - first) * width + bins, pieces.hours[places]
    hours = np.bincount(cells, weights).astype(np.float64)
    full = np.flatnonzero(hours)
    means = {
        name: np.bincount(cells, weights * values)[full] / hours[full] for name, values in (("x", x), ("power", power))
    }
    return pl.DataFrame({"day": full // width + first, "hours": hours[full], **means})


def _beside(
    name: str, other: Readings, pieces: Pieces, running: Integers, power: Floats, needy: Integers
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One neighbour's `neighbour_sums`, over the pieces `running`, and its `ledger_neighbours` at the times `needy`.

    `wake` is how much more than usual the turbine gives beside that power, with the wind from that direction.
    """
    theirs = other.at(pieces.starts[running])
    running, theirs = running[other.kept[theirs]], theirs[other.kept[theirs]]
    x, y = other.power[theirs].clip(0), power[running]
    width = (x.max(initial=0) or 1) / LOAD_BINS
    bins = speed_bins(x, width=width)

    def cells(rows: Integers) -> Integers:
        """By sector, with one for an unknown direction, and by load: a wake takes nothing in a calm or a gale."""
        sectors = (np.fmin(other.direction[rows], 360) / SECTOR_DEG).astype(np.int64)
        loads = sum(other.power[rows] > share * width * LOAD_BINS for share in WAKE_LOADS)
        return np.asarray(sectors * (len(WAKE_LOADS) + 1) + loads, np.int64)

    rows = other.at(needy)
    times, rows = needy[known := np.isfinite(other.wind[rows])], rows[known]
    wake = np.zeros(len(rows))
    if len(x) and len(rows):
        wanted, seen = cells(rows), cells(theirs)
        excess = np.bincount(seen, y - binned_curve(x, y, bins).at(x), wanted.max() + 1)
        wake = excess[wanted] / (np.bincount(seen, minlength=len(excess))[wanted] + WAKE_PRIOR_ROWS)
    runs = other.kept[rows]
    table = {
        "start": times,
        "wind": other.wind[rows],
        "power": np.where(runs, other.power[rows], np.nan),
        "wake": wake * runs,
    }
    named = pl.lit(name).alias("neighbour")
    return _sums(pieces, running, bins, x, y).with_columns(named), pl.DataFrame(table).with_columns(named)


def _mean(arrays: Sequence[Floats], length: int) -> Floats:
    """The mean over the arrays of the values that are there; NaN where none is."""
    stacked = np.reshape(arrays, (len(arrays), length))
    counts = np.isfinite(stacked).sum(axis=0)
    return np.asarray(np.nansum(stacked, axis=0) / np.where(counts, counts, np.nan))
