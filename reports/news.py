"""A finding in words, the same for a page, the terminal and an alert."""

from collections.abc import Iterable, Sequence
from datetime import date
from statistics import median
from typing import NamedTuple

from fungp.turbine.findings.state import Row, state_of
from preprocessing.reading.log import listed
from reports import wording


class Item(NamedTuple):
    """What is told as one piece of news: a turbine's finding, or the `rows` of one kind that a site shares.

    `gist` says what is so, and `rest` what is known of it and what to do. Both are plain text that follows `name`.
    """

    name: str
    gist: str
    rest: str
    rows: Sequence[Row]

    @property
    def words(self) -> str:
        """All that follows the name."""
        return f"{self.gist} {self.rest}".strip()


def items(findings: Iterable[Row], *, several_sites: bool) -> list[Item]:
    """Rows of `findings` as items, in the order of each item's first row."""
    groups: dict[tuple[str, str | None, str], list[Row]] = {}
    for row in findings:
        groups.setdefault((row["site"], None if row["site_wide"] else row["turbine"], row["kind"]), []).append(row)
    return [_shared(rows, several_sites) if rows[1:] else _own(rows[0], several_sites) for rows in groups.values()]


def turbine_name(row: Row, several_sites: bool) -> str:
    """With its site in front only where the fleet has several."""
    return f"{row['site']}/{row['turbine']}" if several_sites else str(row["turbine"])


def periods_of(pair: Row) -> str:
    """Such as 2023 vs 2024."""
    return f"{pair['period_1']} vs {pair['period_2']}"


def some(names: Iterable[str]) -> str:
    """The first few of the different names, and how many more there are."""
    return listed(list(dict.fromkeys(names)))


def _own(row: Row, several_sites: bool) -> Item:
    detail = row["detail"] if row["kind"] == "sensor" or row["other_episode"] else None
    rest = " ".join(filter(None, [detail, f"State: {wording.STATES[row['state']]}.", row["action"]]))
    return Item(turbine_name(row, several_sites), wording.plain(predicate(row)), wording.plain(rest), [row])


def _shared(rows: Sequence[Row], several_sites: bool) -> Item:
    first, which = rows[0], f"This concerns {some(row['turbine'] for row in rows)}."
    rest = " ".join(filter(None, [which, first["detail"], first["advice"]]))
    return Item(first["site"] if several_sites else "The site", wording.plain(of_site(rows)), wording.plain(rest), rows)


def predicate(finding: Row) -> str:
    """What is so, as the rest of a sentence that begins with the turbine's name."""
    kind, since = finding["kind"], _since(finding)
    if kind == "down":
        return f"has {'hardly' if finding['hours_run'] else 'not'} produced{since}, although there was wind."
    if kind == "silent":
        return f"has sent no data{since}."
    if kind == "sensor":
        return f"has had a sensor fault{since}." if since else "has a sensor fault."
    if kind in wording.DOWNTIME:
        return _downtime(finding)
    if kind == "reshaped":
        return f"has a power curve of another shape{_span(finding)}."
    change = finding["energy_change_pct"]
    if change is None:
        return f"has a finding{since}: {wording.term(kind).lower()}."
    size = wording.percent(abs(change))
    if kind == "anemometer":
        looks = "better" if change > 0 else "worse"
        return f"has a suspect anemometer, which makes its curve look {size} {looks}{_span(finding)}."
    if kind == "below_peers":
        return f"makes {size} less energy than its peers from the same measured wind."
    more = f"{size} {'more' if change > 0 else 'less'} energy"
    if state_of(finding) == "site_wide":
        return f"shows {more} from the same measured wind{_span(finding)}, and so does its site."
    unverified, mwh = finding["attribution"] == "unverified", finding["energy_change_mwh"]
    yearly = "" if mwh is None else f", or {wording.mwh(abs(mwh))} a year"
    if _between_periods(finding):
        return f"makes {more}{' from the same measured wind' * unverified}{_span(finding)}{yearly}."
    verb = f"{'seems to have' if unverified else 'has'} been {'gaining' if change > 0 else 'losing'}"
    return f"{verb} energy{since}, at a present rate of {size}{yearly}."


def _between_periods(finding: Row) -> bool:
    return finding["episode"] is None and finding["reference_period"] is not None


def _span(finding: Row) -> str:
    if not _between_periods(finding):
        return _since(finding)
    later = wording.period(finding["period"], partial=finding["partial"])
    return f" in {later} than in {wording.period(finding['reference_period'])}"


def _since(finding: Row) -> str:
    when = finding["onset_date"]
    if when is None:
        return ""
    return f" since about {wording.month(when)}" if finding["onset_kind"] == "drift" else f" since {wording.day(when)}"


def _downtime(finding: Row) -> str:
    """Hours of curtailment or ice are not called lost, since the turbine may have run in them."""
    hours, lost, cause = finding["hours"], finding["energy_change_mwh"], wording.term(finding["kind"]).lower()
    time, energy = hours and wording.count(round(hours), "hour"), lost and wording.mwh(-lost)
    cost = " and ".join(filter(None, [time, energy]))
    if finding["onset_date"] is None:  # a run of an earlier format judged whole periods
        return f"lost {cost} to {cause} during {wording.period(finding['period'], partial=finding['partial'])}."
    if finding["kind"] == "stopped":
        return f"has lost {cost} to repeated stops{_since(finding)}."
    return f"has lost {energy or 'energy'} to {cause}{_since(finding)}{f', in {time}' if time else ''}."


def of_site(findings: Sequence[Row]) -> str:
    """What a site's turbines share, from their rows of one kind, as the rest of a sentence that names the site."""
    first = min(findings, key=lambda row: row["onset_date"] or date.max)
    kind, since = first["kind"], _since(first)
    so_far = sum(row["mwh_so_far"] or 0 for row in findings)
    cost = f", which has cost {wording.mwh(-so_far)}" if so_far < 0 else ""
    if kind in ("loss", "anemometer"):
        size = wording.percent(abs(median(row["energy_change_pct"] for row in findings)))
        reason = "No neighbour can confirm that." if kind == "loss" else "All its wind readings seem to have moved."
        return f"shows {size} less energy from the same measured wind{_span(first)}. {reason}"
    told = {
        "down": "has stood still",
        "silent": "has sent no data",
        "sensor": "has had faulty readings",
        "icing": "has been iced",
        "curtailed": "has been held back",
    }
    return f"{told.get(kind, 'shares a fault')}{' at times' * (kind in wording.DOWNTIME)}{since}{cost}."
