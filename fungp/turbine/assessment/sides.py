"""Which rows stand for a turbine without a change, and which for it with the change."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fungp.turbine.calendar import midnight

WORKS = timedelta(days=1)  # left out where an entry has no end, since the work may have ended at any hour of its day
NEAR = timedelta(days=21)  # the monitor dates the edge of an episode within about this
STAMP = pl.col("timestamp")


@dataclass(frozen=True)
class Change:
    """A change to assess. `kind` is repair or upgrade for an entry of `events.csv`, date for a question, or toggle."""

    kind: str
    start: datetime
    end: datetime  # of the works, or of the toggle test
    note: str | None = None


@dataclass(frozen=True)
class Sides:
    """Selects each side's rows, of the turbine or of a neighbour."""

    change: Change
    first: pl.Expr
    second: pl.Expr
    start: datetime
    end: datetime
    closed_by: str | None = None  # why the second side cannot grow, if so
    remarks: tuple[str, ...] = ()


def logged_changes(events: pl.DataFrame) -> list[Change]:
    """One turbine's repairs and upgrades, in order of time."""
    entries = events.filter(pl.col("kind").is_in(["repair", "upgrade"])).select("start", "kind", "end", "note")
    return [Change(kind, start, end or start + WORKS, note) for start, kind, end, note in entries.sort("*").rows()]


def toggle_test(rows: pl.DataFrame) -> Change | None:
    """The span in which the `toggle` column switches; None where it does not go both on and off."""
    if "toggle" not in rows.columns:
        return None
    known = rows.select("timestamp", "toggle").drop_nulls()
    switches = known.filter(pl.col("toggle").diff() != 0)["timestamp"]
    if len(switches) < 2:
        return None
    usual = timedelta(microseconds=float(np.median(np.diff(switches.to_physical().to_numpy()))))
    last = known["timestamp"][-1] + timedelta(minutes=10)
    return Change("toggle", max(switches[0] - usual, known["timestamp"][0]), min(switches[-1] + usual, last))


def toggled_sides(test: Change, rows: pl.DataFrame, switch_minutes: int) -> Sides:
    """Off against on, without the rows that lie within `switch_minutes` of a switch."""
    states = rows.select("timestamp", "toggle").filter(STAMP.is_between(test.start, test.end, closed="left"))
    stamps, state = states["timestamp"].dt.epoch("s").to_numpy(), states["toggle"].fill_null(-1).to_numpy()
    switches = np.append(0, np.cumsum(np.diff(state) != 0))
    earliest = stamps.searchsorted(stamps - 60 * switch_minutes)
    latest = stamps.searchsorted(stamps + 60 * switch_minutes, "right") - 1
    settled = states.filter(switches[earliest] == switches[latest])
    off, on = (STAMP.is_in(settled.filter(toggle=value)["timestamp"].implode()) for value in (0, 1))
    remarks = [f"Rows within {switch_minutes} minutes of a switch are left out."] if switch_minutes else []
    if settled.height < states.height / 4:
        remarks.append("That is most of them. Toggle more slowly, or lower assessment.switch_minutes.")
    return Sides(test, off, on, test.start, test.end, remarks=tuple(remarks))


def dated_sides(change: Change, others: list[Change], episodes: pl.DataFrame, days: int) -> Sides:
    """Up to `days` on either side of the works, as far as the turbine stayed the same.

    A side ends at the turbine's `others` changes. If a loss ended with the change, the first side is that loss, since a
    repair is worth what it undid. Other losses are left out of both sides.
    """
    start, end = change.start - timedelta(days=days), change.end + timedelta(days=days)
    closed_by, remarks = None, []
    for other in others:
        if start < other.end <= change.start and other.start < change.start:
            start = other.end
        elif change.end <= other.start < end:
            end, closed_by = other.start, f"the {other.kind} of {other.start:%Y-%m-%d}"
        elif other.start <= change.end and change.start <= other.end:
            remarks.append(f"The figures include the {other.kind} that was entered for the same time.")
    unrelated = pl.lit(False)
    losses = episodes.filter(pl.col("site_wide").ne_missing(True), kind="loss", shape="step")
    for first_day, day_after in losses.select("start", "end").rows():
        began, ended = midnight(first_day), midnight(day_after) if day_after else None
        if began > change.end + NEAR or (ended is not None and ended < change.start - NEAR):
            if began < end and (ended is None or ended > start):
                unrelated |= STAMP.is_between(began, ended or end, closed="left")
                remarks.append(f"The loss that began on {began:%Y-%m-%d} is another matter, and is left out.")
        elif start < began < change.start - WORKS and (change.kind == "repair" or ended is not None):
            start = began
            remarks.append(f"The time before is that of the loss which began on {began:%Y-%m-%d}.")
    first = STAMP.is_between(start, change.start, closed="left") & ~unrelated
    second = STAMP.is_between(change.end, end, closed="left") & ~unrelated
    return Sides(change, first, second, start, end, closed_by, tuple(remarks))


def untouched(sides: Sides, changes: list[Change]) -> pl.Expr | None:
    """The rows in which a neighbour was as it was at the change; None if it was worked on at about that time."""
    change, rows = sides.change, STAMP.is_between(sides.start, sides.end, closed="left")
    for other in changes if change.kind != "toggle" else ():  # between switches a lasting change cancels
        if other.start < change.end + NEAR and other.end > change.start - NEAR:
            return None
        rows &= STAMP.lt(other.start) if other.start > change.start else STAMP.ge(other.end)
    return rows
