"""What a table's stamps mean: their zone, and which end of the interval they mark."""

import re
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.spacing import gaps_between, on_grid, usual_step, without_jitter
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.parsing.zones import Zone, find_zone, to_utc
from preprocessing.reading.sources.table import Table
from preprocessing.vocabulary import Asset

_STAMPED_AT_END = re.compile(
    r"(?i)\btime ?stamps?\b(?!.*\b(?:start|beginning|not)\b).*\bend of\b.*(?:step|interval|period)"
    r"|\btime ?(?:stamps?|format|(?:stamp )?convention)[\s:=,;]+(?:(?:interval|period)[ -])?end(?:ing)?[\s,;.]*$"
)
_SIEMENS = re.compile(r"(?i)(?:^|[\W_])(?:wtc_[a-z]|tblSC[a-z])")  # their ten-minute tables are stamped at the end


@dataclass(frozen=True)
class Clock:
    """How one turbine's rows are stamped."""

    zone: Zone
    marks_end: bool

    def in_utc(self, rows: pl.DataFrame, log: Log) -> tuple[pl.DataFrame, int]:
        """Rows in the file's order with the start of each interval in UTC, and that interval in microseconds."""
        step = usual_step(gaps_between(rows["timestamp"]))
        rows = rows.with_columns(without_jitter(rows["timestamp"], step))
        try:
            times = to_utc(rows, self.zone, timedelta(microseconds=step * self.marks_end), log)
        except InputError as error:
            log.fault(str(error))
            times = rows["timestamp"].dt.replace_time_zone("UTC")
        return rows.with_columns(timestamp=on_grid(times, step, log)).drop("zoned"), step


def find_clock(table: Table, time: TimeColumns, file_name: str, asset: Asset, options: InputOptions, log: Log) -> Clock:
    """The end of the interval comes from the first that tells it, and is always noted."""
    says_end = time.marks_end or any(_STAMPED_AT_END.search(line[:300]) for line in table.preamble)
    is_siemens = any(map(_SIEMENS.search, (file_name, *table.header)))
    statements = (
        (options.stamped_at, "input.stamped_at says"),
        ("end" if says_end else "start" if time.marks_start else None, "the file says"),
        (asset.stamped_at, "the asset table says"),
        ("end" if is_siemens else None, 'is usual in Siemens tables; if not, set input.stamped_at = "start"'),
    )
    end, reason = next((each for each in statements if each[0]), (None, None))
    if end is None:
        log.note('Times were taken to mark the start of each interval; if not, set input.stamped_at = "end".')
    else:
        log.note(
            f"Times mark the {end} of each interval{', and were moved to its start' * (end == 'end')}, as {reason}."
        )
    return Clock(find_zone(table, time.name, options.time_zone, asset.time_zone), end == "end")
