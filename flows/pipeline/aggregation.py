"""The run's tables: the stages' results stacked, then judged together. None of this is cached."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from flows.pipeline.planning import Subject
from flows.settings import Settings
from flows.stages.clean import CleanTurbine
from flows.stages.job import read_table
from flows.storage.store import Entry
from fungp.turbine.curves import verdicts
from fungp.turbine.findings import current as findings
from fungp.turbine.neighbours import evidence
from fungp.turbine.production import metrics
from fungp.turbine.tables import SCHEMAS, conform
from preprocessing.filters import imbalance
from reports.manifest import Failure


@dataclass
class Outcome:
    """What the stages gave for one turbine; `pairs` follow the subject's."""

    subject: Subject
    related: Entry | Failure | None = None
    pairs: list[Entry | Failure] = field(default_factory=list)

    @property
    def entries(self) -> list[Entry]:
        """The entries that hold its tables."""
        turbine = self.subject.turbine
        results = turbine.entry if isinstance(turbine, CleanTurbine) else None, self.related, *self.pairs
        return [result for result in results if isinstance(result, Entry)]


def aggregate(outcomes: Sequence[Outcome], neighbours: pl.DataFrame, settings: Settings) -> dict[str, pl.DataFrame]:
    """Every stored table, with q-values, verdicts, causes and findings worked out over this run."""
    entries = [entry for outcome in outcomes for entry in outcome.entries]
    tables = {name: read_table(name, entries) for name in SCHEMAS if name != "comparisons"}
    unjudged = conform("comparisons", [_comparisons(outcome, settings) for outcome in outcomes])
    judged = verdicts.judge(unjudged, settings.verdicts)
    tables["comparisons"], tables["evidence"] = evidence.attribute(judged, tables["evidence"])
    tables["neighbours"] = neighbours.join(
        tables["turbines"], on=["site", "turbine"], how="semi", maintain_order="left"
    )
    tables["agreement"] = metrics.agreement(tables["comparisons"], tables["metrics"])
    tables["findings"] = findings.find(tables, settings.findings, price_per_mwh=settings.report.price_per_mwh)
    return {name: conform(name, [tables[name]]) for name in SCHEMAS}


def _comparisons(outcome: Outcome, settings: Settings) -> pl.DataFrame:
    """A row for each of the turbine's pairs, a failed one too, with the cautions that its other tables give."""
    subject = outcome.subject
    done = read_table("comparisons", outcome.entries).rows_by_key(
        ["period_1", "period_2"], named=True, include_key=True, unique=True
    )
    quality = read_table("quality", outcome.entries)
    offsets = read_table("north_offsets", outcome.entries).rows(named=True)
    rows: list[dict[str, Any]] = []
    for (first, second), result in zip(subject.pairs, outcome.pairs, strict=True):
        if isinstance(result, Failure):
            key = {
                "site": subject.asset.site,
                "turbine": subject.asset.turbine,
                "period_1": first.name,
                "period_2": second.name,
            }
            rows.append({**key, "verdict": "failed", "method": settings.compare.method, "note": result.message})
            continue
        row = done[first.name, second.name]
        notes = [row["note"], imbalance(quality, first.name, second.name)]
        notes += [_north_note(step) for step in offsets if first.start.date() <= step["date"] < second.end.date()]
        rows.append({**row, "note": " ".join(filter(None, notes)) or None})
    return pl.DataFrame(rows, schema=SCHEMAS["comparisons"])


def _north_note(step: dict[str, Any]) -> str:
    stepped = f"The wind direction stepped by {step['offset_deg']:+.0f}° on {step['date']}"
    if step["corrected"]:
        return f"{stepped}, which was corrected."
    return f"{stepped} against the only neighbour's. Either vane may have moved, so nothing was corrected."
