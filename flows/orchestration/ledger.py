"""What has been announced, kept in `OUT/alerts.json`.

The history of findings says what is news. A finding can be in it for days before it is announced, since a `--direct`
run announces nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID, uuid4

import polars as pl
from pydantic import BaseModel, Field
from pydantic_core import to_jsonable_python

from flows.orchestration.wording import describe_item, item_key
from flows.storage.history import Finding, History, Key, Row, key_of
from reports.storage import Run

_AGAIN = {
    "appeared": "",
    "doubled": " It has at least doubled since the last alert.",
    "unacknowledged": " Its acknowledgement no longer holds.",
    "apart": " It now stands apart from its site.",
}


class Alert(BaseModel, frozen=True):
    """An event to send. It keeps its id through every attempt, so that a server can tell that it has seen it."""

    id: UUID = Field(default_factory=uuid4)
    event: str
    resource: str
    name: str
    payload: dict[str, Any]


class Announced(BaseModel, frozen=True):
    """A finding as it was announced. `news` is its mark in the history then; format 1 has none."""

    site: str
    turbine: str
    kind: str
    news: str = ""
    change_pct: float | None
    change_low_pct: float | None


class Arrival(BaseModel, frozen=True):
    """A site's newest timestamp, and when a run first saw it."""

    newest: datetime
    seen: datetime
    announced: bool = False


class Ledger(BaseModel, frozen=True):
    """`outbox` holds the alerts that count as announced but that the server may not have yet."""

    format_version: int = 2
    fleet_run: str = ""
    findings: tuple[Announced, ...] = ()
    arrivals: dict[str, Arrival] = {}
    outbox: tuple[Alert, ...] = ()


def advance(ledger: Ledger, run: Run, history: History, *, stalled_days: float, source: Mapping[str, Any]) -> Ledger:
    """The ledger after a standing run, with its news in the outbox. Each payload also gets the fields of `source`."""
    findings, news = _findings(ledger, run, history)
    arrivals = dict(ledger.arrivals)
    news += _stalls(arrivals, run, timedelta(days=stalled_days))
    news = [alert.model_copy(update={"payload": {**alert.payload, **source}}) for alert in news]
    return Ledger(fleet_run=run.manifest.run_id, findings=findings, arrivals=arrivals, outbox=(*ledger.outbox, *news))


def _findings(ledger: Ledger, run: Run, history: History) -> tuple[tuple[Announced, ...], list[Alert]]:
    """Findings that a site shares are one alert, and a turbine that joins them later is none."""
    standing = {each.key: each for each in history.findings}
    told: dict[Key, Announced] = {}
    for each in ledger.findings:
        key = each.site, each.turbine, each.kind
        if key in standing and standing[key].news in ("", each.news):
            told[key] = each
    shared_and_told = {(site, kind) for site, turbine, kind in told if standing[site, turbine, kind].site_wide}
    items = defaultdict(list)
    for row in run.tables["findings"].iter_rows(named=True):
        finding = standing[key_of(row)]
        if finding.key in told or finding.acknowledged:
            continue
        told[finding.key] = Announced.model_validate(finding.model_dump())
        joins = finding.site_wide and finding.why == "appeared" and (finding.site, finding.kind) in shared_and_told
        if not joins:
            items[item_key(row)].append(row)
    several_sites = run.tables["turbines"]["site"].n_unique() > 1
    alerts = [_finding_alert(rows, standing[key_of(rows[0])], several_sites) for rows in items.values()]
    return tuple(told.values()), alerts


def _finding_alert(rows: Sequence[Row], finding: Finding, several_sites: bool) -> Alert:
    name, words = describe_item(rows, several_sites=several_sites)
    fields = to_jsonable_python({key: value for key, value in rows[0].items() if key != "new"}, inf_nan_mode="null")
    alone = len(rows) == 1
    return Alert(
        event=f"fungp.finding.{finding.kind}",
        resource=f"fungp.turbine.{finding.site}.{finding.turbine}" if alone else f"fungp.site.{finding.site}",
        name=name,
        payload={
            **fields,
            "turbines": [row["turbine"] for row in rows],
            "message": f"{name}: {words}{_AGAIN[finding.why]}",
        },
    )


def _stalls(arrivals: dict[str, Arrival], run: Run, patience: timedelta) -> Iterator[Alert]:
    """Update `arrivals`, and give an alert for each site that has now gone without newer data for long enough."""
    now = run.manifest.created
    newest = dict(run.tables["turbines"].group_by("site").agg(pl.col("last_timestamp").max()).drop_nulls().iter_rows())
    for site in sorted(newest.keys() | arrivals.keys()):
        last, known = newest.get(site), arrivals.get(site)
        corrected = last and known and last < known.newest and not run.manifest.failures  # a bad stamp was mended
        if last and (known is None or last > known.newest or corrected):
            arrivals[site] = Arrival(newest=last, seen=now)
        elif known and not known.announced and now - known.seen >= patience:
            arrivals[site] = known.model_copy(update={"announced": True})
            name = site if len(arrivals) > 1 else "The fleet"
            message = (
                f"{name}: no new data have arrived since {known.seen:%Y-%m-%d %H:%M} UTC; the newest row is of "
                f"{known.newest:%Y-%m-%d %H:%M} UTC. Check the export."
            )
            payload = {"site": site, "last_timestamp": known.newest.isoformat(), "message": message}
            yield Alert(event="fungp.data.stalled", resource=f"fungp.site.{site}", name=name, payload=payload)
