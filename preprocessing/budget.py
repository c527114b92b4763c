"""`budget.csv`: the energy that each site is to deliver in each month."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial

import polars as pl

from preprocessing.assets import same_name
from preprocessing.commercial import capacity_kw, read_by_site, refuse, require_unit
from preprocessing.errors import InputError
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.spellings import read_day
from preprocessing.reading.side_tables import SideTable
from preprocessing.signals import ENERGY, SIGNALS, Signal
from preprocessing.vocabulary import Asset

_MAX_ROWS = 100_000  # two hundred sites over forty years
_BUDGET = "budget energybudget budgetenergy budgetedenergy productionbudget sollertrag presupuesto"
_SIGNALS = {
    "month": Signal(kind="text", names="month yearmonth monat mois mes | date datum period"),
    "budget_mwh": Signal(ENERGY, is_large=True, names=f"{_BUDGET} | p50 target plan soll forecast | energy production"),
    "year": Signal(kind="text", names="year jahr annee ano"),
    **{name: SIGNALS[name] for name in ("site", "turbine")},
}


_NAMES = Glossary(_SIGNALS)


def _budget(table: SideTable, turbines: Sequence[Asset]) -> pl.DataFrame:
    """`year` (null for every year), `month` (1 to 12) and `budget_mwh`."""
    require_unit(table, "budget_mwh", "budget_mwh")
    rows = table.rows.drop_nulls("budget_mwh").with_columns(pl.col("budget_mwh") / 1000)
    if rows.is_empty():
        raise InputError("holds no budget. Give a row for each month.")
    texts = (rows["month"] + " " + rows["year"]).fill_null(rows["month"]) if "year" in rows else rows["month"]
    # 01/03/2024 is March where the file's other dates differ in the second figure.
    orders = (False, True) if table.options.day_first is False else (True, False)
    readings = [[_month(text, day_first=first) for text in texts] for first in orders]
    months = max(readings, key=lambda each: len(set(each) - {(None, None)}))
    rows = rows.with_columns(pl.DataFrame(months, {"year": pl.Int32, "month": pl.Int8}, orient="row"))
    refuse(table, rows.filter(pl.col("month").is_null()), "has no month. Write 2024-03, or 3 or March for every year.")
    if "turbine" in rows and len(turbines) > 1:
        own = [any(same_name(name or "", each.turbine) for each in turbines) for name in rows["turbine"]]
        refuse(table, rows.filter(all(own)), "is the budget of one turbine. Give one row a month for the whole site.")
    rows = rows.unique(pl.selectors.matches("^(turbine|year|month|budget_mwh)$"), keep="first", maintain_order=True)
    twice = rows.filter(~pl.struct("year", "month").is_first_distinct())
    refuse(table, twice, "its month occurs before. Give one row for the whole site, or add a column site or year.")
    possible = pl.col("budget_mwh").is_between(0, capacity_kw(turbines) * 31 * 24 / 1000)
    refuse(table, rows.filter(~possible), "the budget is negative, or more than the site can make. Check its unit.")
    return rows.select("year", "month", "budget_mwh")


def _month(text: str, *, day_first: bool) -> tuple[int | None, int | None]:
    """The year, if any, and the month of 3, March, Mar-24, 03/2024, 202403, 2024-03 or a date."""
    if re.fullmatch(r"\d{5}", text):  # a spreadsheet's count of days
        text = str(date(1899, 12, 30) + timedelta(int(text)))
    # A late hour may be the next month's start in UTC, so it stays, and the text is refused.
    text = re.sub(r"^(\d{4})M?(\d\d)$|[ T](?:0\d:|12:|23:59).*", r"\1 \2", text)
    parts = sorted(re.findall(r"\d+|[^\W\d_]+", text), key=lambda part: (part.isdigit(), len(part)))
    is_dated = len(parts) > 1
    if len(parts) == 1 or (len(parts) == 2 and (len(parts[1]) == 4 or not parts[0].isdigit())):
        month, year = (*parts, "2000")[:2]
        text, day_first = f"01/{month}/{year}" if month.isdigit() else f"01 {month} {year}", True
    elif len(parts) != 3:
        return None, None
    day = read_day(text.strip()).day_first if day_first else read_day(text.strip()).month_first
    return (day.year if is_dated else None, day.month) if day else (None, None)


read_budget = partial(read_by_site, name="budget", form=(_NAMES, ["month", "budget_mwh"], _MAX_ROWS), read=_budget)
