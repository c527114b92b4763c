"""The category and the cause of each piece of time, from the rows and the status log together."""

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.production.logged import Log
from fungp.turbine.production.pieces import Pieces
from fungp.turbine.production.states import Category, Readings, States, unless_usual
from preprocessing.filters.chain import CUT_OUT
from preprocessing.filters.series import beside


def classify(pieces: Pieces, own: Readings, states: States, log: Log) -> tuple[pl.DataFrame, Flags]:
    """The table `ledger`, and which pieces are normal running and so not in it.

    A piece's shortfall of power counts for its `loss_hours`: a row in which a logged stop begins or ends has all its
    shortfall put down to the stop, but only the stop's own time. `last_output` is when the turbine last gave
    power before the piece's standstill; 0 where that was before the period.
    """
    rows, follows = pieces.rows, pieces.follows
    category, standstill, edge = states.category[rows], states.standstill[rows], states.edge[rows]
    event, loss_hours = np.full(len(rows), -1), pieces.hours
    if log.events.height:
        category, standstill, edge, event, loss_hours = _with_log(pieces, own, states, log)
    edge = edge & beside(standstill, follows)
    # The row beside a standstill takes its cause.
    edges = np.flatnonzero(edge)
    source = np.where(standstill[edges - 1] & follows[edges], edges - 1, edges + 1)
    last_output = np.maximum.accumulate(pieces.starts * ((own.power[rows] > 0) & ~states.idle[rows]))
    event[edges], category[edges], last_output[edges] = event[source], category[source], last_output[source]

    normal = category == Category.produced
    at = np.flatnonzero(~normal)
    columns: dict[str, np.ndarray] = {
        "start": pieces.starts,
        "end": pieces.ends,
        "day": pieces.days,
        "category": category,
    }
    columns |= {"standstill": standstill, "edge": edge, "loss_hours": loss_hours, "last_output": last_output}
    columns["guessed"] = states.guessed[rows] & ~standstill & ~edge & (log.cover(pieces.starts, log.limits) < 0)
    readings = {"wind": own.wind[rows[at]], "power": own.power[rows[at]]}
    ledger = pl.DataFrame({**{name: values[at] for name, values in columns.items()}, **readings})
    causes = log.events.select("code", "message", "iec_category", event_start="start")
    ledger = ledger.hstack(causes.select(pl.all().gather(pl.Series(event[at]).replace(-1, None))))
    return ledger.with_columns(iec_category=_iec_category()), normal


def _with_log(
    pieces: Pieces, own: Readings, states: States, log: Log
) -> tuple[Integers, Flags, Flags, Integers, Floats]:
    """Each piece's category, whether it is a standstill or a row beside one, its event (or -1) and its loss hours."""
    rows = pieces.rows
    category, seen, edge = states.category[rows], states.standstill[rows], states.edge[rows]
    runs = (own.power[rows] > 0) & ~states.idle[rows]
    certain = log.cover(pieces.starts, log.certain)
    certain[runs & ~edge & (pieces.row_hours(certain < 0) == 0)] = -1  # power disproves a stop that fills its row
    event = np.maximum(certain, np.where(seen | edge | (certain >= 0), log.cover(pieces.starts, ~log.certain), -1))

    # In the first and the last row of a standstill, the log knows the time better than the row does.
    explained = pieces.row_hours(event >= 0)
    inner = (states.standstill & np.roll(states.standstill, 1) & np.roll(states.standstill, -1))[rows]
    is_split = (explained > 0) & ~inner & (category != Category.no_data)
    ran = is_split & (event < 0)
    standstill = (event >= 0) | (seen & ~ran)
    loss_hours = pieces.hours * np.where(is_split, pieces.row_hours(True) / np.where(is_split, explained, 1), 1)

    # An alarm without a category may clear at once, and names the standstill that follows it all the same.
    vague = np.append((log.events["iec_category"] == "Unclassified").to_numpy(), False)
    latest = event[np.maximum.accumulate(np.where((event >= 0) | ~(seen | edge), np.arange(len(event)), 0))]
    event = np.where(standstill & (event < 0) & (vague & ~np.append(log.certain, True))[latest], latest, event)

    limited = unless_usual(runs & (log.cover(pieces.starts, log.limits) >= 0), runs)
    logged = np.array([Category[name] for name in log.events["category"]])[event]
    is_outranked = vague[event] & seen & (category == Category.curtailed)  # by a set point or a status
    category = np.select(
        [(event >= 0) & ~is_outranked, ran, limited], [logged, Category.produced, Category.curtailed], category
    )
    return category, standstill, edge & (explained == 0) & ~limited, event, loss_hours


def _iec_category() -> pl.Expr:
    """The log's category of a standstill, else what the rows show; null for a piece in which the turbine ran."""
    logged, category = pl.col("iec_category"), pl.col("category")
    return (
        pl.when(~pl.col("standstill") & ~pl.col("edge"))
        .then(None)
        .when(logged != "Unclassified")
        .then(logged)
        .when(category == Category.curtailed)
        .then(pl.lit("Requested Shutdown"))
        .when(pl.col("wind").fill_nan(0) >= CUT_OUT)
        .then(pl.lit("Out of Environmental Specification"))
        .otherwise(pl.lit("Unclassified"))
    )
