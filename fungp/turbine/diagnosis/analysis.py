"""Each episode's own comparison, as an analysis. It names speeds and a cause, and leaves the size as it is."""

from dataclasses import replace

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.diagnosis.diagnose import COLUMNS, Diagnosis, diagnose, within
from fungp.turbine.diagnosis.tables import TABLES
from fungp.turbine.tables import SCHEMAS, Tables, conform
from fungp.turbine.tables.columns import TURBINE

WRITES = ("explained_episodes", *TABLES)
_MARKED = {
    "north": ("yaw", "Its wind direction stepped against the neighbours' on the same day, so the vane is likely off."),
    "yaw_error": ("yaw", "Its yaw error stepped on the same day."),
    "pitch": ("pitch", "Its pitch at part load stepped on the same day."),
}


def explain_episodes(turbine: Turbine, *, confidence: float) -> Tables:
    """The turbine's `episodes` with their diagnoses, as `explained_episodes`, and the tables behind those."""
    episodes = turbine.table("episodes")
    if episodes.is_empty():
        return {}
    rows, spans = turbine.rows(columns=COLUMNS), turbine.table("episode_spans").rows(named=True)
    explained, tables = [], {name: [pl.DataFrame()] for name in TABLES}
    for episode, span in zip(episodes.rows(named=True), spans, strict=True):
        # A loss that was mended is no part of the healthy time before this one.
        ended = episodes.filter(pl.col("end") <= episode["start"], pl.col("kind") != "gain").select("start", "end")
        kept = rows.filter(True, *(~within(each) for each in ended.rows()))
        sides = (span["since"], episode["end"]), (span["before_start"], span["before_end"])
        reading = span["reading_pct"] or 0.0
        found = diagnose(kept, *sides, sign=episode["change_pct"], reading_pct=reading, confidence=confidence)
        explained.append(episode | vars(_named(found, episode, span["mark"])))
        for name, table in found.tables.items():
            tables[name].append(table.with_columns(episode=episode["episode"]))
    stacked = {name: pl.concat(parts, how="diagonal") for name, parts in tables.items()}
    return {"explained_episodes": pl.DataFrame(explained, SCHEMAS["episodes"]).drop(TURBINE), **stacked}


def gather_episodes(tables: Tables) -> Tables:
    """The run's `episodes`; a turbine whose diagnosis failed keeps them as the monitor found them."""
    explained = conform("episodes", [tables["explained_episodes"]])
    rest = tables["episodes"].join(explained, on=list(TURBINE), how="anti")
    return {"episodes": pl.concat([explained, rest]).sort(*TURBINE, "episode")}


def _named(found: Diagnosis, episode: dict[str, str | None], mark: str | None) -> Diagnosis:
    """Only a loss has a cause. A limit was seen directly, and a signal that stepped with a loss outranks its shape."""
    if episode["diagnosis"] == "power_limit" and found.diagnosis == "time_of_day":
        return found  # the free running by day shows a limit's hours sooner than the limited rows alone do
    if episode["kind"] != "loss" or episode["diagnosis"]:
        return replace(found, diagnosis=episode["diagnosis"], detail=episode["detail"])
    if mark and found.diagnosis not in ("pitch", "yaw", "rotor_speed"):
        return replace(found, diagnosis=_MARKED[mark][0], detail=_MARKED[mark][1])
    return found
