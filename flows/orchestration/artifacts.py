"""A run's link, summary and significance table, as artifacts in the Prefect UI."""

import re
from collections.abc import Iterator, Sequence

import polars as pl
from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from flows.orchestration.answer import Answer, verdict
from flows.storage.served import UNNAMED
from reports import news, wording
from reports.pages.summary import cautions

_MOST_LINES = 50
_MOST_TURBINES = 200
_MARKUP = re.compile(r"[!-/:-@\[-`{-~]")


def create_artifacts(answer: Answer, fleet: str, url: str | None) -> None:
    """Only a standing run files them under the fleet's keys, whose pages in the UI show the newest."""
    result = answer.result

    def key(name: str) -> str | None:
        suffix = "" if fleet == UNNAMED else "-" + re.sub("[^a-z0-9-]", lambda odd: f"{ord(odd[0]):x}", fleet.lower())
        return f"fungp-{name}{suffix}" if result.manifest.standing else None

    create_link_artifact(url or answer.page.absolute().as_uri(), "Open the report", key("report"), "Report")
    create_markdown_artifact(summary(answer, url), key("summary"), "Summary")
    if result.tables["comparisons"].height:
        about = "Significance: the outcome, the change in energy with its interval, and the cause"
        create_table_artifact(significance(result.tables["comparisons"]), key("significance"), about)


def summary(answer: Answer, url: str | None = None) -> str:
    """The answer, what was found, what could not be judged and what failed, as Markdown in which text stays text."""
    fleet = answer.fleet
    sections = {
        "Answer": list(answer.answers()),
        "Needs attention": [],
        "Could not be judged": list(answer.unjudged()),
        "Failed": [(each.name, each.message) for each in fleet.manifest.failures],
        "Acknowledged": [],
        "Gains": [],
    }
    for item in news.items((row for _, row in fleet.findings()), several_sites=answer.several_sites):
        aside = all(row["acknowledged"] for row in item.rows)
        section = "Gains" if item.rows[0]["kind"] == "gain" else "Acknowledged" if aside else "Needs attention"
        sections[section].append((item.name + " (new)" * all(row["new"] for row in item.rows), item.words))
    parts = [
        f"**{_plain(answer.headline())}**",
        f"[Open the report](<{url}>)" if url else f"Report: {_plain(str(answer.page))}",
        _plain(dates_covered(fleet.tables["turbines"])),
        *(_plain(wording.plain(caution)) for caution, _ in cautions(fleet)),
        *(part for title, lines in sections.items() for part in _section(title, lines)),
    ]
    return "\n\n".join(parts)


def dates_covered(turbines: pl.DataFrame) -> str:
    """From the table `turbines`; empty where it has no times."""
    first, last = turbines.select(pl.min("first_timestamp"), pl.max("last_timestamp")).row(0)
    return f"The data cover {first:%Y-%m-%d} to {last:%Y-%m-%d}." if first and last else ""


def significance(comparisons: pl.DataFrame) -> list[dict[str, str]]:
    """Turbines by pairs of periods. Of a huge fleet, the turbines with the greatest losses."""
    several_sites = comparisons["site"].n_unique() > 1
    turbines = comparisons.group_by("site", "turbine", maintain_order=True).agg(pl.col("energy_change_pct").min())
    worst = turbines.sort("energy_change_pct", nulls_last=True, maintain_order=True).head(_MOST_TURBINES)
    shown = comparisons.join(worst, on=["site", "turbine"], how="semi", maintain_order="left").rows(named=True)
    pairs = dict.fromkeys(map(news.periods_of, shown), "")
    table: dict[str, dict[str, str]] = {}
    for row in shown:
        name = news.turbine_name(row, several_sites)
        table.setdefault(name, {"Turbine": name, **pairs})[news.periods_of(row)] = verdict(row)
    return list(table.values())


def _section(title: str, lines: Sequence[tuple[str, str]]) -> Iterator[str]:
    if lines:
        yield f"## {title}"
        yield "\n".join(f"- **{_plain(name)}**: {_plain(words)}" for name, words in lines[:_MOST_LINES])
    if lines[_MOST_LINES:]:
        yield f"The report has {len(lines) - _MOST_LINES} more."


def _plain(text: str) -> str:
    """Markdown that shows `text` as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
