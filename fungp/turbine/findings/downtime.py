"""Standstills that last, and stops, limits and ice of the last weeks, from a site's account.

What most of a site shares is marked `site_wide` on each of its turbines, and worded alike on all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, HOUR, date_of
from fungp.turbine.changes.limits import yearly_energy
from fungp.turbine.findings import advice
from fungp.turbine.findings.finding import Finding, as_table
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.model.hours import looked_up
from fungp.turbine.production.account import ordered_sum
from fungp.turbine.production.stops import hours_run
from fungp.turbine.states.causes import WEATHER
from fungp.turbine.states.patterns import Pattern, find_pattern
from fungp.turbine.states.signs import full_power
from fungp.turbine.tables import Tables

READS = ("costed", "daily_account", "outputs", "site_span", "fitted", "ratings", "stops")
HARDLY = 0.05  # of the hours of wind since it stopped; a turbine that ran for less has only tried to start
_CATEGORY, _CAUSE = pl.col("category"), pl.col("cause")
_UNEXPLAINED = (_CAUSE == "site") & (pl.col("evidence") == "inferred")
_KINDS = {
    "stopped": (_CATEGORY == "stopped") & _CAUSE.is_in(["fault", "unknown"]),
    "curtailed": (_CATEGORY == "curtailed") & (pl.col("evidence") != "declared"),
    "icing": _CATEGORY == "icing",
}


@dataclass(frozen=True)
class _Recent:
    """One turbine's costed pieces: its present standstill, and the earlier ones."""

    turbine: Turbine
    standstill: pl.DataFrame
    earlier: pl.DataFrame
    days: Integers  # with data, since 1970
    possible: Floats  # the energy that each of them produced or lost

    def mwh(self, pieces: pl.DataFrame) -> float | None:
        """What they lost, as a change."""
        known = self.turbine.power_unit == "kW" and pieces["energy"].count()
        return -max(float(np.nansum(pieces["energy"].to_numpy())), 0) / 1000 if known else None


def find_downtime(turbines: Sequence[Turbine], *, findings: FindingOptions) -> Tables:
    """A site's rows of `alarms`, as of its newest row."""
    now = turbines[0].table("site_span")["end"][0]
    site = {each.asset.turbine: _recent(each, now, findings) for each in turbines if each.table("costed").height}
    down = _down(site, len(turbines), findings)
    for name in site.keys() - down.keys():  # a standstill that is not listed as such still counts among the stops
        site[name] = replace(site[name], earlier=pl.concat([site[name].earlier, site[name].standstill]))
    found = list(down.items())
    for kind in _KINDS if site else ():
        found += _costly(kind, site, len(turbines), now, findings).items()
    return {"alarms": as_table(found)}


def _recent(turbine: Turbine, now: int, options: FindingOptions) -> _Recent:
    """A standstill reaches back for as long as the turbine has HARDLY run, and is over once it runs for longer than it
    did at any attempt within it. A turbine that has not been heard of for `silent_days` has none: nobody knows.
    """
    pieces = turbine.table("costed").filter(_CATEGORY.is_in(list(_KINDS)))
    daily = turbine.table("daily_account").filter(_CATEGORY != "no_data")
    days, day = np.unique(daily["day"].to_numpy(), return_inverse=True)
    starts = (still := pieces.filter("standstill"))["start"].to_numpy()
    attempts = np.diff(hours_run(turbine.table("outputs"), np.append(starts, now)))  # after each piece
    stood, ran = (each[::-1].cumsum()[::-1] for each in (still["wind_hours"].to_numpy(), attempts))
    mended = starts[ran > np.maximum(HARDLY * stood, DAY / HOUR)].max(initial=0)  # it has run for over a day since
    reach = np.flatnonzero((ran <= HARDLY * stood) & (stood > 0) & (starts > mended))
    # Of those reaches, the one that takes in no more running than its standstill is worth.
    first = int(reach[(HARDLY * stood - ran)[reach].argmax()]) if len(reach) else len(starts)
    lasts = first < len(starts) and attempts[-1] <= attempts[first:-1].max(initial=0)
    lasts = lasts and now - still["end"][-1] < options.silent_days * DAY
    since = pl.col("start") >= (starts[first] if lasts else now)
    possible = np.bincount(day, daily["energy"].to_numpy(), len(days)).astype(float)
    return _Recent(turbine, pieces.filter(since), pieces.filter(~since), days, possible)


def _down(site: dict[str, _Recent], count: int, options: FindingOptions) -> dict[str, Finding]:
    """A turbine is down by its own hours. The site is down by hours that it shares and that nothing explains, unless
    it has often stood about as long."""
    own = pl.col("standstill") & (_CATEGORY == "stopped") & ~_CAUSE.is_in([*WEATHER, "grid"])
    shared = pl.col("standstill") & (_UNEXPLAINED | ((_CAUSE == "grid") & (_CATEGORY == "stopped")))
    found, with_site = {}, {}
    for name, each in site.items():
        if (pieces := each.standstill.filter(own))["wind_hours"].sum() >= options.down_hours:
            found[name] = _standstill(each, pieces, site_wide=False)
        elif (pieces := each.standstill.filter(shared)).height:
            with_site[name] = pieces
    if with_site and 2 * len(with_site) >= count - len(found):
        hours = float(np.median([pieces["wind_hours"].sum() for pieces in with_site.values()]))
        alike = (_CAUSE == "site") & ~pl.col("ongoing") & (pl.col("wind_hours") > hours / 2)
        recurs = np.median([site[name].turbine.table("stops").filter(alike).height for name in with_site]) >= 3
        if hours >= options.down_hours and not recurs:
            found |= {name: _standstill(site[name], pieces, site_wide=True) for name, pieces in with_site.items()}
    return found


def _standstill(own: _Recent, pieces: pl.DataFrame, *, site_wide: bool) -> Finding:
    start, last = datetime.fromtimestamp(pieces["start"][0], UTC), pieces.row(-1, named=True)
    ran = float(np.diff(hours_run(own.turbine.table("outputs"), np.array([pieces["start"][0], last["end"]]))).item())
    power = f"power in only {ran:,.0f} of" if round(ran) else "no power in"
    hours = float(pieces["wind_hours"].sum()) + ran
    detail = f"It stopped at {start:%H:%M} UTC, and has given {power} {hours:,.0f} hours of wind."
    if logged := ", ".join(filter(None, (last["code"], last["message"]))):
        detail += f" Its status: {logged}."
    return Finding(
        kind="down",
        evidence="alarm",
        site_wide=site_wide,
        onset_date=start.date(),
        hours=(last["end"] - pieces["start"][0]) / HOUR,
        hours_run=round(ran),
        mwh_so_far=own.mwh(pieces),
        energy_change_pct=-100.0,
        energy_change_mwh=-yearly_energy(own.turbine) / 1000 if own.turbine.power_unit == "kW" else None,
        cause=last["cause"],
        detail=detail,
        advice=advice.SITE_DOWN if site_wide else advice.LOGGED_DOWN if last["message"] else advice.DOWN,
    )


def _costly(kind: str, site: dict[str, _Recent], count: int, now: int, options: FindingOptions) -> dict[str, Finding]:
    """What goes on, and costs `min_lost_pct`: of the site on days that half of its turbines share, or of one alone."""
    held = {name: each.earlier.filter(_KINDS[kind], pl.col("energy").is_not_null()) for name, each in site.items()}
    days, holders = np.unique(np.concatenate([each["day"].unique() for each in held.values()]), return_counts=True)
    shared = pl.col("day").is_in(days[holders >= max(2, count / 2)].astype(int).tolist() if kind != "stopped" else [])
    spell = _spell(kind, site, {name: pieces.filter(shared) for name, pieces in held.items()}, now, options)
    found = {name: replace(finding, site_wide=True) for name, finding in spell.items() if finding.size < 0}
    alone = ~(shared & pl.lit(bool(found))) & ~_UNEXPLAINED
    for name, pieces in held.items():
        found |= _spell(kind, site, {name: pieces.filter(alone)}, now, options)
    return found


def _spell(
    kind: str, site: dict[str, _Recent], held: dict[str, pl.DataFrame], now: int, options: FindingOptions
) -> dict[str, Finding]:
    """The findings of turbines that are `held` together; none if that is over, or has cost too little.

    A spell goes on until it has not cost anything for a quarter of `recent_days`, or for half with a limit, which
    needs wind to show. Its cost is set against all its days, and at least `recent_days`; if that is too little, against
    the recent days alone. A single stop that is over is history, so the costliest does not count.
    """
    every, pause = pl.concat(held.values()), options.recent_days // (2 if kind == "curtailed" else 4)
    if every.is_empty():
        return {}
    days, at = np.unique(np.concatenate([site[name].days for name in held]), return_inverse=True)
    possible = np.bincount(at, np.concatenate([site[name].possible for name in held]))
    at = days.searchsorted(every["day"].to_numpy()).clip(max=len(days) - 1)
    lost = np.bincount(at, every["energy"].to_numpy(), len(days))
    recent = int(days.searchsorted(now // DAY - options.recent_days, "right"))
    costly = np.flatnonzero(lost > possible.mean() / 100)
    if not len(costly) or days[costly[-1]] < now // DAY - pause:
        return {}
    apart = np.minimum(np.diff(costly), np.diff(possible.cumsum()[costly]) / possible.mean())  # a calm is no pause
    first = int(costly[np.flatnonzero(np.append(True, (apart > pause) & (costly[:-1] < recent)))[-1]])
    excess = (lost - possible / 100)[first : costly[-1] + 1][::-1].cumsum()[::-1]
    first += int(excess.argmax()) * bool(excess[0] > 0)  # stray days before it are no part of it
    if kind == "stopped":
        (name,), lately = held, every.filter(pl.col("day") >= days[min(recent, len(days) - 1)])
        stop = hours_run(site[name].turbine.table("outputs"), lately["start"].to_numpy()).round().astype(np.intp)
        lost[-1] -= np.bincount(stop, lately["energy"].to_numpy(), 1).max()
    starts = (recent,) if kind == "stopped" else (recent, min(first, recent))
    if all(lost[start:].sum() <= options.min_lost_pct / 100 * possible[start:].sum() for start in starts):
        return {}
    since = every.filter(pl.col("day") >= days[first])
    told = _worded(kind, since, site[next(iter(held))].turbine, date_of(days[first]), alone=len(held) == 1)
    found = {}
    for name, pieces in held.items():
        own, pieces = site[name], pieces.filter(pl.col("day") >= days[first])
        share = pieces["energy"].to_numpy().sum() / max(own.possible[own.days >= days[first]].sum(), 1e-9)
        hours, mwh = float(pieces.filter(~pl.col("ran"))["hours"].to_numpy().sum()), own.mwh(pieces)
        found[name] = replace(told, hours=hours, energy_change_pct=-100 * share, energy_change_mwh=mwh, mwh_so_far=mwh)
    return found


def _worded(kind: str, pieces: pl.DataFrame, turbine: Turbine, onset: date, *, alone: bool) -> Finding:
    """With its main cause and, for curtailment, its pattern, which says whom to ask where nothing explains it.

    Permits for bats often name single turbines, so a turbine's own stops are told by that pattern too.
    """
    causes = pieces.group_by("cause", maintain_order=True).agg(ordered_sum(pl.col("energy")))
    cause = causes.sort("energy", maintain_order=True)["cause"][-1]
    finding = Finding(kind=kind, evidence="period", onset_date=onset, cause=cause)
    hours, in_kw = pieces["start"].to_numpy() // HOUR, turbine.power_unit == "kW"
    caps = looked_up(turbine.table("fitted"), "hour", np.arange(hours.min(), hours.max() + 1), "cap")
    if kind == "stopped":  # each day counts alike, or one real fault in a gale would hide the pattern
        pieces = pieces.with_columns(pl.col("energy") / pl.col("energy").abs().sum().clip(1e-9).over("day"))
    pattern = find_pattern(pieces, full_power(turbine), is_passed=np.isfinite(caps).mean() < 0.5)
    if kind != "curtailed" and (kind, pattern.likely_cause) != ("stopped", "wildlife"):
        return finding
    detail = f"Power is {pattern.words('kW' if in_kw else '%')}."
    if finding.cause not in ("site", "unknown"):
        return replace(finding, detail=detail)
    if pattern != Pattern():  # a rule without any condition would excuse every stop
        rule = pattern.rule(str(onset), turbine.asset, in_kw=in_kw, alone=alone)
        detail += f" If that is in order, add to fleet.toml: [[rules]] with {rule}."
    return replace(finding, detail=detail, advice=f"Site manager: {advice.ASK[pattern.likely_cause]}")
