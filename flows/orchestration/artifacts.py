"""A run's link, summary and significance table, as artifacts in the Prefect UI."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from flows.orchestration.fleet import UNNAMED
from flows.orchestration.wording import describe_item, item_key, turbine_name
from flows.pipeline.run_folder import RunResult
from reports.pages.assessment import headline
from reports.wording import CAUSES, VERDICTS

_MOST_LINES = 50
_MOST_TURBINES = 200
_MARKUP = re.compile(r"[!-/:-@\[-`{-~]")


def create_artifacts(result: RunResult, fleet: str, url: str | None) -> None:
    """Only a standing run files them under the fleet's keys, whose pages in the UI show the newest."""

    def key(name: str) -> str | None:
        suffix = "" if fleet == UNNAMED else "-" + re.sub("[^a-z0-9-]", lambda odd: f"{ord(odd[0]):x}", fleet.lower())
        return f"fungp-{name}{suffix}" if result.manifest.standing else None

    create_link_artifact(url or result.report.absolute().as_uri(), "Open the report", key("report"), "Report")
    create_markdown_artifact(summary(result, url), key("summary"), "Summary")
    if result.tables["comparisons"].height:
        about = "Significance: the verdict, the change in energy, the share of wind speeds that differ, and the cause"
        create_table_artifact(significance(result.tables["comparisons"]), key("significance"), about)


def tally(comparisons: pl.DataFrame) -> str:
    """How many comparisons gave each verdict."""
    counts = comparisons.group_by("verdict").len().sort("len", "verdict", descending=[True, False])
    return ", ".join(f"{count} {VERDICTS[verdict].lower()}" for verdict, count in counts.iter_rows()) or "none"


def summary(result: RunResult, url: str | None = None) -> str:
    """What was found, what could not be judged and what failed, as Markdown in which users' text stays text."""
    manifest, several_sites = result.manifest, result.tables["turbines"]["site"].n_unique() > 1
    items = defaultdict(list)
    for row in result.tables["findings"].iter_rows(named=True):
        items[item_key(row)].append(row)
    lines: dict[str, list[str]] = {"Needs attention": [], "Acknowledged": [], "Gains": []}
    for rows in items.values():
        name, words = describe_item(rows, several_sites=several_sites)
        aside = all(row.get("acknowledged") for row in rows)
        section = "Gains" if rows[0]["kind"] == "gain" else "Acknowledged" if aside else "Needs attention"
        lines[section].append(f"**{_plain(name)}**{' (new)' * all(row['new'] for row in rows)}: {_plain(words)}")
    open_ = [f"**{_plain(name)}** could not be judged. {_plain(why)}" for name, why in unjudged(result)]
    if not (lines["Needs attention"] or open_ or manifest.failures or any(assessed(result))):
        lines["Needs attention"] = ["Nothing."]
    parts = [
        f"# Run {manifest.run_id}",
        f"[Open the report](<{url}>)" if url else f"Report: {_plain(str(result.report))}",
        *remarks(result),
        *_section("Assessment", [f"**{_plain(name)}**: {_plain(answer)}" for name, answer in assessed(result)]),
        f"Comparisons: {_plain(tally(result.tables['comparisons']))}.",
        *_section("Needs attention", lines.pop("Needs attention")),
        *_section("Could not be judged", open_),
        *_section("Failed", [f"**{_plain(each.name)}**: {_plain(each.message)}" for each in manifest.failures]),
        *(part for title, rest in lines.items() for part in _section(title, rest)),
    ]
    return "\n\n".join(parts)


def assessed(result: RunResult) -> Iterator[tuple[str, str]]:
    """Each turbine with its answer, where the run was asked about a change."""
    asked = result.manifest.settings.get("assessment", {})
    if asked.get("date") or asked.get("toggle"):
        for row in result.tables["assessments"].iter_rows(named=True):
            yield row["turbine"], f"{headline(row)} {row['detail'] or ''}".strip()


def remarks(result: RunResult) -> Iterator[str]:
    """Which dates the data cover, and how the run stands to the fleet's history."""
    turbines = result.tables["turbines"]
    first, last = turbines.select(pl.min("first_timestamp"), pl.max("last_timestamp")).row(0)
    if first and last:
        yield f"The data cover {first:%Y-%m-%d} to {last:%Y-%m-%d}."
    if not result.manifest.standing:
        yield "This run is a question: it changes neither the fleet's report nor its findings, and announces none."
    if result.manifest.settings_changed:
        yield "The periods or the method differ from those of the last standing run, so no finding was cleared."


def unjudged(result: RunResult) -> Iterator[tuple[str, str]]:
    """Each turbine that the run could not judge, with what it lacks.

    A question is about its periods. A standing run is about now, which the monitor can judge without them.
    """
    tables, key = result.tables, ["site", "turbine"]
    several_sites = tables["turbines"]["site"].n_unique() > 1
    watch = tables["watch"].rows_by_key(key, named=True, unique=True) if "watch" in tables else {}
    pairs = tables["comparisons"].rows_by_key(key, named=True)
    held = {(each.site, each.turbine) for each in result.manifest.held if not result.manifest.settings_changed}
    for turbine in tables["turbines"].iter_rows(named=True):
        own, now = (
            pairs.get((turbine["site"], turbine["turbine"]), []),
            watch.get((turbine["site"], turbine["turbine"])),
        )
        thin = [row for row in own if row["verdict"] in ("insufficient_data", "failed")]
        name = turbine_name(turbine, several_sites)
        if now and (result.manifest.standing or not own) and not now["judged"]:
            yield name, now["note"] or ""
        elif thin and thin[-1] is own[-1] and not (now and result.manifest.standing):
            yield name, f"{_pair(thin[-1])}: {thin[-1]['note'] or 'There are too few rows.'}"
        elif (turbine["site"], turbine["turbine"]) in held:
            yield name, "It had a finding, and this run lacks the data to clear it."


def significance(comparisons: pl.DataFrame) -> list[dict[str, str]]:
    """Turbines by pairs of periods. Of a huge fleet, the turbines with the greatest losses."""
    several_sites = comparisons["site"].n_unique() > 1
    turbines = comparisons.group_by("site", "turbine", maintain_order=True).agg(pl.col("energy_change_pct").min())
    worst = turbines.sort("energy_change_pct", nulls_last=True, maintain_order=True).head(_MOST_TURBINES)
    shown = comparisons.join(worst, on=["site", "turbine"], how="semi", maintain_order="left").rows(named=True)
    pairs = dict.fromkeys(map(_pair, shown), "")
    table: dict[str, dict[str, str]] = {}
    for row in shown:
        name = turbine_name(row, several_sites)
        table.setdefault(name, {"Turbine": name, **pairs})[_pair(row)] = _cell(row)
    return list(table.values())


def _section(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        rest = [f"and {len(lines) - _MOST_LINES} more in the report"] * (len(lines) > _MOST_LINES)
        yield f"## {title}"
        yield "\n".join(f"- {line}" for line in [*lines[:_MOST_LINES], *rest])


def _pair(row: dict[str, Any]) -> str:
    return f"{row['period_1']} vs {row['period_2']}"


def _cell(row: dict[str, Any]) -> str:
    words = VERDICTS[row["verdict"]]
    if row["energy_change_pct"] is not None and row["percent_significant"] is not None:
        words += f", {row['energy_change_pct']:+.1f} %, {row['percent_significant']:.0f} % of speeds"
    if row.get("uplift_pct") is not None:
        words += f". Against its neighbours: {row['uplift_pct']:+.1f} %"
    return f"{words}. Cause: {CAUSES[row['attribution']].lower()}" if row.get("attribution") else words


def _plain(text: str) -> str:
    """Markdown that shows `text` as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
