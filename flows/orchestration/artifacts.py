"""A run's summary and significance table, as artifacts in the Prefect UI."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from flows.orchestration.wording import describe_finding
from flows.pipeline.run_folder import RunResult

_MOST_LINES = 50
_MOST_TURBINES = 200
_MARKUP = re.compile(r"[!-/:-@\[-`{-~]")


def create_artifacts(result: RunResult) -> None:
    """Only a run on the whole fleet files them under a key, whose page in the UI shows the newest."""
    keyed = result.manifest.whole_fleet
    create_markdown_artifact(summary(result), key="fungp-summary" if keyed else None, description="Summary")
    create_table_artifact(
        significance(result.tables["comparisons"]),
        key="fungp-significance" if keyed else None,
        description="Significance: the verdict, the change in energy, and the share of wind speeds that differ",
    )


def tally(comparisons: pl.DataFrame) -> str:
    """How many comparisons gave each verdict."""
    counts = comparisons.group_by("verdict").len().sort("len", "verdict", descending=[True, False])
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.iter_rows())


def summary(result: RunResult) -> str:
    """The findings, the failures and the report's path, as Markdown in which users' text stays text."""
    comparisons = result.tables["comparisons"]
    several_sites = comparisons["site"].n_unique() > 1
    findings = [
        f"**{_plain(_name(row, several_sites))}**{' (new)' * row['new']}: {_plain(describe_finding(row))}"
        for row in result.tables["findings"].iter_rows(named=True)
    ]
    failures = [f"**{_plain(each.name)}**: {_plain(each.message)}" for each in result.manifest.failures]
    parts = [
        f"# Run {result.manifest.run_id}",
        f"Comparisons: {_plain(tally(comparisons))}.",
        f"Report: {_plain(str(result.report))}",
        *_section("Needs attention", findings or ["Nothing."]),
        *_section("Failed", failures),
    ]
    return "\n\n".join(parts)


def significance(comparisons: pl.DataFrame) -> list[dict[str, str]]:
    """Turbines by pairs of periods. Of a huge fleet, the turbines with the greatest losses."""
    several_sites = comparisons["site"].n_unique() > 1
    turbines = comparisons.group_by("site", "turbine", maintain_order=True).agg(pl.col("energy_change_pct").min())
    worst = turbines.sort("energy_change_pct", nulls_last=True, maintain_order=True).head(_MOST_TURBINES)
    shown = comparisons.join(worst, on=["site", "turbine"], how="semi", maintain_order="left").rows(named=True)
    pairs = dict.fromkeys(map(_pair, shown), "")
    table: dict[str, dict[str, str]] = {}
    for row in shown:
        name = _name(row, several_sites)
        table.setdefault(name, {"Turbine": name, **pairs})[_pair(row)] = _cell(row)
    return list(table.values())


def _section(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        rest = [f"and {len(lines) - _MOST_LINES} more in the report"] * (len(lines) > _MOST_LINES)
        yield f"## {title}"
        yield "\n".join(f"- {line}" for line in [*lines[:_MOST_LINES], *rest])


def _name(row: dict[str, Any], several_sites: bool) -> str:
    return f"{row['site']}/{row['turbine']}" if several_sites else str(row["turbine"])


def _pair(row: dict[str, Any]) -> str:
    return f"{row['period_1']} vs {row['period_2']}"


def _cell(row: dict[str, Any]) -> str:
    if row["energy_change_pct"] is None or row["percent_significant"] is None:
        return str(row["verdict"])
    return f"{row['verdict']}, {row['energy_change_pct']:+.1f} %, {row['percent_significant']:.0f} % of speeds"


def _plain(text: str) -> str:
    """Markdown that shows `text` as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
