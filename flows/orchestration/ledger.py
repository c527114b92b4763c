"""What has been announced, kept in `OUT/alerts.json`, and from that what in a run is news.

The previous run's findings cannot tell: it may have been a `--direct` run, which announces nothing, or have died
between its report and its alerts.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID, uuid4

import polars as pl
from pydantic import BaseModel, Field
from pydantic_core import to_jsonable_python

from flows.orchestration.wording import describe_finding
from reports.storage import Run

_KEY = ["site", "turbine"]


class Alert(BaseModel, frozen=True):
    """An event to send. It keeps its id through every attempt, so that a server can tell that it has seen it."""

    id: UUID = Field(default_factory=uuid4)
    event: str
    resource: str
    name: str
    payload: dict[str, Any]


class Announced(BaseModel, frozen=True):
    """A finding as it was announced, and how many rows its turbine had when it was last found."""

    site: str
    turbine: str
    kind: str
    change_pct: float | None
    change_low_pct: float | None
    rows: int


class Arrival(BaseModel, frozen=True):
    """A site's newest timestamp, and when a run first saw it."""

    newest: datetime
    seen: datetime
    announced: bool = False


class Ledger(BaseModel, frozen=True):
    """`outbox` holds the alerts that count as announced but that the server may not have yet."""

    format_version: int = 1
    fleet_run: str = ""
    findings: tuple[Announced, ...] = ()
    arrivals: dict[str, Arrival] = {}
    outbox: tuple[Alert, ...] = ()


def advance(ledger: Ledger, run: Run, *, stalled_days: float, report: str) -> Ledger:
    """The ledger after this run, with the run's news added to its outbox.

    Only the newest run on the whole fleet clears a finding or looks for a stall. A run on some turbines controls false
    discoveries over fewer pairs, so its verdicts may differ, and a finding would be announced again and again.
    """
    decisive = run.manifest.whole_fleet and run.manifest.run_id > ledger.fleet_run
    findings, news = _findings(ledger, run, clearing=decisive)
    arrivals = dict(ledger.arrivals)
    if decisive:
        news += _stalls(arrivals, run, timedelta(days=stalled_days))
    source = {"run_id": run.manifest.run_id, "report": report}
    news = [alert.model_copy(update={"payload": {**alert.payload, **source}}) for alert in news]
    return Ledger(
        fleet_run=run.manifest.run_id if decisive else ledger.fleet_run,
        findings=findings,
        arrivals=arrivals,
        outbox=(*ledger.outbox, *news),
    )


def _findings(ledger: Ledger, run: Run, *, clearing: bool) -> tuple[tuple[Announced, ...], list[Alert]]:
    counts = run.tables["periods"].group_by(_KEY).agg(pl.col("rows_read").sum())
    rows = {(site, turbine): count for site, turbine, count in counts.iter_rows()}
    earlier = {(each.site, each.turbine, each.kind): each for each in ledger.findings}
    several_sites = run.tables["turbines"]["site"].n_unique() > 1
    standing, news = [], []
    for finding in run.tables["findings"].iter_rows(named=True):
        site, turbine, kind = finding["site"], finding["turbine"], finding["kind"]
        known = earlier.pop((site, turbine, kind), None)
        if known is None or _much_worse(finding, known):
            news.append(_finding_alert(finding, several_sites=several_sites, worse=known is not None))
            change, low = finding["energy_change_pct"], finding["energy_change_low_pct"]
            known = Announced(site=site, turbine=turbine, kind=kind, change_pct=change, change_low_pct=low, rows=0)
        standing.append(known.model_copy(update={"rows": rows.get((site, turbine), 0)}))
    doubtful = _doubtful(run)
    for absent in earlier.values():
        key = absent.site, absent.turbine
        lost_a_file = bool(run.manifest.failures) and rows.get(key, 0) < absent.rows
        if not clearing or key not in rows or key in doubtful or lost_a_file:
            standing.append(absent)
    return tuple(standing), news


def _doubtful(run: Run) -> set[tuple[str, str]]:
    """Turbines whose findings may be missing only because a job failed."""
    names = {failure.name for failure in run.manifest.failures}
    return {
        (site, turbine)
        for site, turbine, verdict in run.tables["comparisons"].select(*_KEY, "verdict").iter_rows()
        if verdict == "failed" or names & {turbine, f"{site}/{turbine}"}
    }


def _much_worse(finding: dict[str, Any], known: Announced) -> bool:
    """Whether a loss has doubled since it was announced, and its interval has left the old one."""
    if finding["kind"] != "loss" or known.change_pct is None or known.change_low_pct is None:
        return False
    doubled = finding["energy_change_pct"] <= 2 * known.change_pct
    return bool(doubled and finding["energy_change_high_pct"] < known.change_low_pct)


def _finding_alert(finding: dict[str, Any], *, several_sites: bool, worse: bool) -> Alert:
    site, turbine = finding["site"], finding["turbine"]
    name = f"{site}/{turbine}" if several_sites else turbine
    message = f"{name}: {describe_finding(finding)}" + " It has at least doubled since the last alert." * worse
    fields = to_jsonable_python({key: value for key, value in finding.items() if key != "new"}, inf_nan_mode="null")
    return Alert(
        event=f"fungp.finding.{finding['kind']}",
        resource=f"fungp.turbine.{site}.{turbine}",
        name=name,
        payload={**fields, "message": message},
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
