"""What a status log says about standstills and limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Integers
from fungp.turbine.production.options import IEC_CATEGORIES
from preprocessing.filters.orders import is_order

ICING_WORDS = r"(?i)\bic(?:e|ed|ing)\b|\beis(?:ansatz|erkennung)?\b|vereisung|givre"
NEVER = 2**40  # seconds since 1970: the end of an event that has none
_REMARKS = ("Informational", "Warning", "Communication")
_STANDSTILLS = IEC_CATEGORIES[1:-1]
# Logs also put a calm and an idling self-test under these, and neither is a stop where there is no wind.
_IDLING = ("Technical Standby", "Out of Environmental Specification")
_EVENTS = {
    **dict.fromkeys(("start", "end"), pl.Int64),
    **dict.fromkeys(("code", "message", "iec_category", "category"), pl.String),
}


@dataclass(frozen=True)
class Log:
    """The events that can explain a loss, the weakest claim first.

    Attributes:
        events: `start` and `end` in seconds since 1970, `code`, `message`, `iec_category` and the loss `category`.
        certain: The event is a standstill by itself. The others explain one only where the rows show it.
        limits: The event is curtailment, under which the turbine may also run.
    """

    events: pl.DataFrame
    certain: Flags
    limits: Flags

    @property
    def spans(self) -> tuple[Integers, Integers]:
        """The starts and the ends."""
        return self.events["start"].to_numpy(), self.events["end"].to_numpy()

    def cover(self, starts: Integers, which: Flags) -> Integers:
        """For each of the sorted `starts`, the strongest of the events `which` that holds then; -1 for none."""
        found = np.full(len(starts), -1)
        first, last = (starts.searchsorted(edge) for edge in self.spans)
        for event in np.flatnonzero(which & (first < last)):
            found[first[event] : last[event]] = event
        return found


def read_log(status_events: pl.DataFrame, producing: Integers, curtailed_statuses: Sequence[str]) -> Log:
    """Sort a turbine's `status_events`; `producing` are the starts (seconds) of the rows in which it gave power.

    An event without an end lasts until the turbine next produces. Where events overlap, the category that IEC 61400-26
    ranks higher counts, and within a category the earlier event, since later alarms mostly follow from the first.
    """
    if status_events.is_empty():
        return Log(pl.DataFrame(schema=_EVENTS), np.zeros(0, bool), np.zeros(0, bool))
    events = status_events.with_columns(pl.col("start", "end").dt.epoch("s"))
    resumed = np.append(producing, NEVER)[producing.searchsorted(events["start"].to_numpy())]
    if "latest_end" in status_events.columns:
        resumed = np.minimum(resumed, status_events["latest_end"].dt.epoch("s").fill_null(NEVER).to_numpy())
    status, category = pl.col("status").fill_null(""), pl.col("category").fill_null("")
    is_remark, is_standstill = status.is_in(_REMARKS), category.is_in(_STANDSTILLS)
    says_stop = (status == "Stop") | (is_standstill & ~category.is_in(_IDLING) & ~is_remark)
    is_ordered = pl.lit(pl.Series(is_order(events, curtailed_statuses)))
    is_iced = pl.col("message").str.contains(ICING_WORDS) & (category != "Forced Outage")
    events = (
        events.with_columns(
            end=pl.max_horizontal(pl.col("end").fill_null(pl.Series(resumed)), pl.col("start") + 1),
            certain=says_stop & (pl.col("end") > pl.col("start")).fill_null(False),
            limits=is_ordered & ~is_standstill & pl.col("end").is_not_null(),
            explains=says_stop | is_standstill | is_ordered | (~is_remark & (category != "Full Performance")),
            iec_category=pl.when(is_standstill)
            .then(category)
            .when(is_ordered)
            .then(pl.lit("Requested Shutdown"))
            .when(is_iced)
            .then(pl.lit("Out of Environmental Specification"))
            .otherwise(pl.lit("Unclassified")),
            category=pl.when(is_iced)
            .then(pl.lit("icing"))
            .when(is_ordered)
            .then(pl.lit("curtailed"))
            .otherwise(pl.lit("stopped")),
        )
        .filter("explains")
        .sort(
            pl.col("iec_category").cast(pl.Enum(IEC_CATEGORIES)), "certain", -pl.col("start"), "code", "message", "end"
        )
    )
    return Log(events.select(list(_EVENTS)), events["certain"].to_numpy(), events["limits"].to_numpy())
