"""What a finished run prints."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from flows.commands.terminal import say, show_table
from flows.pipeline.run_folder import RunResult
from reports.manifest import Failure
from reports.wording import REASONS

SOME_FAILED = 3
_MOST_ROWS = 24


def show_outcome(result: RunResult) -> int:
    """Print a short table, what was skipped or failed, and the report's path. Returns the exit status."""
    comparisons = result.tables["comparisons"]
    shown = comparisons
    if comparisons.height > _MOST_ROWS:
        flagged = comparisons.filter(pl.col("verdict").is_in(["degraded", "improved", "reshaped"]))
        shown = flagged.sort("energy_change_pct", maintain_order=True).head(_MOST_ROWS)
    several_sites = comparisons["site"].n_unique() > 1
    if shown.height:
        headers = "Turbine", "Periods", "Verdict", "Cause", "Energy, % (interval)", "MWh/year"
        show_table(headers, (_cells(row, several_sites) for row in shown.iter_rows(named=True)), numbers_from=4)
    counts = comparisons.group_by("verdict").len().sort("len", "verdict", descending=[True, False])
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.iter_rows())
    say(f"{comparisons.height} comparison{'s' * (comparisons.height != 1)}: {tally}.")
    for line in _unseen(result.tables["findings"], several_sites):
        say(line)
    if "insufficient_data" in counts["verdict"]:
        say("The report says what each comparison with insufficient_data lacks.")
    for warning in result.manifest.warnings:
        say(f"Note: {warning}", style="yellow")
    for skipped in result.manifest.skipped:
        say(f"Skipped {with_place(skipped.path, skipped.reason)}")
    show_failures(result.manifest.failures)
    say(f"Report: {result.report}", style="bold")
    return SOME_FAILED if result.manifest.failures else 0


def show_failures(failures: Sequence[Failure]) -> None:
    """Print each failure with its place."""
    for failure in failures:
        say(f"Failed: {with_place(failure.name, failure.message)}", style="red")


def with_place(place: str, message: str) -> str:
    """The message, with its file or turbine in front unless it begins with that."""
    head = message.partition(":")[0].partition(",")[0]
    return message if head and place.endswith(head) else f"{place}: {message}"


def _unseen(findings: pl.DataFrame, several_sites: bool) -> Iterator[str]:
    """The findings that no comparison shows, so that `no_change` is not read as all being well."""
    unseen = findings.filter(pl.col("reference_period").is_null())
    for row in unseen.head(_MOST_ROWS).iter_rows(named=True):
        if row["kind"] == "silent":
            what = f"no data since {row['onset_date']}"
        elif row["kind"] == "loss":
            what = f"its monthly index fell by {-row['energy_change_pct']:.1f} % around {row['onset_date']}"
        else:
            what = f"{REASONS[row['kind']].lower()} took {row['hours']:,.0f} hours in {row['period']}"
        yield f"{_name(row, several_sites)}: {what}."
    if unseen.height > _MOST_ROWS:
        yield f"The report lists {unseen.height - _MOST_ROWS} more such findings."


def _name(row: dict[str, Any], several_sites: bool) -> str:
    return f"{row['site']}/{row['turbine']}" if several_sites else str(row["turbine"])


def _cells(row: dict[str, Any], several_sites: bool) -> tuple[str, ...]:
    change, low, high = (row[f"energy_change{part}_pct"] for part in ("", "_low", "_high"))
    return (
        _name(row, several_sites),
        f"{row['period_1']} vs {row['period_2']}",
        row["verdict"],
        row["attribution"] or "",
        "" if change is None else f"{change:+.1f} ({low:+.1f} to {high:+.1f})",
        "" if row["energy_change_mwh"] is None else f"{row['energy_change_mwh']:+,.0f}",
    )
