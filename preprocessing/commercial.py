"""What the budget, the meter and the prices share: finding their tables and sites, and the time that a row covers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from preprocessing.assets import name_key
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, listed, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.side_tables import Form, SideTable, read_side_tables
from preprocessing.reading.sources.table import LINE, NotScada
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import DEFAULT_SITE, Asset

HOUR, DAY = 3600, 86_400  # seconds
Reader = Callable[[SideTable, Sequence[Asset]], pl.DataFrame]
TIME = replace(SIGNALS["timestamp"], kind="time")


def read_by_site(
    paths: Sequence[Path], assets: Sequence[Asset], options: InputOptions, log: Log, name: str, form: Form, read: Reader
) -> pl.DataFrame:
    """What `read` makes of each site's rows, with the `site` and the number of its `turbines`.

    A file that lacks the columns may be someone else's, so it gets a warning, unless it was named as `input.<name>`.
    """
    frames: dict[str, pl.DataFrame] = {}
    own_options = options.model_copy(update={"stamped_at": None})  # that of the SCADA rows is theirs alone
    for path in paths:
        try:
            for table in read_side_tables(path, form, own_options, own := Log()):
                for site, part in _sites(table, path, assets, shared=name == "prices"):
                    if site in frames:
                        raise InputError(f"gives the {name} of {quoted(site)} a second time. Keep them in one table.")
                    turbines = [asset for asset in assets if asset.site == site]
                    frames[site] = read(part, turbines).with_columns(site=pl.lit(site), turbines=len(turbines))
            log.add(told := [f"{path}: {warning}" for warning in own.warnings], told)
        except InputError as error:
            if not isinstance(error, NotScada) or getattr(options, name):
                raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None
            log.note(f"{path}: was not read as the {name}, since it {error}", warn=True)
    return pl.concat(frames.values()) if frames else pl.DataFrame()


def _sites(table: SideTable, path: Path, assets: Sequence[Asset], *, shared: bool) -> list[tuple[str, SideTable]]:
    """A table that names no site is that of its folder, or of the only one; a `shared` one may be of all."""
    sites = {name_key(asset.site): asset.site for asset in assets}
    named = table.rows["site"] if "site" in table.columns else pl.Series(dtype=pl.String)
    if not named.count() or (set(sites.values()) == {DEFAULT_SITE} and named.drop_nulls().n_unique() == 1):
        own = [sites[key]] if (key := name_key(path.parent.name)) in sites else list(sites.values())
        if len(own) > 1 and not shared:
            raise InputError(f"does not say whose it is. Add a column site, with {listed(list(map(quoted, own)))}.")
        return [(site, table) for site in own]
    refuse(table, table.rows.filter(named.is_null()), "has no site. Name one in every row.")
    known = {name: sites[name_key(name)] for name in named.unique() if name_key(name) in sites}
    if not known:
        theirs, ours = (listed(sorted(map(quoted, names))) for names in (named.unique(), sites.values()))
        raise InputError(f"is for {theirs}, but the turbines are at {ours}. Spell the sites alike.")
    if others := sorted(map(quoted, set(named) - known.keys())):
        table.log.note(f"The rows of {listed(others)} were left out, since this run has no such site.", warn=True)
    rows = table.rows.with_columns(named.replace_strict(known, default=None)).drop_nulls("site")
    return [(part["site"][0], table._replace(rows=part)) for part in rows.partition_by("site")]


def refuse(table: SideTable, rows: pl.DataFrame, fault: str) -> None:
    """Raise for the first of these rows, if there is one."""
    if rows.height:
        raise InputError(f"{table.source.table.where(rows[LINE][0])}: {fault}")


def require_unit(table: SideTable, role: str, example: str) -> None:
    """kWh and MWh are both usual, so neither is assumed."""
    if (column := table.columns[role]).unit not in ("Wh", "kWh", "MWh", "W", "kW", "MW"):
        raise InputError(f"the column {quoted(column.name)} does not say its unit. Name it as in {example}.")


def timed(table: SideTable, role: str, zone: str | None) -> pl.DataFrame:
    """LINE, `time` (seconds since 1970) and the column `role` as `value`, in order, with each time once."""
    rows = table.rows.select(LINE, time=table.in_utc("timestamp", zone).dt.epoch("s"), value=role).drop_nulls("time")
    rows = rows.unique(["time", "value"], keep="first", maintain_order=True).sort("time", maintain_order=True)
    twice = rows.filter(~pl.col("time").is_first_distinct())
    refuse(table, twice, "its time occurs before, with another value. Keep one, or set input.time_zone if it is local.")
    if rows.height < 2 or not rows["value"].count():
        raise InputError("needs values at two times or more, to show how long a row lasts.")
    return rows


def spans(table: SideTable, rows: pl.DataFrame) -> pl.DataFrame:
    """`timed` rows that have a value, with their `start` and `end`.

    A row lasts until the next, unless that is further off than is usual around it: then a gap follows.
    """
    column = table.columns["timestamp"].name
    way = -1 if (table.options.stamped_at or TimeColumns((), column).stamped_at) == "end" else 1
    time = pl.col("time")
    step = (time.shift(-1) - time).abs()
    usual = pl.max_horizontal(step.rolling_median(9, min_samples=1).shift(by) for by in (1, -8))
    usual = pl.when(step.median() > 45 * DAY).then(step.max()).otherwise(usual.fill_null(step.median())).cast(pl.Int64)
    edge, count = pl.from_epoch(time + 15 * DAY).dt.month_start(), (usual + 15 * DAY) // (30 * DAY)
    months = (edge.dt.offset_by(pl.format("{}mo", way * count)) - edge).dt.total_seconds().abs()
    length = pl.when(step <= 1.15 * usual).then(step).when(usual > 27 * DAY).then(months).otherwise(usual)
    other = time + way * length
    rows = rows[::way].with_columns(start=pl.min_horizontal(time, other), end=pl.max_horizontal(time, other))
    return rows[::way].drop_nulls("value")


def capacity_kw(turbines: Sequence[Asset]) -> float:
    """The site's rated power; infinite where a turbine's is not given."""
    return sum(asset.rated_power_kw or float("inf") for asset in turbines)


def says(column: str, pattern: str) -> bool:
    """Whether a column's name has these words, in any case."""
    return re.search(pattern, column, re.IGNORECASE) is not None
