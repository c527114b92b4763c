"""The run as one Excel workbook, for people. Programs read the CSV and Parquet tables."""

import io
import re
from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
import polars.selectors as cs
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from fungp.turbine.calendar import DAY
from reports import wording
from reports.options import ReportOptions
from reports.pages import sums
from reports.storage import Run, Tables

MOST_ROWS = 20_000  # every run writes the workbook, and the CSV tables hold all rows
ALL_SITES, ALL_TURBINES = "All sites", "All turbines"
_WIDEST = 60  # letters
_LONGEST = 32_767  # letters that a cell may hold
_UNSPEAKABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")  # in a workbook's XML
_EPOCH_DAY = 25_569  # 1 January 1970, as Excel counts days

# The columns of each sheet, with their headings. ¤ stands for the currency.
_WHO = {"site": "Site", "turbine": "Turbine"}
_SHARES = {
    "time_pct": "Available by time (%)",
    "energy_pct": "Available by energy (%)",
    "coverage_pct": "Time with data (%)",
}
_SITE = {
    "site": "Site",
    "due_mwh": "Budget (MWh)",
    "wind_mwh": "Wind against budget (MWh)",
    "own_mwh": "Own losses (MWh)",
    "outside_mwh": "Outside causes (MWh)",
    "missing_mwh": "Missing data (MWh)",
    "grid_loss_mwh": "The way to the meter (MWh)",
    "actual_mwh": "Actual (MWh)",
    "potential_mwh": "Possible (MWh)",
    "produced_mwh": "Produced at the turbines (MWh)",
    "filled_mwh": "Of that, known by the meter only (MWh)",
    "own_money": "Own losses (¤)",
    "outside_money": "Outside causes (¤)",
    "against_budget_pct": "Against budget (%)",
    "meter_loss_pct": "Meter below SCADA (%)",
    **_SHARES,
    "metered": "Metered",
    "partial": "Has a part of a month",
}
_ACCOUNT = {
    "month": "Month",
    **_WHO,
    **{
        f"{name}_{column}": f"{label} ({unit})"
        for column, unit in (("mwh", "MWh"), ("money", "¤"), ("hours", "hours"))
        for name, label in wording.CATEGORIES.items()
    },
    "unknown_hours": "Of unknown energy (hours)",
    **_SHARES,
}
_STOP = {
    **_WHO,
    "local_start": "From",
    "local_end": "Until",
    "time_zone": "Time zone",
    "hours": "Duration (hours)",
    "lost_mwh": "Lost (MWh)",
    "money": "Lost (¤)",
    "cause": "Cause",
    "former_cause": "Cause before reclassifying",
    "evidence": "Evidence",
    "code": "Code",
    "message": "Message",
}
_CONTRACT = {"contract": "Contract or view", "year_start": "Year from"}
_CONTRACTS = {
    **_CONTRACT,
    **_WHO,
    "counted_hours": "Counted (hours)",
    "unavailable_hours": "Unavailable (hours)",
    "allowed_hours": "Maintenance allowed (hours)",
    "unavailable_mwh": "Lost while unavailable (MWh)",
    **_SHARES,
    "basis": "Guaranteed by",
    "guarantee_pct": "Guarantee (%)",
    "margin_pct": "Margin (points)",
    "former_pct": "Before reclassifying (%)",
}
_FINDINGS = {
    **_WHO,
    "kind": "Finding",
    "onset_date": "Since",
    "hours": "Duration so far (hours)",
    "mwh_so_far": "Energy so far (MWh)",
    "energy_change_pct": "Rate: change of energy (%)",
    "energy_change_low_pct": "Rate: at least (%)",
    "energy_change_high_pct": "Rate: at most (%)",
    "energy_change_mwh": "Rate: if it lasts (MWh a year)",
    "money": "Rate: if it lasts (¤ a year)",
    "attribution": "Put down to",
    "cause": "Cause",
    "diagnosis": "Diagnosis",
    "site_wide": "Shared by the site",
    "acknowledged": "Acknowledged",
    "detail": "Detail",
    "action": "What to do",
}
_COMPARISONS = {
    **_WHO,
    "period_1": "Earlier period",
    "period_2": "Later period",
    "change": "Outcome",
    "change_pct": "Change (%)",
    "change_low_pct": "Change: at least (%)",
    "change_high_pct": "Change: at most (%)",
    "change_mwh": "Change (MWh a year)",
    "verdict": "Its own curve",
    "energy_change_pct": "By its own curve (%)",
    "energy_change_mwh": "By its own curve (MWh a year)",
    "uplift_pct": "By its neighbours (%)",
    "attribution": "Put down to",
    "note": "Note",
}
_WORDS: dict[str, Mapping[str, str]] = {
    "kind": wording.STATES,
    "cause": wording.LOSS_CAUSES,
    "former_cause": wording.LOSS_CAUSES,
    "category": wording.CATEGORIES,
    "attribution": wording.CAUSES,
    "diagnosis": wording.DIAGNOSES,
    "change": wording.OUTCOMES,
    "verdict": wording.VERDICTS,
}


def write_workbook(run: Run, path: Path) -> None:
    """Write the sheets. Times are the site's, totals are bold, and no text becomes a formula.

    XlsxWriter takes ten times as long for a cell as Polars does, so it makes the book, and the rows are put in.
    """
    currency = ReportOptions.model_validate(run.manifest.settings.get("report", {})).currency
    rows: dict[str, str] = {}
    with Workbook(empty := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": run.manifest.created.replace(tzinfo=None)})  # the same run, the same bytes
        for title, (table, headings) in _sheets(run.tables).items():
            worded = table.with_columns(pl.col(name).replace(_WORDS[name]) for name in _WORDS.keys() & table.columns)
            kept = [name for name, words in headings.items() if "¤" not in words or table[name].count()]
            shown = {name: headings[name].replace("¤", currency) for name in kept}
            sheet = book.add_worksheet(title if table.height <= MOST_ROWS else f"{title} (newest {MOST_ROWS:,})")
            rows[f"xl/worksheets/sheet{len(rows) + 1}.xml"] = _lay_out(book, sheet, worded.head(MOST_ROWS), shown)
    with ZipFile(empty) as parts, ZipFile(path, "w") as whole:
        for part in parts.infolist():
            xml = re.sub("<dimension .*?>", "", parts.read(part).decode())  # which counts no rows, and may be left out
            filled = xml.replace("</sheetData>", rows.get(part.filename, "") + "</sheetData>")
            whole.writestr(part, filled, ZIP_DEFLATED, compresslevel=1)


def _sheets(tables: Tables) -> dict[str, tuple[pl.DataFrame, Mapping[str, str]]]:
    months = tables["site_months"].with_columns(year=pl.col("month").dt.year())
    missing = (pl.col("no_data_mwh") + pl.col("unseen_mwh").fill_null(0)).alias("missing_mwh")
    levels = [("site", "turbine"), ("site",), *[()] * (tables["turbines"]["site"].n_unique() > 1)]

    def stacked(frames: list[pl.DataFrame], *newest: str) -> pl.DataFrame:
        """The sums of each level, with every total below its parts."""
        table = pl.concat(frames, how="diagonal_relaxed")
        who = [name for name in _WHO if name in table.columns]
        table = table.sort(*newest, *who, descending=[True] * len(newest) + [False] * len(who), nulls_last=True)
        totals = {"site": ALL_SITES, "turbine": ALL_TURBINES}
        return table.with_columns(
            *(pl.col(name).fill_null(totals[name]) for name in who), is_total=pl.col(who[-1]).is_null()
        )

    def of_sites(key: str) -> pl.DataFrame:
        return stacked([sums.of_sites(months, key, *keys).with_columns(missing) for keys in levels[1:]], key)

    contracts = [sums.of_contracts(tables["contract_months"], *_CONTRACT, *keys) for keys in levels[:2]]
    stops = _newest_first(sums.with_clocks(tables["stops"], tables["turbines"]))
    claims = _newest_first(sums.with_clocks(sums.of_stops(tables["claims"], *_CONTRACT), tables["turbines"]))
    # A year's rate suits a change of the curve. A stop has its sum so far.
    lasts, rates = ~pl.col("kind").is_in(["down", "silent", *wording.DOWNTIME]), cs.matches("^(energy_change|money)")
    findings = tables["findings"].with_columns(pl.when(lasts).then(rates))
    later = tables["periods"].select(*_WHO, "start", period_2="period")
    comparisons = tables["comparisons"].join(later, on=[*_WHO, "period_2"], how="left", maintain_order="left")
    return {
        "Months": (of_sites("month"), {"month": "Month", **_SITE}),
        "Years": (of_sites("year"), {"year": "Year", **_SITE}),
        "Account": (stacked([sums.of_accounts(tables, "month", *keys) for keys in levels], "month"), _ACCOUNT),
        "Availability": (stacked(contracts, "year_start", "contract"), _CONTRACTS),
        "Claims": (claims, _CONTRACT | _STOP | {"hours": "Counted (hours)"}),
        "Stops": (stops, _STOP | {"category": "Kind", "iec_category": "IEC 61400-26", "ongoing": "Goes on"}),
        "Findings": (findings, _FINDINGS),
        "Comparisons": (_newest_first(comparisons), _COMPARISONS),
    }


def _newest_first(table: pl.DataFrame) -> pl.DataFrame:
    return table.sort("start", descending=True, nulls_last=True, maintain_order=True)


def _lay_out(book: Workbook, sheet: Worksheet, table: pl.DataFrame, headings: Mapping[str, str]) -> str:
    """Give a sheet its headings and its look. Returns its rows, as XML."""
    is_total, cells = pl.col("is_total") if "is_total" in table.columns else pl.lit(False), []
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1 + max(place for place, name in enumerate(headings) if name in _WHO))
    sheet.autofilter(0, 0, table.height, len(headings) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    for at, (name, words) in enumerate(headings.items()):
        pattern, width = _look(table[name])
        side = {"align": "right"} if table[name].dtype.is_numeric() else {"align": "left", "indent": 1}
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top", **side})
        styles = [book.add_format({"num_format": pattern, "bold": bold, **side}) for bold in (False, True)]
        sheet.set_column(at, at, min(max(width, *(len(word) + 3 for word in words.split())), _WIDEST))
        sheet.write_string(0, at, words, heading)
        plain, bold = (each._get_xf_index() for each in styles)
        content, values = _content(table[name])
        style = pl.when(is_total).then(bold).otherwise(plain)
        cells.append(pl.format(f'<c r="{xl_col_to_name(at)}{{}}" s="{{}}"{content}</c>', "row", style, values))
    row = pl.concat_str(pl.format('<row r="{}">', "row"), *cells, pl.lit("</row>"), ignore_nulls=True)
    return str(table.with_row_index("row", 2).select(row.str.join()).item())


def _content(column: pl.Series) -> tuple[str, pl.Series]:
    """The XML of a cell, and the texts or finite numbers that go into it; Excel holds a time as its number of days."""
    if column.dtype == pl.Boolean:
        column = column.replace_strict({True: "Yes", False: "No"}, return_dtype=pl.String)
    if column.dtype == pl.String:
        code = partial(_UNSPEAKABLE.sub, lambda letter: f"_x{ord(letter[0]):04X}_")
        texts = {text: code(escape(text[:_LONGEST])) for text in column.drop_nulls().unique()}
        return ' t="inlineStr"><is><t xml:space="preserve">{}</t></is>', column.replace(texts)
    numbers = column.dt.epoch("s") / DAY + _EPOCH_DAY if column.dtype.is_temporal() else column
    return "><v>{}</v>", numbers.set(~numbers.is_finite(), None)


def _look(column: pl.Series) -> tuple[str, int]:
    """A column's number format, and the letters that its cells take."""
    if column.dtype == pl.String:
        return "@", max(column.str.len_chars().fill_null(0), default=0) + 3
    if column.dtype == pl.Date:
        return "yyyy-mm" if column.name == "month" else "yyyy-mm-dd", 13
    if column.dtype == pl.Datetime:
        return "yyyy-mm-dd hh:mm", 19
    if column.dtype.is_float():
        return "#,##0" if column.name.endswith("money") else "0.00" if column.name.endswith("pct") else "#,##0.0", 13
    return "General", 8
