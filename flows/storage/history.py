"""The one history of findings, behind both the report and the alerts.

Each standing run stores it as `history.json` in its own folder, so the history and the report appear by one rename.
A finding is known by its site, turbine and kind. It stays until a standing run has judged its turbine sound, or the
turbine has left the fleet.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel

from fungp.turbine.findings.clearing import Sight, has_doubled, is_renamed, is_undecided, party
from fungp.turbine.findings.state import Row
from preprocessing.assets import name_key
from reports.storage import WHO, Run, load_run

Key = tuple[str, str, str]
Renames = Mapping[tuple[str, tuple[str, ...]], str]  # a site and the `name_key` of a former name, to the present name

FILE = "history.json"
# Rows that are still missing after so much newer data were removed on purpose: twice the default run.stalled_days.
_REMOVED_FOR_GOOD = timedelta(days=14)


class Extent(BaseModel, frozen=True):
    """How much data a run had of a turbine, of its site, which holds its neighbours, and of the fleet; and when."""

    rows: int = 0
    site_rows: int = 0
    last_timestamp: datetime | None = None
    fleet_turbines: int = 0
    fleet_last_timestamp: datetime | None = None
    created: datetime | None = None


class Finding(BaseModel, frozen=True):
    """A finding that stands. `news` marks when it last became worth an alert: marks sort by time, and may be empty.

    `change_pct`, `change_low_pct`, `told_as` and `party` are its size, its kind and whose fault it was at that time,
    and `extent` is the data in which it was last found.
    """

    site: str
    turbine: str
    kind: str
    news: str = ""
    why: Literal["appeared", "doubled", "unacknowledged", "apart", "renamed", "added"] = "appeared"
    change_pct: float | None = None
    change_low_pct: float | None = None
    told_as: str = ""
    party: str = ""
    onset: date | None = None
    acknowledged: bool = False
    site_wide: bool = False
    from_episode: bool = False
    twofold: bool = False  # it has been listed with a second loss
    extent: Extent = Extent()

    @property
    def key(self) -> Key:
        """Its site, turbine and kind."""
        return self.site, self.turbine, self.kind

    @property
    def subject(self) -> Key:
        """Its `key` when it was last news."""
        return self.site, self.turbine, self.told_as or self.kind

    def renamed(self, renames: Renames) -> "Finding":
        """Under its turbine's present name."""
        return self.model_copy(update={"turbine": renames.get((self.site, name_key(self.turbine)), self.turbine)})


class History(BaseModel, frozen=True):
    """The findings that stand after a run, whether or not that run could see them."""

    format_version: int = 1
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Step:
    """What a standing run does to the history.

    Of the findings that it lacks, it could not judge those `held`, and the turbines of those `closed` have left.
    """

    history: History
    new: frozenset[Key]
    cleared: tuple[Key, ...]
    held: tuple[Key, ...]
    closed: tuple[Key, ...]


def key_of(row: Row) -> Key:
    """The identity of a row of `findings`."""
    return row["site"], row["turbine"], row["kind"]


def asks_the_same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the settings in two manifests have the same periods and method."""
    periods, other_periods = one.get("periods", {}), other.get("periods", {})
    same_periods = all(periods[name] == other_periods[name] for name in periods.keys() & other_periods.keys())
    return same_periods and one.get("compare", {}).get("method") == other.get("compare", {}).get("method")


def load_history(run_dir: Path | None, announced: Iterable[Finding] = ()) -> History:
    """The history after a standing run. A lost one is rebuilt from the run's findings and from those `announced`."""
    found: dict[Key, Finding] = {}
    if run_dir is not None:
        with suppress(OSError, ValueError):
            return History.model_validate_json((run_dir / FILE).read_bytes())
        with suppress(OSError, ValueError):  # a damaged old run must not stop a new one
            rebuilt = advance(History(), load_run(run_dir)).history
            found = {each.key: each.model_copy(update={"news": ""}) for each in rebuilt.findings}
    for each in announced:
        told = each.model_dump(include={"news", "change_pct", "change_low_pct", "told_as", "party"})
        found[each.key] = found.get(each.key, each).model_copy(update=told)
    return History(findings=tuple(found.values()))


def advance(history: History, run: Run, *, settings_changed: bool = False, renames: Renames | None = None) -> Step:
    """Take in a standing run. One whose periods or method differ from the last one's clears nothing."""
    earlier = {each.key: each for each in (finding.renamed(renames or {}) for finding in history.findings)}
    view = _View(run)
    rows = {key_of(row): row for row in run.tables["findings"].iter_rows(named=True)}
    for was in [each for key, each in earlier.items() if key not in rows and not each.site_wide]:
        for key in (key for key in rows.keys() - earlier.keys() if key[:2] == was.key[:2]):
            if was.key in earlier and is_renamed(rows[key], was.kind, was.onset):
                earlier[key] = earlier.pop(was.key).model_copy(update={"kind": key[2], "told_as": was.subject[2]})
    standing = [_found(row, earlier.get(key), view, settings_changed) for key, row in rows.items()]
    cleared, held, closed = [], [], []
    for key in sorted(earlier.keys() - rows.keys()):
        absent, is_retired = earlier[key], view.sight.watch.get(key[:2], {}).get("reason") == "retired"
        if not settings_changed and view.judged_sound(absent):
            cleared.append(key)
        elif is_retired or (not settings_changed and view.has_left(absent)):
            closed.append(key)
        else:
            held.append(key)
            if settings_changed and not run.manifest.failures and key[:2] in view.extents:  # other periods, other rows
                absent = absent.model_copy(update={"extent": view.extents[key[:2]]})
            standing.append(absent)
    new = frozenset(e.key for e in standing if e.key not in earlier or e.twofold > earlier[e.key].twofold)
    return Step(History(findings=tuple(standing)), new, tuple(cleared), tuple(held), tuple(closed))


def _found(row: Row, known: Finding | None, view: "_View", settings_changed: bool) -> Finding:
    site, turbine, kind = key_of(row)
    now: dict[str, Any] = {
        "acknowledged": bool(row.get("acknowledged")),
        "site_wide": bool(row.get("site_wide")) and (known is None or known.site_wide),  # apart once, apart for good
        "from_episode": row.get("evidence") == "episode",
        "twofold": row.get("other_episode") is not None or bool(known and known.twofold),
        "onset": row["onset_date"],
    }
    if known is None or settings_changed or not view.lost_rows(known):
        now["extent"] = view.extents.get((site, turbine), Extent())
    news = {
        "news": f"{view.manifest.previous_run or ''}+",  # the same in the run that repeats one that was killed
        "change_pct": row["energy_change_pct"],
        "change_low_pct": row["energy_change_low_pct"],
        "told_as": kind,
        "party": party(row),
    }
    if known is None:
        return Finding.model_validate({"site": site, "turbine": turbine, "kind": kind, **news, **now})
    reasons = {
        "unacknowledged": known.acknowledged and not now["acknowledged"],
        "added": now["twofold"] and not known.twofold,
        "doubled": not settings_changed and has_doubled(row, known.change_pct, known.change_low_pct),
        "apart": known.site_wide and not now["site_wide"],
        "renamed": known.subject != known.key and known.party != party(row),
    }
    why = next((name for name, holds in reasons.items() if holds), None)
    return known.model_copy(update={**now, **({"why": why, **news} if why else {})})


class _View:
    """What one run could see of each turbine. `fleet` is the extent of one that it lacks."""

    def __init__(self, run: Run) -> None:
        self.manifest, self.sight = run.manifest, Sight(run.tables)
        counts = run.tables["periods"].group_by(WHO).agg(rows=pl.col("rows_read").sum())
        turbines = run.tables["turbines"].select(*WHO, "last_timestamp").join(counts, on=WHO)
        extents = turbines.with_columns(site_rows=pl.col("rows").sum().over("site")).iter_rows(named=True)
        last = turbines["last_timestamp"].max()
        fleet = {"fleet_turbines": turbines.height, "fleet_last_timestamp": last, "created": run.manifest.created}
        self.extents = {(row["site"], row["turbine"]): Extent.model_validate(row | fleet) for row in extents}
        self.fleet = Extent.model_validate(fleet)

    def judged_sound(self, finding: Finding) -> bool:
        """Whether the run would have found this if it were still there."""
        turbine = finding.site, finding.turbine
        if turbine not in self.extents or self._failed(*turbine) or self.lost_rows(finding):
            return False
        newer_rows, then, now = self._has_newer_rows(finding), finding.extent.last_timestamp, self.extents[turbine]
        absent = now.last_timestamp - then if then and now.last_timestamp else timedelta(0)
        if finding.from_episode and is_undecided(finding.onset, self.sight.ends.get(turbine), absent):
            return False
        return self.sight.would_find(turbine, finding.kind, from_episode=finding.from_episode, newer_rows=newer_rows)

    def has_left(self, finding: Finding) -> bool:
        """Whether its turbine was renamed, removed or dismantled, and not just lacks a file for a while."""
        turbine, before, now = (finding.site, finding.turbine), finding.extent, self.fleet
        if self.manifest.failures or turbine in self.sight.kinds or self._has_newer_rows(finding):
            return False
        another_name = 0 < before.fleet_turbines <= now.fleet_turbines
        long_gone = before.created and _long_after(before.created, now.created)
        is_gone = turbine not in self.extents and bool(another_name or long_gone)
        return is_gone or _long_after(before.fleet_last_timestamp or before.last_timestamp, now.fleet_last_timestamp)

    def lost_rows(self, finding: Finding) -> bool:
        """Whether rows in which it was found are missing, as when a file is broken or only half written."""
        before, now = finding.extent, self.extents.get((finding.site, finding.turbine), self.fleet)
        if now.rows < before.rows and self.manifest.failures:
            return True
        fewer = now.rows < before.rows or now.site_rows < before.site_rows
        return fewer and not _long_after(before.last_timestamp, now.last_timestamp)

    def _has_newer_rows(self, finding: Finding) -> bool:
        then = finding.extent.last_timestamp
        last = self.extents.get((finding.site, finding.turbine), self.fleet).last_timestamp
        return last is not None and (then is None or last > then)

    def _failed(self, site: str, turbine: str) -> bool:
        """A job is named by its site or its turbine, and then by its periods."""
        names = tuple(f"{name} " for name in (site, turbine, f"{site}/{turbine}"))
        return any(f"{failure.name} ".startswith(names) for failure in self.manifest.failures)


def _long_after(then: datetime | None, now: datetime | None) -> bool:
    """A finding that was rebuilt without its extent has no `then`, and nothing to wait for."""
    return now is not None and (then is None or now - then >= _REMOVED_FOR_GOOD)
