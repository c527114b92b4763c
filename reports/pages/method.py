"""The page on the method and on this run."""

import json
from typing import Any

from fungp.turbine.tables import SCHEMAS
from reports.migration import stored_tables
from reports.pages.model import Fleet
from reports.storage import PARQUET_ONLY

TABLES = {
    "findings": "What needs attention now, with each turbine's state and action",
    "episodes": "Each loss, gain or change of anemometer: its dates, size, cost and diagnosis",
    "watch": "Whether each turbine could be judged lately, and why not",
    "losses": "What was produced and lost, by month and cause",
    "site_months": "Each site's months, from the budget to the meter",
    "contract_months": "Availability in both views of IEC 61400-26, and by each contract",
    "claims": "The stops that count against each contract",
    "stop_months": "The part of each stop that fell in each month",
    "availability": "By time and by energy, for each month",
    "stops": "Each stop, curtailment and icing, with its cost",
    "stop_codes": "What each code of the status log cost",
    "ranking": "Each turbine against its peers and its reference curve",
    "ranking_curves": "The curves behind the ranking",
    "trends": "Ageing, in % a year",
    "events": "The lines of events.csv",
    "assessments": "What each repair or upgrade gave",
    "assessment_curves": "The curves before and after each of them",
    "assessment_regions": "The wind speeds at which those differ",
    "assessment_neighbours": "The same change against each neighbour",
    "levels": "The weekly figures of the timeline",
    "episode_curves": "The power curve before and during each episode",
    "episode_profiles": "Pitch, rotor speed and yaw error before and during each episode",
    "episode_splits": "Each episode's change by hour and by direction",
    "comparisons": "Energy change, uplift, cause and tests of each pair of periods",
    "uplift_curves": "Power against the neighbours' in each pair, with its band",
    "uplift_regions": "The wind speeds at which that differs",
    "curves": "Both power curves of each pair, their difference and its band",
    "regions": "The wind speeds at which the curves differ",
    "balance": "How alike the weather was, before and after matching",
    "evidence": "What each neighbour says about each pair",
    "neighbours": "The turbines that each is set against",
    "days": "Each day's energy and losses",
    "loss_causes": "The losses of each month by cause",
    "onsets": "Steps and drifts of the index",
    "north_offsets": "Steps in the wind direction's north",
    "turbines": "Rated power, rotor, position and baseline",
    "periods": "The dates, rows and production of each period",
    "quality": "What each filter removed",
    "scatter": "The rows, counted by wind speed, power and filter",
    "profiles": "Pitch, rotor speed and yaw error by wind speed",
    "metrics": "Peak power coefficient and productive efficiency",
    "agreement": "Whether those two say what the curves say",
    "surfaces": "The difference by wind speed and a second input",
    "surface_regions": "Where that difference is significant",
    "explorer_days": "The explorer's figures for each day",
    "explorer_rows": "The rows that the explorer shows",
}


def method_page(fleet: Fleet) -> dict[str, Any]:
    """What the method page's template shows."""
    settings = {
        section: {key: _written(value) for key, value in values.items()}
        for section, values in fleet.manifest.settings.items()
        if isinstance(values, dict) and values
    }
    names = [name for name in TABLES | SCHEMAS if name in stored_tables(fleet.manifest)]
    exports = [(name, TABLES.get(name, ""), fleet.tables[name].height, name in PARQUET_ONLY) for name in names]
    return {"settings": settings, "exports": exports}


def _written(value: Any) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
