"""The state and the cause of each piece of time. Each kind of evidence has its say in turn, the weakest first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.states import weather
from fungp.turbine.states.causes import CATEGORIES, EVIDENCE, IEC_CATEGORIES, IEC_OF, ORDERS, WEATHER, cause_of
from fungp.turbine.states.expectation import AT_LIMIT
from fungp.turbine.states.free_curve import IDLE
from fungp.turbine.states.log import Log
from fungp.turbine.states.pieces import Pieces
from fungp.turbine.states.rules import Rule
from fungp.turbine.states.signs import Sign
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import beside, between, column, grow, usual_step
from preprocessing.vocabulary import CAUSES, Cause

_REQUESTED = IEC_CATEGORIES.index("Requested Shutdown")


@dataclass
class Claims:
    """For each of the `pieces`, what the turbine did and why, by the strongest evidence heard so far.

    Attributes:
        runs: It gave power.
        still: It stood although there was wind, or in a lull between such rows, or by its log.
        held: It ran below what the wind would give, or may have.
        edge: It ran for a part of the row, before or after a standstill.
        unknown: Nothing tells what it did.
        cause, iec, evidence: Places in `CAUSES`, `IEC_CATEGORIES` and `EVIDENCE`.
        event: The logged event that names it; -1 for none.
        loss_hours: The time for which its shortfall of power counts.
    """

    pieces: Pieces
    runs: Flags
    still: Flags
    held: Flags
    edge: Flags
    unknown: Flags
    cause: Integers
    iec: Integers
    evidence: Integers
    event: Integers
    loss_hours: Floats

    def claim(self, where: Flags, cause: Cause, evidence: str, iec: str | None = None) -> None:
        """Give these pieces a cause."""
        self.cause[where], self.evidence[where] = CAUSES.index(cause), EVIDENCE.index(evidence)
        self.iec[where] = IEC_CATEGORIES.index(iec or IEC_OF[cause])

    def caused_by(self, *causes: Cause) -> Flags:
        """The pieces that have one of these causes."""
        return np.isin(self.cause, [CAUSES.index(cause) for cause in causes])

    @property
    def category(self) -> Integers:
        """Places in `CATEGORIES`. A limit that neither an order nor the weather explains is the turbine's own."""
        found = {
            "no_data": self.unknown,
            "produced": ~(self.still | self.edge | self.held),
            "icing": self.caused_by("ice"),
            "curtailed": self.iec == _REQUESTED,
            "stopped": self.still | self.edge | self.caused_by(*WEATHER),
        }
        return np.select(list(found.values()), list(map(CATEGORIES.index, found)), CATEGORIES.index("performance"))


def infer(
    pieces: Pieces, rows: pl.DataFrame, signs: pl.DataFrame, site: dict[str, Flags], options: FilterOptions
) -> Claims:
    """From the rows' own `signs`, and the rows that the `site` marks as `shared`, `wind`, `calm` and `ice`."""
    sign, load = signs["sign"].to_numpy(), signs["load"].to_numpy()
    idle = (load <= IDLE) | (sign == Sign.standing)
    still = between((sign == Sign.standing) | (site["wind"] & idle), idle | np.isnan(load)) & idle
    limited = np.isin(sign, (Sign.limited, Sign.capped)) | ((sign == Sign.short) & site["shared"])
    flags = ~idle & ~np.isnan(load), still, (limited | (sign == Sign.iced)) & ~idle, signs["edge"].to_numpy() & ~idle
    unknown = pieces.of_row(np.isnan(load) | ((sign == Sign.blind) & ~still & ~site["calm"]), True)
    count = len(pieces.starts)
    places = np.full(count, CAUSES.index("unknown")), np.zeros(count, np.intp), np.zeros(count, np.intp)
    runs, stands, held, edge = map(pieces.of_row, flags)
    claims = Claims(pieces, runs, stands, held, edge, unknown, *places, np.full(count, -1), pieces.hours)

    # A lull belongs to what holds before it.
    latest = np.maximum.accumulate(np.where(still & (sign == Sign.none), 0, np.arange(len(sign))))
    shared, rows_an_hour = site["shared"][latest], 60 // usual_step(signs["minutes"].to_numpy())
    wind, temperature = column(rows, "measured_wind_speed"), column(rows, "temperature")
    iced, freezing = sign == Sign.iced, temperature < options.icing_below_celsius
    found: dict[Cause, Flags] = {
        "fault": limited & ~signs["edge"].to_numpy(),
        "site": shared & (still | limited),
        "ice": iced | weather.ice(still, iced, freezing, rows_an_hour) | (still & shared & site["ice"] & freezing),
        "cold": weather.cold(still, temperature),
        "storm": weather.storm(still, wind, rows_an_hour) | (limited & (wind >= weather.GUSTY) & (sign != Sign.capped)),
    }
    for cause, where in found.items():
        claims.claim(pieces.of_row(where), cause, "inferred")
    return claims


def hear_signals(claims: Claims, rows: pl.DataFrame, signs: pl.DataFrame, options: FilterOptions) -> None:
    """A lowered set point is an order, unless it holds one turbine for weeks. A status may say whose."""
    pieces = claims.pieces
    sign = signs["sign"].to_numpy()
    latest = np.maximum.accumulate(np.where(sign == Sign.none, 0, np.arange(len(sign))))
    ordered = signs["by_setpoint"].to_numpy()
    ordered = pieces.of_row(ordered[latest]) & claims.still | pieces.of_row(ordered) & claims.runs
    left_on = pieces.of_row(signs["lasting"].to_numpy() & (sign == Sign.capped)) & claims.caused_by("fault")
    own, daily = claims.still & claims.caused_by("unknown"), 24 * 60 // usual_step(signs["minutes"].to_numpy())
    left_on |= own & grow(own, ~claims.runs, least=daily * options.lasting_days // 2)
    claims.held |= ordered & claims.runs
    claims.claim(ordered & left_on, "fault", "setpoint")
    claims.claim(ordered & claims.caused_by("site"), "site", "setpoint")
    claims.claim(ordered & ~left_on & ~claims.caused_by("site", "storm"), "unknown", "setpoint", "Requested Shutdown")
    for name in ("status", "curtailment_cause"):
        texts = rows[name].cast(pl.String) if name in rows.columns else pl.Series(dtype=pl.String)
        for text in texts.drop_nulls().unique().sort():
            said = (text, IEC_OF[text]) if name == "curtailment_cause" else cause_of([text], None, options)
            if said:
                where = pieces.of_row(texts.eq_missing(text).to_numpy())
                if said[1] == "Requested Shutdown":
                    claims.held |= _unless_usual(where & claims.runs, claims.runs)
                is_vague = (said[0] == "site") & claims.caused_by(*ORDERS) & ~claims.caused_by("site")
                claims.claim(where & (claims.still | claims.held) & ~is_vague, said[0], "status", said[1])


def hear_log(claims: Claims, log: Log) -> None:
    """The log times a stop to the second. A row in which one begins or ends has all its shortfall put down to it."""
    pieces, seen = claims.pieces, claims.still
    certain = np.where(claims.unknown, log.cover(pieces.starts, log.stops), log.cover(pieces.starts, log.certain))
    disproved = claims.runs & ~claims.edge & (pieces.row_hours(certain < 0) == 0)  # by a whole row's power
    certain[disproved] = -1
    shown = seen | claims.edge | (certain >= 0)
    event = np.maximum(certain, np.where(shown, log.cover(pieces.starts, ~log.certain), -1))
    event[log.limits[event] & claims.runs & (certain < 0)] = -1

    # In the first and the last row of a standstill, the log knows the time better than the row does.
    explained = pieces.row_hours(event >= 0)
    other_rows = np.diff(pieces.rows, prepend=-2) != 0
    of_row, group = seen[other_rows], np.cumsum(other_rows) - 1
    inner = (of_row & np.roll(of_row, 1) & np.roll(of_row, -1))[group]
    is_split = (explained > 0) & ~inner & ~claims.unknown
    ran = is_split & (event < 0)
    claims.still = (event >= 0) | (seen & ~ran)
    claims.loss_hours = pieces.hours * np.where(is_split, pieces.row_hours(True) / np.where(is_split, explained, 1), 1)

    # An alarm may clear at once, and names the standstill that follows it all the same.
    is_fault = log.events["iec_category"].is_in(["Unclassified", "Forced Outage"]).to_numpy()
    is_alarm = np.append(is_fault & ~log.certain, False)
    latest = event[np.maximum.accumulate(np.where((event >= 0) | ~(seen | claims.edge), np.arange(len(event)), 0))]
    event = np.where(claims.still & (event < 0) & is_alarm[latest], latest, event)

    claims.edge &= explained == 0
    claims.held &= ~is_split
    limit = log.cover(pieces.starts, log.limits)
    claims.held |= _unless_usual(claims.runs & ~claims.still & (limit >= 0), claims.runs)
    claims.event = np.where(claims.held & (limit >= 0), limit, event)
    claims.unknown &= ~claims.still
    vague = (log.events["iec_category"] == "Unclassified").to_numpy()[claims.event]
    understood = (claims.event >= 0) & ~(vague & seen & (claims.iec > 0))
    for places, name, known in ((claims.cause, "cause", CAUSES), (claims.iec, "iec_category", IEC_CATEGORIES)):
        places[understood] = log.events[name].cast(pl.Enum(known)).to_physical().to_numpy()[claims.event[understood]]
    claims.evidence[understood] = EVIDENCE.index("log")


def hear_rules(claims: Claims, rules: Sequence[tuple[Rule, Flags]], signs: pl.DataFrame, rated_power: float) -> None:
    """Each rule comes with the rows that meet it. One with a power limit explains no stop, and no lower limit.

    A turbine that stands through a day's wind that no rule covers is broken, also in a rule's hours or winds.
    """
    own = claims.pieces.of_row((signs["sign"].to_numpy() == Sign.standing) & ~np.any([met for _, met in rules], 0))
    broken = between(own, ~claims.runs, claims.pieces.follows, least=24 * 60 // usual_step(signs["minutes"].to_numpy()))
    load, expected, spread = (claims.pieces.of_row(signs[name].to_numpy()) for name in ("load", "expected", "spread"))
    for rule, met in rules:
        where = claims.pieces.of_row(met) & ~(broken & bool(rule.hours or rule.directions or rule.wind_speeds))
        if rule.power_limit_kw and rated_power:
            limit = rule.power_limit_kw / rated_power
            is_lower = claims.held & (load < np.fmin(limit, expected) - 3 * spread - AT_LIMIT)
            obeys = (load < limit + 2 * AT_LIMIT) & ~is_lower & (claims.held | (expected + 2 * spread > limit))
            where = where & claims.runs & ~claims.still & ~claims.edge & obeys
            claims.held |= where
        elif rule.power_limit_kw == 0:
            where = where & claims.still
        claims.claim(where & (claims.still | claims.held), rule.cause, "declared")


def settle_edges(claims: Claims) -> None:
    """The row beside a standstill takes its cause; one without a standstill beside it was a pause within the row."""
    follows = claims.pieces.follows
    claims.edge &= ~(claims.held & (claims.iec == _REQUESTED))
    paused = claims.edge & ~beside(claims.still, follows)
    claims.held, claims.edge = (claims.held | paused) & ~claims.still, claims.edge & ~paused
    edges = np.flatnonzero(claims.edge)
    source = np.where(claims.still[edges - 1] & follows[edges], edges - 1, edges + 1)
    for values in (claims.cause, claims.iec, claims.evidence, claims.event):
        values[edges] = values[source]


def _unless_usual(limited: Flags, running: Flags) -> Flags:
    """A mode in which a turbine spends most of its running is a limit only in the rows that show one."""
    return limited & bool(2 * limited.sum() < running.sum())
