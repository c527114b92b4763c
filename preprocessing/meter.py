"""`meter.csv`: the energy that each site delivered, as an energy, a power or a count that rises."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np
import polars as pl

from preprocessing import commercial
from preprocessing.commercial import DAY, HOUR, TIME, read_by_site, refuse, says, spans, timed
from preprocessing.errors import InputError
from preprocessing.reading.options import zone_of
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.side_tables import SideTable
from preprocessing.signals import ENERGY, SIGNALS, WATTS, Signal
from preprocessing.vocabulary import Asset

_MAX_ROWS = 2_000_000  # 38 years of ten-minute rows
_COUNTS = "meterreading register counter energycounter cumulativeenergy zahlerstand zaehlerstand index"
_NET = f"netenergy netexport meteredenergy meterenergy | {SIGNALS['energy'].names.replace('|', '')}"
_METERED = "meter metered export exported exportedenergy activeexport delivered einspeisung"
_ENERGY = Signal(ENERGY, is_large=True, names=f"{_NET} | {_METERED} | {_COUNTS} totalenergy reading value wert")
_POWER = Signal(WATTS, is_large=True, names=f"{SIGNALS['power'].names} | meter export einspeisung value wert")
_NAMES = Glossary({"timestamp": TIME, "energy": _ENERGY, "power": _POWER, "site": SIGNALS["site"]})


def _meter(table: SideTable, turbines: Sequence[Asset]) -> pl.DataFrame:
    """For each local `day`: `metered_mwh`, and the `metered_hours` that it covers.

    Where one reading spans several days, it is spread evenly over them, and they share their `reading`.
    """
    if not (role := next((role for role in ("energy", "power") if role in table.columns), None)):
        raise InputError("has no column for the energy or the power. Name it as in energy_kwh or power_kw.")
    commercial.require_unit(table, role, "energy_kwh or power_kw")
    stamp = pl.col("timestamp")
    if table.rows.select((stamp == stamp.dt.month_end().dt.truncate("1d")).all()).item():  # each closes its month
        at_end = table.options.model_copy(update={"stamped_at": "end"})
        table = table._replace(rows=table.rows.with_columns(stamp.dt.offset_by("1d")), options=at_end)
    rows, hours = timed(table, role, turbines[0].time_zone), (pl.col("end") - pl.col("start")) / HOUR
    if rows["value"].sum() < 0:  # the grid's view, in which what the site delivers is negative
        rows = rows.with_columns(-pl.col("value"))
    if role == "energy" and _counts_upward(rows["value"].drop_nulls(), table.columns[role].name):
        rows = _differences(rows.drop_nulls("value"))
    else:
        rows = spans(table, rows).with_columns(pl.col("value") * (hours if role == "power" else 1))
    impossible = rows.filter(pl.col("value").abs() > 1.5 * commercial.capacity_kw(turbines) * hours)
    refuse(table, impossible, "that is more than the site can make. Check the column's unit, or empty the cell.")
    if rows.is_empty():
        raise InputError("needs values at two times or more, between which the count rises.")
    return _by_day(rows, turbines[0].time_zone or table.options.time_zone or "UTC")


def _counts_upward(values: pl.Series, name: str) -> bool:
    """An energy falls as much as it rises. A count falls only a little in calms, and seldom a lot, at a reset."""
    steps = np.diff(values.to_numpy())
    if len(steps) < 10:  # a few months may rise by chance
        return bool(len(steps)) and says(name, "reading|register|count|cumul|stand|index")
    largest = np.quantile(np.abs(steps), 0.9)
    falls, rises = (each.clip(0, largest).sum() for each in (-steps, steps))
    return bool(falls < 0.25 * rises)


def _differences(counts: pl.DataFrame) -> pl.DataFrame:
    """The energy between each two readings. A reset, a new meter or a stray reading leaves a gap."""
    rows = counts.with_columns(pl.col("value").diff(), start=pl.col("time").shift(), end="time")[1:]
    rate = pl.col("value") / (pl.col("end") - pl.col("start"))
    return rows.filter((rate / rate.quantile(0.95)).is_between(-0.1, 10))


def _by_day(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    edges, own = rows.select("start", "end").to_numpy().ravel(), zone_of(zone)
    first, last = (datetime.fromtimestamp(edge, UTC).astimezone(own).date() for edge in edges[[0, -1]])
    days: list[date] = pl.date_range(first, last + timedelta(1), eager=True).to_list()
    midnights = np.array([datetime(day.year, day.month, day.day, tzinfo=own).timestamp() for day in days])

    def daily(amounts: pl.Series) -> np.ndarray:
        totals = np.repeat(np.append(0, amounts.cum_sum()), 2)[1:-1]
        return np.asarray(np.diff(np.interp(midnights, edges, totals)))

    # A midnight parts two readings if one begins or ends within half a day of it, or if it lies in a gap.
    before, after = (edges.searchsorted(midnights[:-1] + way * DAY / 2) for way in (-1, 1))
    table = {
        "day": days[:-1],
        "metered_mwh": daily(rows["value"]) / 1000,
        "metered_hours": daily(rows["end"] - rows["start"]) / HOUR,
        "reading": np.cumsum((before < after) | (before % 2 == 0)),
    }
    return pl.DataFrame(table).filter(pl.col("metered_hours") > 0)


read_meter = partial(read_by_site, name="meter", form=(_NAMES, ["timestamp"], _MAX_ROWS), read=_meter)
