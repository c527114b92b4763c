"""The one history of findings, behind both the report and the alerts.

Each standing run stores it as `history.json` in its own folder, so the history and the report appear by one rename.
A finding is known by its site, turbine and kind. It stays until a standing run has judged its turbine sound.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel

from reports.manifest import Manifest
from reports.storage import Run, load_run

Key = tuple[str, str, str]
Row = Mapping[str, Any]

FILE = "history.json"
_TURBINE = ["site", "turbine"]
_OF_THE_CURVE = ("loss", "gain", "reshaped", "anemometer", "below_peers")
_HIDES = {"silent": (*_OF_THE_CURVE, "down", "sensor"), "down": (*_OF_THE_CURVE, "sensor"), "sensor": _OF_THE_CURVE}
# Rows that are still missing after so much newer data were removed on purpose: twice the default run.stalled_days.
_REMOVED_FOR_GOOD = timedelta(days=14)


class Extent(BaseModel, frozen=True):
    """How much data a run had of a turbine, and of its site, which holds its neighbours."""

    rows: int = 0
    site_rows: int = 0
    last_timestamp: datetime | None = None


class Finding(BaseModel, frozen=True):
    """A finding that stands. `news` is the run in which it last became worth an alert; empty if that is unknown.

    `change_pct` and `change_low_pct` are its size in that run, and `extent` the data in which it was last found.
    """

    site: str
    turbine: str
    kind: str
    news: str = ""
    why: Literal["appeared", "doubled", "unacknowledged", "apart"] = "appeared"
    change_pct: float | None = None
    change_low_pct: float | None = None
    acknowledged: bool = False
    site_wide: bool = False
    from_episode: bool = False
    extent: Extent = Extent()

    @property
    def key(self) -> Key:
        """Its site, turbine and kind."""
        return self.site, self.turbine, self.kind


class History(BaseModel, frozen=True):
    """The findings that stand after a run, whether or not that run could see them."""

    format_version: int = 1
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Step:
    """What a standing run does to the history. `held` are the findings that it lacks but could not judge."""

    history: History
    new: frozenset[Key]
    cleared: tuple[Key, ...]
    held: tuple[Key, ...]


def key_of(row: Row) -> Key:
    """The identity of a row of `findings`."""
    return row["site"], row["turbine"], row["kind"]


def asks_the_same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the settings in two manifests have the same periods and method."""
    periods, other_periods = one.get("periods", {}), other.get("periods", {})
    same_periods = all(periods[name] == other_periods[name] for name in periods.keys() & other_periods.keys())
    return same_periods and one.get("compare", {}).get("method") == other.get("compare", {}).get("method")


def load_history(run_dir: Path | None, alerts_file: Path | None = None) -> History:
    """The history after a standing run.

    Where that run stored none, as in format 1, or it is damaged, it is rebuilt from the run's findings and from those
    that `alerts_file` lists as announced.
    """
    found: dict[Key, Finding] = {}
    if run_dir is not None:
        with suppress(OSError, ValueError):
            return History.model_validate_json((run_dir / FILE).read_bytes())
        with suppress(OSError, ValueError):  # a damaged old run must not stop a new one
            rebuilt = advance(History(), load_run(run_dir)).history
            found = {each.key: each.model_copy(update={"news": ""}) for each in rebuilt.findings}
    if alerts_file is not None:
        with suppress(OSError, ValueError):
            for each in History.model_validate_json(alerts_file.read_bytes()).findings:
                told = each.model_dump(include={"news", "change_pct", "change_low_pct"}, exclude_unset=True)
                found[each.key] = found.get(each.key, each).model_copy(update=told)
    return History(findings=tuple(found.values()))


def advance(history: History, run: Run, *, settings_changed: bool = False) -> Step:
    """Take in a standing run. One whose periods or method differ from the last one's clears nothing."""
    earlier = {each.key: each for each in history.findings}
    view = _View.of(run)
    rows = {key_of(row): row for row in run.tables["findings"].iter_rows(named=True)}
    standing = [_found(row, earlier.get(key), view, settings_changed) for key, row in rows.items()]
    cleared, held = [], []
    for key in sorted(earlier.keys() - rows.keys()):
        absent = earlier[key]
        if not settings_changed and view.judged_sound(absent):
            cleared.append(key)
            continue
        held.append(key)
        if settings_changed and not run.manifest.failures and key[:2] in view.extents:  # other periods, other rows
            absent = absent.model_copy(update={"extent": view.extents[key[:2]]})
        standing.append(absent)
    return Step(History(findings=tuple(standing)), frozenset(rows.keys() - earlier.keys()), tuple(cleared), tuple(held))


def _found(row: Row, known: Finding | None, view: "_View", settings_changed: bool) -> Finding:
    site, turbine, kind = key_of(row)
    now: dict[str, Any] = {
        "acknowledged": bool(row.get("acknowledged")),
        "site_wide": bool(row.get("site_wide")) and (known is None or known.site_wide),  # apart once, apart for good
        "from_episode": row.get("evidence") == "episode",
    }
    if known is None or settings_changed or not view.lost_rows(known):
        now["extent"] = view.extents.get((site, turbine), Extent())
    news = {
        "news": view.manifest.run_id,
        "change_pct": row["energy_change_pct"],
        "change_low_pct": row["energy_change_low_pct"],
    }
    if known is None:
        return Finding.model_validate({"site": site, "turbine": turbine, "kind": kind, **news, **now})
    reasons = {
        "unacknowledged": known.acknowledged and not now["acknowledged"],
        "doubled": not settings_changed and _doubled(row, known),
        "apart": known.site_wide and not now["site_wide"],
    }
    why = next((name for name, holds in reasons.items() if holds), None)
    return known.model_copy(update={**now, **({"why": why, **news} if why else {})})


def _doubled(row: Row, known: Finding) -> bool:
    """Whether a loss has doubled since it was last news, and its interval has left the old one."""
    change, high = row["energy_change_pct"], row["energy_change_high_pct"]
    if known.kind != "loss" or change is None or high is None:
        return False
    if known.change_pct is None or known.change_low_pct is None:
        return False
    return bool(change <= 2 * known.change_pct and high < known.change_low_pct)


@dataclass(frozen=True)
class _View:
    """What one run could see of each turbine."""

    manifest: Manifest
    extents: Mapping[tuple[str, str], Extent]
    watched: frozenset[tuple[str, str]]
    comparisons: Mapping[Any, list[Any]]
    hidden: frozenset[Key]

    @classmethod
    def of(cls, run: Run) -> "_View":
        counts = run.tables["periods"].group_by(_TURBINE).agg(rows=pl.col("rows_read").sum())
        turbines = run.tables["turbines"].select(*_TURBINE, "last_timestamp").join(counts, on=_TURBINE)
        extents = turbines.with_columns(site_rows=pl.col("rows").sum().over("site")).iter_rows(named=True)
        watch = run.tables.get("watch")
        findings = run.tables["findings"].select(*_TURBINE, "kind").iter_rows()
        return cls(
            run.manifest,
            {(row["site"], row["turbine"]): Extent.model_validate(row) for row in extents},
            frozenset(() if watch is None else watch.filter("judged").select(_TURBINE).iter_rows()),
            run.tables["comparisons"].select(*_TURBINE, "period_2", "verdict").rows_by_key(_TURBINE),
            frozenset((site, turbine, other) for site, turbine, kind in findings for other in _HIDES.get(kind, ())),
        )

    def judged_sound(self, finding: Finding) -> bool:
        """Whether the run would have found this if it were still there."""
        turbine = finding.site, finding.turbine
        if turbine not in self.extents or finding.key in self.hidden or self._failed(*turbine):
            return False
        if finding.kind == "silent":
            before, now = finding.extent.last_timestamp, self.extents[turbine].last_timestamp
            return before is None or (now is not None and now > before)
        if self.lost_rows(finding):
            return False
        if finding.kind not in _OF_THE_CURVE or turbine in self.watched:
            return True
        pairs = self.comparisons.get(turbine, [])
        newest = [verdict for period, verdict in pairs if period == pairs[-1][0]]
        return not finding.from_episode and any(verdict != "insufficient_data" for verdict in newest)

    def lost_rows(self, finding: Finding) -> bool:
        """Whether rows in which it was found are missing, as when a file is broken or only half written."""
        before, now = finding.extent, self.extents.get((finding.site, finding.turbine), Extent())
        if now.rows < before.rows and self.manifest.failures:
            return True
        then, last = before.last_timestamp, now.last_timestamp
        if then and last and last - then >= _REMOVED_FOR_GOOD:
            return False
        return now.rows < before.rows or now.site_rows < before.site_rows

    def _failed(self, site: str, turbine: str) -> bool:
        """A job is named by its site or its turbine, and then by its periods."""
        names = tuple(f"{name} " for name in (site, turbine, f"{site}/{turbine}"))
        failed_pair = any(verdict == "failed" for _, verdict in self.comparisons.get((site, turbine), []))
        return failed_pair or any(f"{failure.name} ".startswith(names) for failure in self.manifest.failures)
