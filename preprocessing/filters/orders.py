"""Signs that a turbine was told to stand still or to hold back, which outrank the guess that it broke down."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from preprocessing.filters.curve import IDLE
from preprocessing.filters.series import Series, grow, runs, sums
from preprocessing.status_log import LOGGED, gravest_events, label_names
from preprocessing.vocabulary import Mask

# What status texts call a limit from outside: the grid's, the market's, or a permit's for noise, shadow and bats.
CURTAILMENT_WORDS = (
    r"(?i)curtail|requested[ _]shutdown|redispatch|einspeisemanagement|\beins?man\b|abregel|bridage"
    r"|[ée]cr[êe]tement|park ?master stop"
    r"|(?:grid|network|utility)[ _]operator|negative price|(?:grid|export|external)[ _](?:power[ _])?(?:limit|reduc)"
    r"|(?:noise|quiet|sound)[ _](?:mode|reduc)|shadow|schatten|\bbats?\b|fledermaus"
)
# A fault of the unit that gives such orders is a fault all the same, and a text may say that there is no order.
OTHER_WORDS = (
    r"(?i)error|\bfault|failure|fehler|st[öo]e?rung|d[ée]faut"
    r"|\b(?:no|not|non|un|keine?)[ _-]?(?:curtail|abregel)|\b(?:off|ended|inactive|released|disabled)$"
)
_FAULTS = ("Out of Electrical Specification", "Scheduled Maintenance", "Planned Corrective Action", "Forced Outage")
# A year has about twenty faults. Where at most one stop in fifty lacks the zero, the set point mirrors the state.
MANY_STOPS, NEARLY_ALL = 20, 0.98


def says_curtailed(texts: pl.Series, codes: Sequence[str]) -> Mask:
    """Whether each status text names curtailment, or is one of the `codes` that the settings give for it."""
    texts = texts.cast(pl.String)
    known = texts.unique().drop_nulls()
    said = known.str.contains(CURTAILMENT_WORDS) & ~known.str.contains(OTHER_WORDS)
    if wanted := {name for code in codes for name in label_names(["", code])}:
        said |= pl.Series([bool(label_names([text]) & wanted) for text in known], dtype=pl.Boolean)
    return texts.is_in(known.filter(said).to_list()).fill_null(False).to_numpy()


def is_order(events: pl.DataFrame, codes: Sequence[str]) -> Mask:
    """Whether each logged event is an order. The log's own verdict of a fault outranks the words of its message."""
    said = says_curtailed(events["code"], codes) | says_curtailed(events["message"], codes)
    category = events["category"].fill_null("")
    return np.asarray((said & (category != "Forced Outage").to_numpy()) | (category == "Requested Shutdown").to_numpy())


def ordered_standstills(rows: pl.DataFrame, at_zero: Mask, codes: Sequence[str]) -> Mask:
    """Of rows without power, those that were ordered: by the log, else by their status or a set point `at_zero`."""
    ordered = at_zero | (says_curtailed(rows["status"], codes) if "status" in rows.columns else False)
    if LOGGED not in rows.columns:
        return ordered
    events = gravest_events(rows)
    is_fault = events["category"].is_in(_FAULTS).fill_null(False).to_numpy()
    return np.asarray(is_order(events, codes) | (ordered & ~is_fault))


def zero_setpoint(series: Series, stopped: Mask) -> Mask:
    """The `stopped` rows in which the set point is zero.

    Some controllers write a zero whenever they do not produce, whatever the cause. Such a set point orders nothing.
    It shows by being zero in most calms, or in nearly every one of many stops.
    """
    if not (zero := series.setpoint <= IDLE).any():
        return zero
    idle, unbroken = stopped | (series.power <= IDLE), series.follows(360)
    standing = grow(stopped, idle, unbroken)
    calm = idle & ~standing
    starts, ends = runs(standing, unbroken)
    in_all_stops = len(starts) >= MANY_STOPS and np.mean(sums(zero & stopped, starts, ends) > 0) >= NEARLY_ALL
    in_most_calms = calm.any() and _days(series, calm & zero) > max(_days(series, calm & ~zero), 2)
    return stopped & zero & (not (in_all_stops or in_most_calms))


def _days(series: Series, rows: Mask) -> int:
    return len(np.unique(series.minutes[rows] // 1440))
