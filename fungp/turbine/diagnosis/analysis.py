"""Each episode's own comparison, as an analysis. It names speeds and a cause, and leaves the size as it is."""

from dataclasses import replace

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.diagnosis.diagnose import COLUMNS, Diagnosis, diagnose, within
from fungp.turbine.diagnosis.tables import TABLES
from fungp.turbine.tables import SCHEMAS, Tables

READS, WRITES = ("old_spans", "young_spans"), ("diagnoses", *TABLES)
_DIAGNOSES = {name: SCHEMAS["episodes"][name] for name in vars(Diagnosis()) if name != "tables"}
_MARKED = {
    "north": ("yaw", "Its wind direction stepped against the neighbours' on the same day, so the vane is likely off."),
    "yaw_error": ("yaw", "Its yaw error stepped on the same day."),
    "pitch": ("pitch", "Its pitch at part load stepped on the same day."),
}


def explain_news(turbine: Turbine, *, confidence: float) -> Tables:
    """The `diagnoses` of the episodes whose last level is under eight weeks old."""
    return explain_episodes(turbine, "young_spans", confidence=confidence)


def explain_episodes(turbine: Turbine, spans: str = "old_spans", *, confidence: float) -> Tables:
    """Those of the episodes in the table `spans`; by default the older ones, which a new day hardly alters."""
    every, answers = [row for name in READS for row in turbine.table(name).to_dicts()], []
    for span in turbine.table(spans).to_dicts():
        # A loss that was mended is no part of the healthy time before this one, nor a later fault of this one's time.
        apart = [each for each in every if each["kind"] != "gain" and each["end"] and each["end"] <= span["since"]]
        apart += [each for each in every if each["kind"] != "gain" and each["start"] > span["since"]]
        rows = turbine.rows(columns=COLUMNS).filter(True, *(~within((each["start"], each["end"])) for each in apart))
        sides = (span["since"], span["end"]), (span["before_start"], span["before_end"])
        found = diagnose(rows, *sides, span["change_pct"], span["reading_pct"] or 0, confidence)
        named = pl.DataFrame([vars(_named(found, span))], _DIAGNOSES)
        tables = {"diagnoses": named, **found.tables}
        answers += [(name, table.with_columns(episode=span["episode"])) for name, table in tables.items()]
    return {name: pl.concat(table for own, table in answers if own == name) for name in dict(answers)}


def gather_episodes(tables: Tables) -> Tables:
    """The run's `episodes` with their diagnoses; one whose diagnosis failed stays as the monitor found it."""
    episodes, found = tables["episodes"], tables["diagnoses"]
    return {"episodes": episodes.update(found, on=["site", "turbine", "episode"]) if found.height else episodes}


def _named(found: Diagnosis, episode: dict[str, str | None]) -> Diagnosis:
    """Only a loss has a cause. A limit was seen directly, and a signal that stepped with a loss outranks its shape."""
    if episode["diagnosis"] == "power_limit" and found.diagnosis == "time_of_day":
        return found  # the free running by day shows a limit's hours sooner than the limited rows alone do
    if episode["kind"] != "loss" or episode["diagnosis"]:
        return replace(found, diagnosis=episode["diagnosis"], detail=episode["detail"])
    if (mark := episode["mark"]) and found.diagnosis not in ("pitch", "yaw", "rotor_speed"):
        return replace(found, diagnosis=_MARKED[mark][0], detail=_MARKED[mark][1])
    return found
