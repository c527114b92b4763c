"""What a finished run prints."""

from collections.abc import Sequence

from flows.commands.terminal import cell, say, show_table
from flows.pipeline.run_folder import RunResult
from fungp.turbine.findings.state import state_of
from fungp.turbine.tables.columns import UNTESTED
from preprocessing.reading.log import UNUSABLE, once_each
from reports import news, wording
from reports.manifest import Failure, SkippedFile
from reports.pages import sentences, summary
from reports.pages.model import Fleet, Row, arrange, outcome

SOME_FAILED = 3
_MOST_TURBINES = 24
_MOST_PAIRS = 12  # more are left to the report


def show_outcome(result: RunResult) -> int:
    """Print each turbine's state and action, what was skipped or failed, and the report's path.

    Returns the exit status.
    """
    fleet = arrange(result)
    _show_comparisons(fleet)
    say(f"{summary.headline(fleet)}.", style="bold")
    _show_states(fleet)
    for caution, _ in summary.cautions(fleet):
        say(wording.plain(caution), style="yellow")
    show_warnings(result.manifest.warnings, result.manifest.skipped)
    show_failures(result.manifest.failures)
    say(f"Report: {result.report}", style="bold")
    return SOME_FAILED if result.manifest.failures else 0


def show_warnings(warnings: Sequence[str], skipped: Sequence[SkippedFile]) -> None:
    """Print the doubts about the input, and the files that were skipped for a reason that is not among them."""
    for warning in warnings:
        say(f"Note: {warning}", style="yellow")
    for place, reason in once_each((file.path, file.reason) for file in skipped if UNUSABLE not in file.reason):
        say(f"Skipped {with_place(place, reason)}")


def show_failures(failures: Sequence[Failure]) -> None:
    """Print each failure with its place; one that several files share, once."""
    for place, message in once_each((failure.name, failure.message) for failure in failures):
        say(f"Failed: {with_place(place, message)}", style="red")


def with_place(place: str, message: str) -> str:
    """The message, with its file or turbine in front unless it begins with that."""
    head = message.partition(":")[0].partition(",")[0]
    return message if head and place.endswith(head) else f"{place}: {message}"


def _show_states(fleet: Fleet) -> None:
    """What a site shares is said once, and not for each of its turbines."""
    shared = [row for _, row in fleet.findings() if row["site_wide"] and not row["acknowledged"]]
    for item in news.items(shared, several_sites=len(fleet.sites) > 1):
        say(f"{item.name} {item.gist}\n    {item.rest}")
    listed = []
    for turbine in fleet.ranked:
        finding, name = turbine.state.finding, news.turbine_name(vars(turbine), len(fleet.sites) > 1)
        own = sorted((row for row in turbine.rows("findings") if row not in shared), key=lambda row: row != finding)
        lines = [news.predicate(row) for row in own]
        if finding is None and turbine.state.name not in ("steady", "retired"):
            lines.insert(0, f"may or may not be sound. {sentences.doubt(turbine)}")
        if lines:
            state, action = (state_of(own[0]), own[0]["advice"]) if finding in shared else turbine.state[:2]
            listed.append(f"{wording.STATES[state]}: {name} {' It '.join(lines)}\n    {action}")
    for words in listed[:_MOST_TURBINES]:
        say(wording.plain(words))
    if listed[_MOST_TURBINES:]:
        say(f"The report lists {len(listed) - _MOST_TURBINES} more.")


def _show_comparisons(fleet: Fleet) -> None:
    pairs = [pair for turbine in fleet.turbines.values() for pair in turbine.pairs]
    if 0 < len(pairs) <= _MOST_PAIRS:
        rows = ((news.turbine_name(pair, len(fleet.sites) > 1), *_cells(pair)) for pair in pairs)
        show_table(("Turbine", "Periods", "Outcome", "Own curve, %", "Uplift, %", "MWh/year"), rows, numbers_from=3)
    if untested := sum(outcome(pair) in UNTESTED for pair in pairs):
        say(f"{untested} of {wording.count(len(pairs), 'comparison')} could not be made; the report says why.")


def _cells(pair: Row) -> tuple[str, ...]:
    estimates = [[pair[f"{of}{part}_pct"] for part in ("", "_low", "_high")] for of in ("energy_change", "uplift")]
    intervals = ("" if None in figures else "{:+.1f} ({:+.1f} to {:+.1f})".format(*figures) for figures in estimates)
    mwh = cell(pair["change_mwh"], "+,.0f") if outcome(pair) in ("loss", "gain") else ""
    return news.periods_of(pair), wording.OUTCOMES[outcome(pair)], *intervals, mwh
