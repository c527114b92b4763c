"""What a status log says about standstills and limits."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Integers
from fungp.turbine.states.causes import IEC_CATEGORIES, ORDERS, cause_of
from preprocessing.filters.options import FilterOptions

NEVER = 2**40  # seconds since 1970: the end of an event that has none
_REMARKS = ("Informational", "Warning", "Communication")
# Logs also put a calm and an idling self-test under these, and neither is a stop where there is no wind.
_IDLING = ("Technical Standby", "Out of Environmental Specification")
_EVENTS = {
    **dict.fromkeys(("start", "end"), pl.Int64),
    **dict.fromkeys(("code", "message", "cause", "iec_category"), pl.String),
}


@dataclass(frozen=True)
class Log:
    """The events that can explain a loss, the weakest claim first.

    Attributes:
        events: `start` and `end` in seconds since 1970, `code`, `message`, `cause` and `iec_category`.
        certain: The event is a standstill by itself. The others explain one only where the rows show it.
        stops: The event says that the turbine stopped, so it is a standstill by itself where there are no rows.
        limits: The event is an order, under which the turbine may also run.
    """

    events: pl.DataFrame
    certain: Flags
    stops: Flags
    limits: Flags

    def cover(self, starts: Integers, which: Flags) -> Integers:
        """For each of the sorted `starts`, the strongest of the events `which` that holds then; -1 for none."""
        found = np.full(len(starts), -1)
        first, last = (starts.searchsorted(edge) for edge in self.events["start", "end"])
        for event in np.flatnonzero(which & (first < last)):
            found[first[event] : last[event]] = event
        return found


def read_log(status_events: pl.DataFrame, producing: Integers, options: FilterOptions) -> Log:
    """Sort a turbine's `status_events`; `producing` are the starts (seconds) of the rows in which it gave power.

    An event without an end lasts until the turbine next produces. Where events overlap, the category that IEC 61400-26
    ranks higher counts, and within a category the earlier event, since later alarms mostly follow from the first.
    """
    if status_events.is_empty():
        return Log(pl.DataFrame(schema=_EVENTS), *np.zeros((3, 0), bool))
    events = status_events.with_columns(pl.col("start", "end").dt.epoch("s"))
    resumed = np.append(producing, NEVER)[producing.searchsorted(events["start"].to_numpy())]
    resumed = np.minimum(resumed, events["latest_end"].dt.epoch("s").fill_null(NEVER).to_numpy())
    kinds = events.select("code", "message", "category").unique()
    said = [cause_of(labels, category, options) or ("unknown", "Unclassified") for *labels, category in kinds.rows()]
    kinds = kinds.hstack(pl.DataFrame(said, ["cause", "iec_category"], orient="row"))
    status, category = pl.col("status").fill_null(""), pl.col("category").fill_null("")
    is_remark, is_standstill = status.is_in(_REMARKS), category.is_in(IEC_CATEGORIES[1:-1])
    says_stop = (status == "Stop") | (is_standstill & ~category.is_in(_IDLING) & ~is_remark)
    is_order = pl.col("cause").is_in(ORDERS) & (pl.col("iec_category") == "Requested Shutdown")
    rank = pl.col("iec_category").cast(pl.Enum(IEC_CATEGORIES))
    events = (
        events.with_columns(resumed=pl.Series(resumed))
        .join(kinds, on=["code", "message", "category"], nulls_equal=True, maintain_order="left")
        .with_columns(
            end=pl.max_horizontal(pl.col("end").fill_null(pl.col("resumed")), pl.col("start") + 1),
            certain=says_stop & (pl.col("end") > pl.col("start")).fill_null(False),
            stops=says_stop,
            limits=is_order & ~is_standstill & pl.col("end").is_not_null(),
        )
        .filter(says_stop | is_standstill | is_order | (~is_remark & (category != "Full Performance")))
        .sort(rank, "certain", -pl.col("start"), "code", "message", "end")
    )
    return Log(events.select(list(_EVENTS)), *(events[name].to_numpy() for name in ("certain", "stops", "limits")))
