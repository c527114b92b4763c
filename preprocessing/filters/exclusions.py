"""Rows that the settings name: dates, direction sectors and status codes."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import column, usual_step
from preprocessing.status_log import abnormal_rows
from preprocessing.vocabulary import Asset, Mask

Span = tuple[datetime, datetime | None]  # the end is exclusive, and None where there is none


def mark_spans(rows: pl.DataFrame, spans: Sequence[Span]) -> pl.DataFrame:
    """Add `excluded`, for the filters: whether any minute of a row lies in a span. Rows are in order of time."""
    if not spans:
        return rows
    stamps, excluded = rows["timestamp"], np.zeros(rows.height, bool)
    step = timedelta(minutes=usual_step(stamps.dt.epoch("s").to_numpy() // 60))
    for start, end in spans:
        first = stamps.search_sorted(start - step, "right")
        excluded[first : stamps.search_sorted(end, "left") if end else None] = True
    return rows.with_columns(excluded=excluded)


def excluded_dates(rows: pl.DataFrame, asset: Asset, options: FilterOptions) -> Mask:
    """The days of the settings, the rows that `mark_spans` marked, and those outside commercial operation."""
    found: Mask = (column(rows, "excluded") == 1) | ~in_service(rows, asset)
    for dates in options.excluded_dates:
        if dates.holds_for(asset):
            found |= rows["timestamp"].dt.date().is_between(dates.first_day, dates.last_day).to_numpy()
    return found


def in_service(rows: pl.DataFrame, asset: Asset) -> Mask:
    """The rows from the day of commissioning to that of dismantling (UTC), as far as the asset table gives them."""
    first, last = asset.commissioned or date.min, asset.decommissioned or date.max
    times = rows["timestamp"].to_numpy()
    return np.asarray((times >= np.datetime64(first)) & (times < np.datetime64(last) + 1))


def excluded_sectors(rows: pl.DataFrame, asset: Asset, options: FilterOptions) -> Mask:
    """By the wind direction as recorded; a row without one stays."""
    found = np.zeros(rows.height, bool)
    for sector in options.excluded_sectors:
        if sector.holds_for(asset):
            found |= (column(rows, "wind_direction") - sector.from_deg) % 360 < (sector.to_deg - sector.from_deg) % 360
    return found


def abnormal_status(rows: pl.DataFrame, options: FilterOptions) -> Mask:
    """By the rows' own status and by the logged events; a row with neither stays."""
    if "status" not in rows.columns or not (options.normal_statuses or options.excluded_statuses):
        return np.zeros(rows.height, bool)
    return abnormal_rows(rows, options.normal_statuses, options.excluded_statuses).to_numpy()


def idle_settings(rows: pl.DataFrame, asset: Asset, options: FilterOptions) -> list[str]:
    """A note on each setting that cannot act, for want of its column."""
    notes = []
    if (options.normal_statuses or options.excluded_statuses) and "status" not in rows.columns:
        notes.append("Status codes are set, but the files have no status column or log; name it under [columns].")
    if any(sector.holds_for(asset) for sector in options.excluded_sectors) and "wind_direction" not in rows.columns:
        notes.append("Sectors are excluded, but the files have no wind direction; name it under [columns].")
    return notes
