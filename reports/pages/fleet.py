"""The fleet page."""

import base64
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, TypeVar

from fungp.turbine.tables.columns import UNTESTED
from reports.charts.farm_map import CROWD, Place, draw_map
from reports.charts.fleet import Change, change_limits, draw_changes
from reports.names import literal
from reports.pages import summary
from reports.pages.downtime import downtime
from reports.pages.model import Fleet, Pair, Row, Turbine, pair_of
from reports.wording import STATES, change, count, day

T = TypeVar("T")

_ROWS_IN_CHART = 25
_MOST_COLUMNS = 10


def fleet_page(fleet: Fleet) -> dict[str, Any]:
    """What the fleet page's template shows."""
    urgency = list(STATES)
    costliest_first = dict.fromkeys([*(turbine for turbine, _ in fleet.findings(*STATES)), *fleet.turbines.values()])
    ranked = sorted(costliest_first, key=lambda turbine: urgency.index(turbine.state))
    return {
        "headline": summary.headline(fleet),
        "lead": summary.lead(fleet),
        "lost": summary.lost(fleet),
        "downtime": downtime(fleet),
        "cautions": list(summary.cautions(fleet)),
        "ranked": ranked,
        "states": [state for state in STATES if any(turbine.state == state for turbine in ranked)],
        "main_pairs": _main_pairs(fleet),
        "cells": {turbine: {pair_of(row): row for row in turbine.pairs} for turbine in ranked},
        "charts": list(_change_charts(ranked)),
        "maps": list(_maps(fleet)),
        "gaps": list(_gaps(fleet)),
        "previous": _previous(fleet.manifest.previous_run),
    }


def in_parts(items: Sequence[T], most: int = _ROWS_IN_CHART) -> list[Sequence[T]]:
    """The fewest parts of about equal length, none longer than `most`."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def _change(turbine: Turbine) -> float:
    return float(turbine.figures["energy_change_pct"]) if turbine.figures else 0.0


def _main_pairs(fleet: Fleet) -> set[Pair]:
    """The columns shown at first: of many, the latest period against the baseline, and each against the one before."""
    if len(fleet.pairs) <= _MOST_COLUMNS:
        return set(fleet.pairs)
    with_previous = {second: (first, second) for first, second in fleet.pairs}
    baselines = fleet.tables["turbines"]["baseline"].drop_nulls().mode().to_list()
    with_baseline = [pair for pair in fleet.pairs if pair[0] in baselines][-1:]
    return {*list(with_previous.values())[1 - _MOST_COLUMNS :], *with_baseline}


def _change_charts(turbines: Sequence[Turbine]) -> Iterator[dict[str, str]]:
    columns = [f"energy_change{part}_pct" for part in ("", "_low", "_high")]
    changes = [
        Change(turbine.name, turbine.state, *(turbine.figures[column] for column in columns))
        for turbine in sorted(turbines, key=_change)
        if turbine.figures
    ]
    limits = change_limits(changes) if changes else (0, 1)
    for part in in_parts(changes):
        first, last = (f"{each.name} at {change(each.estimate)} %" for each in (part[0], part[-1]))
        alt = f"The energy change of {count(len(part), 'turbine')} with its interval, from {first} to {last}."
        yield {"src": _embedded(draw_changes(part, limits)), "alt": alt}


def _maps(fleet: Fleet) -> Iterator[dict[str, str]]:
    ranks = {turbine: rank for rank, (turbine, _) in enumerate(fleet.findings("loss"), start=1)}
    sites: dict[str, list[Place]] = {}
    for turbine in fleet.turbines.values():
        latitude, longitude = turbine.facts.get("latitude"), turbine.facts.get("longitude")
        if latitude is not None and longitude is not None:
            place = Place(turbine.turbine, turbine.state, latitude, longitude, ranks.get(turbine))
            sites.setdefault(turbine.site, []).append(place)
    for site, places in sites.items():
        title = f"Map of {literal(site) if len(fleet.sites) > 1 else 'the site'}"
        losing = sum(place.state == "loss" for place in places)
        alt = f"{title}: {count(len(places), 'turbine')}, {losing} of them losing energy."
        caption = f"{title}, with the losses' ranks" if losing and len(places) > CROWD else title
        yield {"src": _embedded(draw_map(places)), "alt": alt, "title": caption}


def _embedded(svg: bytes) -> str:
    """The fleet page holds its own charts, so that it can be sent on as one file."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _gaps(fleet: Fleet) -> Iterator[tuple[Turbine, list[Row]]]:
    """Each turbine that lacks a verdict, with its pairs that have none."""
    for turbine in sorted(fleet.turbines.values(), key=lambda turbine: bool(turbine.current)):
        untested = [row for row in turbine.pairs if row["verdict"] in UNTESTED]
        if untested or not turbine.pairs:
            yield turbine, untested


def _previous(run_id: str | None) -> str | None:
    if run_id is None:
        return None
    try:
        when = datetime.fromisoformat(run_id)
    except ValueError:
        return run_id
    return f"{day(when)}, {when:%H:%M} UTC"
