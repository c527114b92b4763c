"""A turbine whose clock is whole hours off, found by holding the changes of its wind against its neighbours'."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from numpy.linalg import norm

from preprocessing.reading.log import listed
from preprocessing.reading.parts import Part, write_part
from preprocessing.vocabulary import Floats, Mask

_HOUR_US = 3600 * 10**6
_DAY = 24
_MOST_HOURS = 49  # two days, and an hour of summer time
# Hourly changes of the wind correlate by 0.75 to 0.9 between neighbours, and by under 0.25 an hour or more apart.
_LEAST_FIT, _LEAST_GAIN = 0.6, 0.35
_LEAST_Z = 7  # Fisher's z of the fit; chance gives up to 5, since all lags and all spans are tried
_AT_GAP = 12  # hours of good fit that a span gives up to end at a gap, as a clock leaves one when it jumps


@dataclass(frozen=True)
class Lag:
    """Rows that are stamped from `start` until `end` are `hours` late."""

    start: datetime
    end: datetime
    hours: int
    is_own: bool = True  # else it may as well be the only neighbour whose clock is off


def describe_lags(lags: Sequence[Lag]) -> str:
    """The warning for one turbine."""
    spans = [f"{abs(e.hours)} h {'ahead' if e.hours > 0 else 'behind'} from {e.start:%F} to {e.end:%F}" for e in lags]
    done = "Those rows were moved" if lags[0].is_own else "Of two turbines either may be wrong, so no rows were moved"
    return f"Its clock is off against its neighbours': {listed(spans)}. {done}. Set the clock right."


def hourly_wind(rows: pl.DataFrame) -> pl.DataFrame:
    """All that `find_lags` needs of a turbine's sorted rows: the mean `wind_speed` of each `hour` since 1970."""
    hours = rows.group_by(hour=pl.col("timestamp").to_physical() // _HOUR_US, maintain_order=True)
    return hours.agg(pl.mean("wind_speed").cast(pl.Float32)).drop_nulls()


def fleet_lags(winds: Mapping[tuple[str, str], pl.DataFrame]) -> dict[tuple[str, str], list[Lag]]:
    """The lags by site and turbine, from each one's `hourly_wind`."""
    sites = {site: {name: wind for (own, name), wind in winds.items() if own == site} for site in dict(winds.keys())}
    return {(site, name): lags for site, own in sites.items() for name, lags in find_lags(own).items()}


def find_lags(winds: Mapping[str, pl.DataFrame]) -> dict[str, list[Lag]]:
    """The lags among the turbines of one site. The clearest is put right first, since it blurs the others' picture."""
    names = sorted(name for name, wind in winds.items() if len(wind))
    if len(names) < 2:
        return {}
    first = min(winds[name]["hour"][0] for name in names) - _MOST_HOURS - 1
    last = max(winds[name]["hour"][-1] for name in names) + _MOST_HOURS + 1
    stamped = np.full((len(names), last - first + 1), np.nan, "f4")
    for row, name in zip(stamped, names, strict=True):
        row[winds[name]["hour"].to_numpy() - first] = winds[name]["wind_speed"].to_numpy()
    stamped = np.tanh(np.diff(stamped, prepend=np.float32(np.nan)))  # changes of over 1 m/s count about alike
    true, found, suspects = stamped.copy(), dict[str, list[Lag]](), list(range(len(names)))
    while True:
        total, count = np.nansum(true, axis=0), np.isfinite(true).sum(axis=0)
        others = {i: (total - np.nan_to_num(true[i])) / np.maximum(count - np.isfinite(true[i]), 1) for i in suspects}
        spans = sorted((span, i) for i in suspects if (span := _clearest(stamped[i], others[i])))
        if not spans:
            return {name: sorted(lags, key=lambda lag: lag.start) for name, lags in found.items()}
        (_, start, stop, _), suspects = spans[-1][0], [i for _, i in spans]
        # Of two turbines, the wrong one is that whose record breaks where the span begins.
        is_pair = np.count_nonzero(np.isfinite(true[:, start:stop]).mean(axis=1) > 0.3) < 3
        breaks = [each for each in spans if is_pair and _has_gap(stamped[each[1]], each[0][1], abs(each[0][3]))]
        (_, start, stop, hours), index = breaks[0] if len(breaks) == 1 else spans[-1]
        is_own = not is_pair or len(breaks) == 1
        since, until = (datetime.fromtimestamp(3600 * (first + hour), UTC) for hour in (start, stop))
        found.setdefault(names[index], []).append(Lag(since, until, hours, is_own))
        true[index, start:stop] = np.nan
        true[index].put(np.arange(start, stop) - hours, stamped[index, start:stop], mode="clip")
        stamped[index, start:stop] = np.nan  # settled


def _has_gap(own: Floats, start: int, hours: int) -> bool:
    """Whether a record has about so many hours without a value around `start`, as a clock leaves when it jumps."""
    missing = np.isnan(own[max(0, start - hours - 3) : start + hours + 3]).sum()
    return bool(hours <= missing <= hours + 2 and np.isfinite(own[:start]).any())


def _clearest(own: Floats, others: Floats) -> tuple[float, int, int, int] | None:
    """The span of hours in which some lag fits best, if that is beyond doubt: its gain, start, stop and lag.

    An hour's gain is the squared misfit to the neighbours as it is stamped, less that with the lag.
    """
    filled, has = np.nan_to_num(own), np.isfinite(own)
    products = (filled * others, filled**2, has * others**2)
    agreed, *sizes = (_around(each, _DAY) for each in products)
    # Only the days that fit badly as they are stamped are searched, with some hours around them.
    is_poor = (sizes[0] > 0) & (agreed <= _LEAST_GAIN * np.sqrt(sizes[0] * sizes[1]))
    at = np.flatnonzero(_around(is_poor, 3 * _DAY))
    if np.count_nonzero(has[at]) < _DAY:
        return None
    skipped = np.diff(np.cumsum(has)[at], prepend=0) - has[at]  # hours that fit as they are, and so count against
    own, has, stamped, best = filled[at], has[at], others[at], []
    usual = np.mean(own[has] ** 2)
    bonus = _AT_GAP * usual * ~has
    for hours in (hours for hours in range(-_MOST_HOURS, _MOST_HOURS + 1) if hours):
        lagged = others.take(at - hours, mode="clip")
        gains = np.cumsum(((own - stamped) ** 2 - (own - lagged) ** 2) * has - usual * skipped)
        last = int(np.argmax(gains + bonus - np.minimum.accumulate(gains - bonus)))
        first = int(np.argmin((gains - bonus)[: last + 1]))
        if len(both := first + np.flatnonzero(has[first:last] & (lagged[first:last] != 0))) < _DAY:
            continue
        fit, before = (own[both] @ e[both] / (norm(own[both]) * norm(e[both]) + 1e-9) for e in (lagged, stamped))
        if fit > max(_LEAST_FIT, before + _LEAST_GAIN, np.tanh(_LEAST_Z / np.sqrt(len(both) - 3))):
            gain = gains[last] + bonus[last] - gains[first] + bonus[first]
            best.append((float(gain), int(at[first]) + 1, int(at[last]) + 1, hours))
    return max(best, default=None)


def _around(values: Floats | Mask, hours: int) -> Floats:
    """The sum over so many hours around each."""
    running = np.pad(values, (hours // 2 + 1, hours // 2 - 1)).cumsum(dtype=float)
    return np.asarray(running[hours:] - running[:-hours])


def move_part(part: Part, lags: Sequence[Lag], to: Path) -> Part:
    """Write the part anew, with its clock put right.

    A clock that is set back stamps some hours twice. Their first rows are from before that, and their last from after.
    """
    rows, time = part.read(), pl.col("timestamp")
    late = pl.lit(0, pl.Int64)
    for lag in (lag for lag in lags if lag.is_own):
        way = (~time.is_first_distinct()).cast(pl.Int64) - (~time.is_last_distinct()).cast(pl.Int64)
        moment = time + way * timedelta(hours=abs(lag.hours) + 2)
        late = pl.when(moment.is_between(lag.start, lag.end, closed="left")).then(lag.hours).otherwise(late)
    return write_part(rows.with_columns(time - pl.duration(hours=late)), part, to)
