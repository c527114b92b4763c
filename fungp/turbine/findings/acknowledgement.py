"""Which findings an `acknowledge` line of `events.csv` moves aside."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from fungp.turbine.findings.finding import Finding
from fungp.turbine.findings.performance import History
from fungp.turbine.tables import Row

_GROWTH_SHARE, _GROWTH_POINTS = 0.25, 2.0  # a finding has clearly grown once it is larger by both
_DATING = {"episode": timedelta(days=7)}  # an episode's start is an estimate; other starts are read off the rows


def is_acknowledged(
    finding: Finding, entries: Sequence[Row], now: datetime, history: History, levels: Sequence[Row]
) -> bool:
    """Whether an entry holds at `now`, the finding was there when it began, and it has not clearly grown since.

    An entry that is dated after the newest row holds too, since data may arrive weeks late. One with the cause `site`
    holds only for what the site shares. `levels` are the daily sizes of the turbine's lasting episodes.
    """
    for entry in entries:
        day, began = entry["start"].date(), finding.onset_low or finding.onset_date or date.min
        is_over = entry["end"] is not None and entry["end"] <= now
        is_later = began > day + _DATING.get(finding.evidence, timedelta(days=1))
        if is_over or is_later or (entry.get("cause") == "site" and not finding.site_wide):
            continue
        then, size = _sizes(finding, day, history, levels)
        if size - then < max(_GROWTH_POINTS, _GROWTH_SHARE * then):
            return True
    return False


def _sizes(finding: Finding, day: date, history: History, levels: Sequence[Row]) -> tuple[float, float]:
    """The finding's size (%) on that day and now, by one measure; both zero where it has no course."""
    if course := [row for row in levels if row["episode"] == finding.episode]:
        then = next((row for row in course if row["day"] >= day), course[-1])
        return abs(then["level_pct"]), abs(course[-1]["level_pct"])
    if finding.evidence != "comparison" or history.days(finding.period or "")[0] <= day:
        return 0.0, 0.0
    known = [pair for pair in history.pairs if pair["period_1"] == finding.reference_period]
    known = [pair for pair in known if history.days(pair["period_2"])[0] <= day]
    latest = sorted(known, key=lambda pair: history.days(pair["period_2"]))[-2:]  # the last may have been days old
    sizes = [abs(pair["change_pct"]) for pair in latest if pair["change"] == finding.kind]
    return max(sizes, default=-_GROWTH_POINTS), abs(finding.size)
