"""What a run found, in words: one answer for its state in Prefect, and the lines of its summary and log."""

from collections.abc import Iterator
from pathlib import Path

from flows.pipeline.run_folder import RunResult
from fungp.turbine.findings.state import ATTENTION, UNKNOWN, state_of
from fungp.turbine.tables.columns import UNTESTED
from reports import news, wording
from reports.pages import assessment, sentences, summary
from reports.pages.model import Row, arrange, outcome

_MOST_IN_HEADLINE = 3


class Answer:
    """A standing run says what needs attention. A question repeats what was asked, and answers that."""

    def __init__(self, result: RunResult) -> None:
        self.result, self.fleet = result, arrange(result)
        self.several_sites = len(self.fleet.sites) > 1
        self.change = any(self.fleet.setting("assessment", key) for key in ("date", "toggle"))
        self.ranges = [] if result.manifest.standing else self.fleet.setting("periods", "ranges") or []

    @property
    def page(self) -> Path:
        """The page that holds the answer: that of a question's only turbine, or else the fleet's."""
        if self.result.manifest.standing or len(self.fleet.turbines) != 1:
            return self.result.report
        (turbine,) = self.fleet.turbines.values()
        own = assessment.FILE if self.change and turbine.rows("assessments") else "index.html"
        return self.result.report.parent / turbine.folder / own

    def headline(self) -> str:
        """A few sentences, the most important first."""
        lines = [f"{name}: {words}" for name, words in self.answers()]
        parts = [] if self.result.manifest.standing else [self._asked()]
        if not (self.change or self.ranges):
            parts.append(f"{summary.headline(self.fleet)}.")
            urgent = [row for _, row in self.fleet.findings() if state_of(row) in ATTENTION]
            lines[:0] = [f"{item.name} {item.gist}" for item in news.items(urgent, several_sites=self.several_sites)]
        parts += lines[:_MOST_IN_HEADLINE]
        if more := len(lines[_MOST_IN_HEADLINE:]):
            parts.append(f"The report has {more} more.")
        if (unknown := self.fleet.having(*UNKNOWN)) and self.fleet.having(*ATTENTION) and self.result.manifest.standing:
            parts.append(f"{wording.count(len(unknown), 'turbine')} could not be judged.")
        return wording.plain(" ".join(parts))

    def answers(self) -> Iterator[tuple[str, str]]:
        """Of a question: each assessment, or each pair of periods with those that changed first."""
        if self.change:
            for row in self.fleet.tables["assessments"].iter_rows(named=True):
                words = f"{assessment.headline(row)} {row['detail'] or ''}".strip()
                yield news.turbine_name(row, self.several_sites), wording.plain(words)
        elif not self.result.manifest.standing:
            for row in sorted(self.fleet.tables["comparisons"].rows(named=True), key=lambda row: not row["change"]):
                yield f"{news.turbine_name(row, self.several_sites)}, {news.periods_of(row)}", verdict(row)

    def unjudged(self) -> Iterator[tuple[str, str]]:
        """Each turbine whose present state is unknown, with what it lacks. A question on set days needs none."""
        held = {(each.site, each.turbine) for each in self.fleet.manifest.held}
        for key, turbine in () if self.change or self.ranges else self.fleet.turbines.items():
            if why := sentences.doubt(turbine) or "An earlier finding could not be cleared." * (key in held):
                yield news.turbine_name({"site": key[0], "turbine": key[1]}, self.several_sites), why

    def _asked(self) -> str:
        """The form drops a date that it cannot read, so this also says where no day was given."""
        fleet = self.fleet
        if self.change:
            day = fleet.setting("assessment", "date")
            what = f"the change of {day}" if day else "the toggle test"
        else:
            spans = [f"{each['name']} ({each['first_day']} to {each['last_day']})" for each in self.ranges]
            what = wording.listed(spans) if spans else "the usual periods, and no day of change"
        method = ", by the paper's method" * (fleet.setting("compare", "method") == "paper")
        turbines = news.some(fleet.setting("run", "turbines") or ["all turbines"])
        return f"Asked of {turbines}: {what}, at {fleet.confidence} confidence{method}."


def verdict(pair: Row) -> str:
    """A row of `comparisons`: its outcome, the two readings behind that with their intervals, and the cause."""
    parts = [wording.OUTCOMES[outcome(pair)]]
    if outcome(pair) in UNTESTED and pair["note"]:
        parts.append(pair["note"].rstrip("."))
    if pair["uplift_pct"] is not None:
        parts.append(f"Against its neighbours: {_estimate(pair, 'uplift')}")
    if pair["energy_change_pct"] is not None and pair["percent_significant"] is not None:
        speeds = f"{pair['percent_significant']:.0f} % of speeds differ"
        parts.append(f"Own curve: {_estimate(pair, 'energy_change')}, {speeds}")
    if pair["change"] and pair["attribution"]:
        parts.append(f"Cause: {wording.CAUSES[pair['attribution']].lower()}")
    return wording.plain(". ".join(parts) + ".")


def _estimate(row: Row, of: str) -> str:
    return f"{wording.percent(row[f'{of}_pct'], signed=True)} ({wording.interval(row, of)})"
