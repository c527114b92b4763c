"""The fleet page, and the page of each site."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from operator import itemgetter
from typing import Any, TypeVar

from fungp.turbine.findings.state import STATES
from fungp.turbine.tables.columns import UNTESTED
from reports import wording
from reports.charts.bars import COLOURS, draw_account, draw_changes
from reports.charts.farm_map import CROWD, draw_map
from reports.charts.site_days import draw_site_days
from reports.charts.timeline import time_ticks
from reports.names import data_address, literal
from reports.pages import account, history, sentences, summary
from reports.pages.model import Fleet, Pair, Row, Turbine, outcome, pair_of

T = TypeVar("T")

MOST_ON_OVERVIEW = 30  # turbines; with more, at several sites, only the sites' pages list each of them
_ROWS_IN_CHART = 25
_BARS_IN_ACCOUNT = 12
_MOST_COLUMNS = 10


def fleet_page(fleet: Fleet, sites: Sequence[Fleet] = ()) -> dict[str, Any]:
    """What the fleet page's template shows. With `sites`, it is their overview."""
    detailed = not sites or len(fleet.turbines) <= MOST_ON_OVERVIEW
    month = account.last_month(fleet)
    unread = fleet.tables["stop_codes"].filter(cause="unknown", iec_category="Unclassified")
    return {
        "fleet": fleet,
        "sites": [(site, account.last_month(site)) for site in sites],
        "detailed": detailed,
        "states": [state for state in STATES if fleet.having(state)],
        "shared": summary.shared(fleet),
        "unknown": [each for each in fleet.ranked if sentences.doubt(each) and each.tone != "down"],
        "previous": _previous(fleet.manifest.previous_run),
        "month": month,
        "month_chart": month and _account_chart(fleet, month, by_site=not detailed),
        "site_days": None if sites else _site_days(fleet),
        "main_pairs": _main_pairs(fleet),
        "cells": {turbine: {pair_of(row): row for row in turbine.pairs} for turbine in fleet.ranked},
        "charts": list(_ranking_charts(fleet)) if detailed else [],
        "maps": [] if sites else list(_maps(fleet)),
        "unread_codes": account.costliest_codes(unread).to_dicts(),
        "history": history.history(fleet),
        "shared_changes": list(history.shared_changes(fleet)),
        "gaps": list(_gaps(fleet)),
        "notes": _notes(fleet),
    }


def in_parts(items: Sequence[T], most: int = _ROWS_IN_CHART) -> list[Sequence[T]]:
    """The fewest parts of about equal length, none longer than `most`."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def _main_pairs(fleet: Fleet) -> set[Pair]:
    """The columns shown at first. Of many, those with a result, or else only consecutive ones and the baseline's."""
    if len(fleet.pairs) <= _MOST_COLUMNS:
        return set(fleet.pairs)
    tested = {pair_of(row) for each in fleet.ranked for row in each.pairs if outcome(row) not in UNTESTED}
    if 0 < len(tested) <= _MOST_COLUMNS:
        return tested
    with_previous = {second: (first, second) for first, second in fleet.pairs}
    baselines = fleet.tables["turbines"]["baseline"].drop_nulls().mode().to_list()
    with_baseline = [pair for pair in fleet.pairs if pair[0] in baselines][-1:]
    return {*list(with_previous.values())[1 - _MOST_COLUMNS :], *with_baseline}


def _account_chart(fleet: Fleet, month: account.Account, *, by_site: bool) -> dict[str, str]:
    noun, unit, bars = "site" if by_site else "turbine", month.total["unit"], []
    for row in month.by("site") if by_site else month.by("site", "turbine"):
        name = literal(row["site"]) if by_site else _short_name(fleet, fleet.turbine_of(row))
        bars.append((name, {category: row[f"{category}_{unit}"] for category in COLOURS}))
    title = f"By {noun}" if len(bars) <= _BARS_IN_ACCOUNT else f"The {_BARS_IN_ACCOUNT} {noun}s that lost most"
    alt = f"What each {noun} lost in {month.label}, by cause. {bars[0][0]} lost most."
    return {"src": data_address(draw_account(bars[:_BARS_IN_ACCOUNT], unit)), "alt": alt, "title": title}


def _short_name(fleet: Fleet, turbine: Turbine) -> str:
    return literal(turbine.turbine) if len(fleet.sites) == 1 else turbine.name


def _ranking_charts(fleet: Fleet) -> Iterator[dict[str, str]]:
    figures = itemgetter(*(f"against_peers{part}_pct" for part in ("", "_low", "_high")))
    ranked = (each for each in fleet.ranked if each.ranking and None not in figures(each.ranking))
    changes: list[Any] = [(_short_name(fleet, each), each.tone, *figures(each.ranking)) for each in ranked]
    for part in in_parts(sorted(changes, key=itemgetter(2))):
        first, last = (f"{name} at {wording.change(estimate)} %" for name, _, estimate, *_ in (part[0], part[-1]))
        alt = f"The energy of {wording.count(len(part), 'turbine')} against their peers', from {first} to {last}."
        yield {"src": data_address(draw_changes(part, changes)), "alt": alt}


def _maps(fleet: Fleet) -> Iterator[dict[str, str]]:
    """The map of a single site, where its turbines have coordinates."""
    ranks = {turbine: rank for rank, turbine in enumerate(fleet.having("loss"), start=1)}
    rows = [{**each.facts, "tone": each.tone, "rank": ranks.get(each)} for each in fleet.turbines.values()]
    if places := [row for row in rows if None not in (row.get("latitude"), row.get("longitude"))]:
        alt = f"Map of {wording.count(len(places), 'turbine')}, {len(ranks)} of them losing energy."
        title = "The site, with the losses' ranks" if ranks and len(places) > CROWD else "The site"
        yield {"src": data_address(draw_map(places)), "alt": alt, "title": title}


def _site_days(fleet: Fleet) -> dict[str, Any] | None:
    """The picture of a single site, where its power is in kW, with each tick's place in % of its width."""
    if not fleet.tables["days"]["expected_mwh"].count():
        return None
    turbines = list(fleet.turbines.values())
    png, first, last = draw_site_days(fleet.tables["days"], [each.turbine for each in turbines])
    start, width = (first - date(1970, 1, 1)).days, (last - first).days + 1
    ticks = [(100 * (day - start) / width, label) for day, label in time_ticks((start - 1, start + 0.85 * width), 4)]
    return {"src": data_address(png, "png"), "turbines": turbines, "first": first, "last": last, "ticks": ticks}


def _gaps(fleet: Fleet) -> Iterator[tuple[Turbine, list[Row]]]:
    """Each turbine's pairs that have no verdict."""
    for turbine in sorted(fleet.turbines.values(), key=lambda turbine: bool(turbine.latest)):
        if untested := [row for row in turbine.pairs if outcome(row) in UNTESTED]:
            yield turbine, untested


def _notes(fleet: Fleet) -> dict[str, str]:
    """Each note on the turbines' data, once, and whom it is about."""
    about: dict[str, list[Turbine]] = {}
    for turbine in fleet.turbines.values():
        note = turbine.facts.get("note") or ""
        for warning in fleet.manifest.warnings:  # the page shows those by themselves
            note = note.replace(warning, "").replace(warning.partition(": ")[2] or warning, "").strip()
        if note:
            about.setdefault(note, []).append(turbine)
    return {note: summary.names(turbines) for note, turbines in about.items()}


def _previous(run_id: str | None) -> str | None:
    if run_id is None:
        return None
    try:
        return f"{wording.moment(datetime.fromisoformat(run_id))} UTC"
    except ValueError:
        return run_id
