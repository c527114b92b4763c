"""The run as one Excel workbook: the findings, the account, the stops and the comparisons."""

import math
from datetime import date
from pathlib import Path

import polars as pl
import polars.selectors as cs
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from reports import wording
from reports.storage import Run

# Writing a row takes about 0.1 ms, and every run writes the workbook. stops.csv holds them all.
MOST_STOPS = 20_000

_LEADING = {  # the columns that come first; the others follow as they are stored
    "Findings": ("state", "action", "kind", "energy_change_mwh", "energy_change_pct", "money", "onset_date"),
    "Comparisons": ("period_1", "period_2", "change", "change_pct", "verdict", "energy_change_pct", "uplift_pct"),
}
_WIDEST = 60  # letters


def write_workbook(run: Run, path: Path) -> None:
    """Write the sheets under the stored tables' column names. Times are in UTC, and no text becomes a formula."""
    stops = run.tables["stops"].sort("start", descending=True, maintain_order=True)
    sheets = {
        "Findings": run.tables["findings"],
        "Account": _account(run.tables["losses"], run.tables["availability"]),
        "Stops" if stops.height <= MOST_STOPS else f"Stops (newest {MOST_STOPS:,})": stops.head(MOST_STOPS),
        "Comparisons": run.tables["comparisons"],
    }
    with path.open("wb") as file, Workbook(file, {"in_memory": True, "remove_timezone": True}) as book:
        book.set_properties({"created": run.manifest.created.replace(tzinfo=None)})  # the same run, the same bytes
        for title, table in sheets.items():
            leading = ("site", "turbine", *_LEADING.get(title, ()))
            _write_sheet(book, book.add_worksheet(title), table.select(*leading, cs.exclude(*leading)))


def _account(losses: pl.DataFrame, availability: pl.DataFrame) -> pl.DataFrame:
    """A row for each turbine and month, with a column for each category and unit."""
    key = ["site", "turbine", "month"]
    columns = [
        pl.col(unit).filter(category=category).first().alias(f"{category}_{unit}")
        for unit in ("mwh", "hours", "money")
        if unit != "money" or losses[unit].count()
        for category in wording.CATEGORIES
    ]
    shares = availability.select(*key, availability_time_pct="time_pct", availability_energy_pct="energy_pct")
    account = losses.group_by(key).agg(*columns, pl.col("unknown_hours").sum())
    return account.join(shares, on=key, how="left").sort("month", "site", "turbine", descending=[True, False, False])


def _write_sheet(book: Workbook, sheet: Worksheet, table: pl.DataFrame) -> None:
    sheet.write_row(0, 0, table.columns, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 2)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    for at, column in enumerate(table):
        pattern, width = _look(column)
        style = book.add_format({"num_format": pattern})
        sheet.set_column(at, at, min(max(width, len(column.name) + 3), _WIDEST), style)
        for row, value in enumerate(column, start=1):
            if value is not None:
                _write_cell(sheet, row, at, value, style)


def _look(column: pl.Series) -> tuple[str, int]:
    """A column's number format, and the letters that its cells take."""
    if column.dtype == pl.String:
        return "@", max(column.str.len_chars().fill_null(0), default=0) + 1
    if column.dtype == pl.Date:
        return "yyyy-mm" if column.name == "month" else "yyyy-mm-dd", 11
    if column.dtype == pl.Datetime:
        return 'yyyy-mm-dd hh:mm "UTC"', 21
    if column.dtype.is_float():
        return "0.0000" if column.name.endswith("_value") else "#,##0.0", 11
    return "General", 8


def _write_cell(sheet: Worksheet, row: int, column: int, value: str | float | date, style: Format) -> None:
    if isinstance(value, str):
        if value.startswith("<r>"):  # XlsxWriter would take it for its own markup, and not escape it
            sheet.write_rich_string(row, column, value[0], value[1], value[2:], style)
        else:
            sheet.write_string(row, column, value, style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, style)
    elif math.isfinite(value):
        sheet.write_number(row, column, value, style)
