"""Turns a standing run into alerts. The history of findings says what is news, and the outbox who has heard it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import polars as pl
from pydantic_core import to_jsonable_python

from flows.alerts.record import STALLED, Alert, Arrival, Outbox
from flows.storage.history import Finding, History, Key, Renames, key_of
from reports import news
from reports.storage import Run

_AGAIN = {
    "appeared": "",
    "added": "A second fault has joined the one in the last alert.",
    "doubled": "It has at least doubled since the last alert.",
    "unacknowledged": "Its acknowledgement no longer holds.",
    "apart": "It now stands apart from its site.",
    "renamed": "The neighbours now put it down to another cause than the last alert did.",
}
_SITE_REMOVED = timedelta(days=30)  # a site that the input has lacked for so long after its stall is forgotten


def announce(
    outbox: Outbox, run: Run, history: History, *, stalled_days: float, source: Mapping[str, Any], renames: Renames
) -> None:
    """Give the outbox an alert for all that stands after the run. Each payload also gets the fields of `source`.

    An alert that is no news gets this run's words, and stays taken by those who have heard it.
    """
    standing = {each.key: each for each in history.findings if not each.acknowledged}
    drafts = [*_findings(run, standing), *_stalls(outbox.arrivals, run, timedelta(days=stalled_days))]
    subjects = {each.subject for each in standing.values()}
    found = {each.subject for draft in drafts for each in draft.covers}
    about: dict[Key, list[Alert]] = defaultdict(list)
    for alert in outbox.alerts:
        alert.covers = [each.renamed(renames) for each in alert.covers]
        for subject in _subjects(alert):
            about[subject].append(alert)
    replaced = set()
    for draft in drafts:
        earlier = [alert for subject in _subjects(draft) for alert in about[subject]]
        told = {each.subject: each for alert in earlier for each in alert.covers}
        joining = draft.site_wide and any(alert.site_wide for alert in earlier)
        if fresh := [each for each in draft.covers if _is_news(each, told.get(each.subject), joining=joining)]:
            draft.remark = _AGAIN[fresh[0].why]
        else:
            draft.taken = set.intersection(*(alert.taken for alert in earlier))
            if earlier[0].resource == draft.resource:
                draft.id, draft.remark = earlier[0].id, earlier[0].remark
        draft.covers += [each for key, each in told.items() if key in subjects and key not in found]
        draft.payload |= source
        replaced |= {alert.id for alert in earlier}
    others = [alert for alert in outbox.alerts if alert.id not in replaced]
    for alert in others:
        alert.covers = [each for each in alert.covers if each.subject in subjects]
    outbox.alerts = others + drafts


def _subjects(alert: Alert) -> list[Key]:
    """Its findings, after that of the site where the site shares them."""
    keys = [each.subject for each in alert.covers]
    return [(site, "", kind) for site, _, kind in keys[:1] if alert.site_wide] + keys


def _is_news(finding: Finding, told: Finding | None, *, joining: bool) -> bool:
    """A turbine that joins what its site already shares is no news."""
    return (told is None or finding.news > told.news) and not (joining and finding.why == "appeared")


def _findings(run: Run, standing: Mapping[Key, Finding]) -> Iterator[Alert]:
    rows = [row for row in run.tables["findings"].iter_rows(named=True) if key_of(row) in standing]
    for item in news.items(rows, several_sites=run.tables["turbines"]["site"].n_unique() > 1):
        site, turbine, kind = key_of(first := item.rows[0])
        fields = to_jsonable_python({name: first[name] for name in first if name != "new"}, inf_nan_mode="null")
        yield Alert(
            event=f"fungp.finding.{kind}",
            message=f"{item.name}: {item.words}",
            resource=f"fungp.site.{site}" if item.rows[1:] else f"fungp.turbine.{site}.{turbine}",
            payload={**fields, "turbines": [row["turbine"] for row in item.rows]},
            covers=[standing[key_of(row)] for row in item.rows],
            site_wide=bool(first["site_wide"]),
        )


def _stalls(arrivals: dict[str, Arrival], run: Run, patience: timedelta) -> Iterator[Alert]:
    """Update `arrivals`, and give an alert for each site that has gone without newer data for long enough."""
    now = run.manifest.created
    newest = dict(run.tables["turbines"].group_by("site").agg(pl.col("last_timestamp").max()).drop_nulls().iter_rows())
    sites = sorted(newest.keys() | arrivals.keys())
    for site in sites:
        last, known = newest.get(site), arrivals.get(site)
        corrected = last and known and last < known.newest and not run.manifest.failures  # a bad stamp was mended
        if last and (known is None or last > known.newest or corrected):
            arrivals[site] = Arrival(newest=last, seen=now)
        elif known and not (last or run.manifest.failures) and now - known.seen >= patience + _SITE_REMOVED:
            del arrivals[site]
        elif known and now - known.seen >= patience:
            yield Alert(
                event="fungp.data.stalled",
                message=f"{site if sites[1:] else 'The fleet'}: no new data have arrived since "
                f"{known.seen:%Y-%m-%d %H:%M} UTC; the newest row is of {known.newest:%Y-%m-%d %H:%M} UTC. "
                "Check the export.",
                resource=f"fungp.site.{site}",
                payload={"site": site, "last_timestamp": known.newest.isoformat()},
                covers=[Finding(site=site, turbine="", kind=STALLED)],
            )
