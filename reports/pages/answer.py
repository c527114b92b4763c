"""The line of `events.csv` with which a reader answers a finding or a stop, in the columns of the reader's own file."""

import csv
import io
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from reports.manifest import EventsFile
from reports.pages.model import Fleet, Row, Turbine


class Answer(NamedTuple):
    """A `line` for the file at `path`, which is None without one. `header` is given where it must change."""

    path: str | None
    header: str | None
    line: str


def acknowledge(fleet: Fleet, turbine: Turbine, *, site_wide: bool = False) -> Answer:
    """It is dated by the site's newest row. With `site_wide` it leaves the turbines' own findings as they are."""
    newest = fleet.tables["turbines"].filter(site=turbine.site)["last_timestamp"].dt.date().max()
    cells = {"turbine": "" if site_wide else turbine.turbine, "start": str(newest), "kind": "acknowledge"}
    return _answer(fleet, turbine, cells | ({"cause": "site"} if site_wide else {}), "Why it can wait")


def reclassify(fleet: Fleet, stop: Row) -> Answer:
    """For a row of `stops`. The cause is an example, and differs from the present one."""
    cells = {name: f"{stop[name]:%Y-%m-%dT%H:%M:%SZ}" for name in ("start", "end")}
    cells |= {"kind": "reclassify", "cause": "fault" if stop["cause"] == "grid" else "grid"}
    return _answer(fleet, fleet.turbine_of(stop), {"turbine": stop["turbine"], **cells}, "How that is known")


def _answer(fleet: Fleet, turbine: Turbine, cells: dict[str, str], note: str) -> Answer:
    """A file in a site's own folder speaks of that site alone, and any other needs the site's name among several."""
    folders = {PurePath(each.path).parent.name.rpartition("=")[2]: each for each in fleet.manifest.events_files}
    general = (each for folder, each in folders.items() if folder not in fleet.all_sites)
    file = folders.get(turbine.site) or next(general, EventsFile(path=""))
    if "site" in file.roles or (len(fleet.all_sites) > 1 and turbine.site not in folders):
        cells = {"site": turbine.site} | cells
    cells |= {"note": note} if "note" in file.roles or not file.path else {}
    added = [role for role in cells if role not in file.roles]

    def written(fields: Sequence[str]) -> str:
        csv.writer(text := io.StringIO(), delimiter=file.separator).writerow(fields)
        return text.getvalue().removesuffix("\r\n")

    line = written([cells.get(role or "", "") for role in (*file.roles, *added)])
    return Answer(file.path or None, written([*file.header, *added]) if added else None, line)
