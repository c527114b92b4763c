"""`budget.csv`: the energy that each site is to deliver in each month."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from preprocessing.commercial import capacity_kw, read_by_site, refuse, require_unit
from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.spellings import FIRST_YEAR, LAST_YEAR, read_day
from preprocessing.reading.side_tables import SideTable
from preprocessing.signals import ENERGY, SIGNALS, Signal
from preprocessing.vocabulary import Asset

MAX_ROWS = 100_000  # two hundred sites over forty years
_NAMES = Glossary(
    {
        "month": Signal(kind="text", names="month yearmonth monat mois mes | date datum period"),
        "budget_mwh": Signal(
            ENERGY,
            is_large=True,
            names="budget energybudget budgetenergy budgetedenergy productionbudget sollertrag presupuesto "
            "| p50 target plan soll forecast | energy production",
        ),
        "year": Signal(kind="text", names="year jahr annee ano"),
        "site": SIGNALS["site"],
    }
)


def read_budget(paths: Sequence[Path], assets: Sequence[Asset], options: InputOptions, log: Log) -> pl.DataFrame:
    """`site`, `year` (null for every year), `month` (1 to 12) and `budget_mwh`."""
    return read_by_site("budget", paths, assets, options, log, (_NAMES, ("month", "budget_mwh"), MAX_ROWS), _budget)


def _budget(table: SideTable, turbines: Sequence[Asset]) -> pl.DataFrame:
    require_unit(table, "budget_mwh", "budget_mwh")
    rows = table.rows.drop_nulls("budget_mwh").with_columns(pl.col("budget_mwh") / 1000)
    if rows.is_empty():
        raise InputError("holds no budget. Give a row for each month.")
    texts = rows.select(
        pl.concat_str(pl.selectors.by_name("month", "year", require_all=False), separator=" ", ignore_nulls=True)
    )
    # 01/03/2024 is March where the file's other dates differ in the second figure.
    readings = [[_month(text, day_first=first) for text in texts.to_series()] for first in (True, False)]
    months = max(readings, key=lambda each: len(set(each) - {(None, None)}))
    rows = rows.with_columns(pl.DataFrame(months, {"year": pl.Int32, "month": pl.Int8}, orient="row"))
    refuse(table, rows.filter(pl.col("month").is_null()), "has no month. Write 2024-03, or 3 or March for every year.")
    rows = rows.unique(["year", "month", "budget_mwh"], keep="first", maintain_order=True)
    twice = rows.filter(~pl.struct("year", "month").is_first_distinct())
    refuse(table, twice, "its month occurs before, with another budget. Keep one, or add a column site or year.")
    possible = pl.col("budget_mwh").is_between(0, capacity_kw(turbines) * 31 * 24 / 1000)
    refuse(table, rows.filter(~possible), "the budget is negative, or more than the site can make. Check its unit.")
    return rows.select("year", "month", "budget_mwh")


def _month(text: str, *, day_first: bool) -> tuple[int | None, int | None]:
    """The year, if any, and the month of 3, March, Mar-24, 03/2024, 202403, 2024-03 or a date."""
    if re.fullmatch(r"\d{5}", text):  # a spreadsheet's count of days
        text = str(date(1899, 12, 30) + timedelta(int(text)))
    text = re.sub(r"^(\d{4})M?(\d\d)$|[ T]\d\d:.*", r"\1 \2", text)
    parts = sorted(re.findall(r"\d+|[^\W\d_]+", text), key=lambda part: (part.isdigit(), len(part)))
    is_dated = len(parts) > 1
    if len(parts) == 1 or (len(parts) == 2 and (len(parts[1]) == 4 or not parts[0].isdigit())):
        month, year = (*parts, "2000")[:2]
        text, day_first = f"01/{month}/{year}" if month.isdigit() else f"01 {month} {year}", True
    elif len(parts) != 3:
        return None, None
    read = read_day(text.strip())
    day = read.day_first if day_first else read.month_first
    if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
        return None, None
    return day.year if is_dated else None, day.month
