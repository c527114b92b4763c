"""What is over, or shared by a site: episodes that ended, repairs and upgrades, steps of a vane, and shared changes."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from statistics import median
from typing import NamedTuple

from reports import wording
from reports.names import literal
from reports.pages import assessment, sentences
from reports.pages.model import Fleet, Row, Turbine, outcome, pair_of


class Entry(NamedTuple):
    """A line of the history. Several `turbines` share an episode; `page` is in the first one's folder."""

    start: date
    end: date | None
    turbines: list[Turbine]
    what: str
    change_pct: float | None
    mwh: float | None
    page: str
    apparent: bool = False  # the change is an anemometer's


def history(fleet: Fleet) -> list[Entry]:
    """The newest first."""
    entries = [*_episodes(fleet), *_assessments(fleet), *_north_steps(fleet)]
    return sorted(entries, key=lambda entry: entry.end or entry.start, reverse=True)


def shared_changes(fleet: Fleet) -> Iterator[str]:
    """A sentence for each site whose turbines' own curves rose together; a shared fall is a finding."""
    for site in fleet.sites:
        latest = [(own, own.latest) for own in fleet.turbines.values() if own.site == site and own.latest]
        rose = [(own, row) for own, row in latest if outcome(row) == "shared" and row["change"] == "gain"]
        if rose:
            first, second = map(rose[0][0].period, pair_of(rose[0][1]))
            size = wording.percent(median(row["energy_change_pct"] for _, row in rose))
            yield (
                f"{literal(site) if len(fleet.sites) > 1 else 'The site'} as a whole gives about {size} more energy at "
                f"the same measured wind in {second} than in {first}. A rise that neighbours share is more often the "
                "weather or the anemometers than the turbines, so it is not listed as a gain."
            )


def _episodes(fleet: Fleet) -> Iterator[Entry]:
    def shared(row: Row) -> tuple[object, ...]:
        """A site's episodes of one kind that began in the same month are one."""
        return row["site"], row["kind"], row["start"].replace(day=1), "" if row["site_wide"] else row["turbine"]

    ended = [row for row in fleet.tables["episodes"].iter_rows(named=True) if row["end"]]
    for _, group in groupby(sorted(ended, key=shared), shared):
        rows = list(group)
        known = [row["mwh_so_far"] for row in rows if row["mwh_so_far"] is not None and row["kind"] != "anemometer"]
        start, end = min(row["start"] for row in rows), max(row["end"] for row in rows)
        turbines, what = list(dict.fromkeys(map(fleet.turbine_of, rows))), sentences.episode_title(rows[0])
        change_pct, mwh = median(row["change_pct"] for row in rows), sum(known) if known else None
        page = f"index.html#episode-{rows[0]['episode']}"
        yield Entry(start, end, turbines, what, change_pct, mwh, page, apparent=rows[0]["kind"] == "anemometer")


def _assessments(fleet: Fleet) -> Iterator[Entry]:
    for row in fleet.tables["assessments"].iter_rows(named=True):
        what = f"{wording.EVENTS.get(row['kind'], 'Change')}: {assessment.OUTCOMES[row['outcome']][0].lower()}"
        yield Entry(row["start"].date(), None, [fleet.turbine_of(row)], what, row["uplift_pct"], None, assessment.FILE)


def _north_steps(fleet: Fleet) -> Iterator[Entry]:
    for turbine in fleet.turbines.values():
        for row, end in turbine.vane_faults:
            what = f"Wind direction {'was off' if end else 'stepped'} by {wording.change(row['offset_deg'], 0)}°"
            what += "" if row["corrected"] else " against a neighbour's"
            yield Entry(row["date"], end, [turbine], what, None, None, "index.html#events")
