"""`fungp check`: how the files are read, and what the filters remove."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from flows.commands.outcome import SOME_FAILED, show_failures, show_warnings
from flows.commands.terminal import cell, say, show_table
from flows.execution.direct import DirectDriver
from flows.pipeline.analysing import work_out
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet
from flows.pipeline.planning import one_period_note
from flows.settings import Settings
from flows.storage.store import Store
from fungp.turbine.planning.outcome import Outcome
from fungp.turbine.planning.record import Record
from preprocessing.assets import AssetTableError
from preprocessing.errors import InputError
from preprocessing.owner_tables import describe_commercial

_MOST_FILES = 5
_MOST_EVENTS = 40
_SMALL_BYTES = 30_000_000  # below this, starting workers takes longer than the work


def check(settings: Settings) -> int:
    """Read and filter in a scratch folder, and report every fault together."""
    with tempfile.TemporaryDirectory(prefix="fungp-") as scratch, DirectDriver(settings.run.workers) as pool:
        dispatcher = Dispatcher(Store(Path(scratch)))
        fleet = _read(settings, dispatcher, Path(scratch))
        _show_files(fleet)
        if sum(file.bytes for file, _ in fleet.files) > _SMALL_BYTES:
            dispatcher.driver = pool
        outcomes = work_out("states", fleet, settings, dispatcher)
        sound = [(each.record, each) for each in outcomes if isinstance(each.record, Record)]
        for turbine, outcome in sound:
            _show_turbine(turbine, outcome, fleet.warnings)
        _show_events(fleet)
        for line in describe_commercial(fleet.tables):
            say(line)
        show_warnings(fleet.warnings, fleet.skipped)
    show_failures(dispatcher.failures)
    if not sound:
        raise InputError("No turbine could be read; the faults are above.")
    if note := one_period_note([each for each in outcomes[0].periods if any(each.name in t.periods for t, _ in sound)]):
        say(f"Note: {note}", style="yellow")
    return SOME_FAILED if dispatcher.failures else 0


def _read(settings: Settings, dispatcher: Dispatcher, scratch: Path) -> Fleet:
    """A bad asset table must not hide the faults of the other files, so they are then read without it."""
    try:
        return read_fleet(settings.run.inputs, settings, dispatcher)
    except AssetTableError as error:
        faults = [str(error)]
    (empty := scratch / "assets.csv").write_text("turbine,site\n")
    without = settings.model_copy(update={"input": settings.input.model_copy(update={"assets": empty})})
    try:
        read_fleet(settings.run.inputs, without, dispatcher)
        faults += [failure.message for failure in dispatcher.failures]
    except InputError as error:
        faults.append(str(error))
    raise InputError("\n".join(faults))


def _show_files(fleet: Fleet) -> None:
    """Files that are read alike are shown together."""
    alike = defaultdict(list)
    for file, reading in fleet.files:
        ways = {}
        for contents in (part.contents for part in reading.parts):
            for name, source in contents.columns.items():
                ways[name] = name, " ".join(source.split()), contents.units.get(name, "")
        alike[tuple(ways.values()), tuple(note for note in reading.notes if note not in reading.warnings)].append(file)
    for (columns, notes), files in alike.items():
        for file in files[:_MOST_FILES]:
            say(f"{file.path}: {file.rows:,} rows", style="bold")
        if more := files[_MOST_FILES:]:
            say(f"and {len(more)} more files, read alike: {sum(file.rows for file in more):,} rows", style="bold")
        if columns:
            show_table(("Column", "In the file", "Unit"), columns)
        for note in notes:
            say(f"  {note}")
        say()


def _show_events(fleet: Fleet) -> None:
    """The entries of events.csv as they were understood; a line for several turbines is one entry."""
    names = {(raw.asset.site, raw.asset.turbine): raw.name for raw in fleet.turbines}
    entries = defaultdict(list)
    for site, turbine, *entry in fleet.tables["events"].sort("start", maintain_order=True).rows():
        entries[tuple(entry)].append(names[site, turbine])
    rows = []
    for (start, end, kind, note, cause), own in entries.items():
        turbines = "all" if len(own) == len(names) > 1 else ", ".join(own)
        times = (cell(time, "%Y-%m-%d %H:%M") for time in (start, end))
        rows.append((turbines, f"{kind} as {cause}" if cause else kind, *times, cell(note)))
    if rows:
        say("\nEvents; the rows that they exclude are counted above as excluded_date", style="bold")
        show_table(("Turbines", "Kind", "From, UTC", "Until", "Note"), rows[-_MOST_EVENTS:])
    if len(rows) > _MOST_EVENTS:
        say(f"and {len(rows) - _MOST_EVENTS:,} earlier ones")


def _show_turbine(turbine: Record, outcome: Outcome, warnings: Sequence[str]) -> None:
    facts = outcome.table("turbines").row(0, named=True)
    extent = "no power readings"
    if facts["first_timestamp"] is not None:
        extent = f"{facts['first_timestamp']:%Y-%m-%d %H:%M} to {facts['last_timestamp']:%Y-%m-%d %H:%M} UTC"
    unit = "kW" if turbine.power_unit == "kW" else "%"
    rated = "unknown" if facts["rated_power"] is None else f"{facts['rated_power']:,.0f} {unit}"
    say(f"\n{turbine.name}: {extent}, rated power {rated}", style="bold")
    note = facts["note"] or ""
    for warning in warnings:  # these are shown once, at the end
        note = note.replace(warning.partition(": ")[2].partition(" The same holds")[0], "").strip()
    if note:
        say(f"  {note}")
    quality = outcome.table("quality")
    periods: list[str | None] = [*turbine.periods, *([None] if quality["period"].has_nulls() else [])]
    totals = [pl.col("rows").filter(pl.col("period").eq_missing(pl.lit(period))).sum() for period in periods]
    counts = [total.alias(str(position)) for position, total in enumerate(totals)]
    by_reason = quality.group_by("reason").agg(counts)
    by_reason = by_reason.sort(pl.col("reason") != "kept", -pl.sum_horizontal(pl.exclude("reason")), "reason")
    rows = [("read", *quality.select(counts).row(0)), *by_reason.rows()]
    cells = ([reason, *(f"{count:,}" for count in row)] for reason, *row in rows)
    show_table(["Rows", *(period or "in no period" for period in periods)], cells, numbers_from=1)
