"""What the history of findings must know of their kinds: whether a run that lacks one could have found it."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

_TURBINE = ["site", "turbine"]
_OF_THE_CURVE = ("loss", "gain", "reshaped", "anemometer", "below_peers")
_HIDES = {"down": (*_OF_THE_CURVE, "sensor"), "sensor": _OF_THE_CURVE}  # and silence hides everything


class Sight:
    """What one run's `watch`, `episodes`, `findings` and `comparisons` show of each turbine."""

    def __init__(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self.watch = tables["watch"].rows_by_key(_TURBINE, named=True, unique=True)
        faults = tables["episodes"].filter(pl.col("kind") != "gain").group_by(_TURBINE).agg(pl.max("end"))
        self.ends = {(site, turbine): end for site, turbine, end in faults.rows()}
        self.kinds = tables["findings"].select(*_TURBINE, "kind").rows_by_key(_TURBINE)
        self.comparisons = tables["comparisons"].select(*_TURBINE, "period_2", "verdict").rows_by_key(_TURBINE)

    def would_find(self, turbine: tuple[str, str], kind: str, *, from_episode: bool, newer_rows: bool) -> bool:
        """Whether the run would list a finding that was still there. `newer_rows` have come since it was last found.

        A kind that is not named here is found wherever the turbine's rows are.
        """
        pairs = self.comparisons.get(turbine, [])
        hidden = any(other == "silent" or kind in _HIDES.get(other, ()) for (other,) in self.kinds.get(turbine, []))
        if hidden or any(verdict == "failed" for _, verdict in pairs):
            return False
        if kind == "silent":
            return newer_rows
        if kind not in _OF_THE_CURVE or self.watch.get(turbine, {}).get("judged"):
            return True
        newest = [verdict for period, verdict in pairs if period == pairs[-1][0]]
        return not from_episode and any(verdict != "insufficient_data" for verdict in newest)


def has_doubled(finding: Mapping[str, Any], was_pct: float | None, was_low_pct: float | None) -> bool:
    """Whether a row of `findings` is a loss of twice its earlier size (%), whose interval has left the earlier one."""
    change, high = finding["energy_change_pct"], finding["energy_change_high_pct"]
    if finding["kind"] != "loss" or change is None or high is None or was_pct is None or was_low_pct is None:
        return False
    return bool(change <= 2 * was_pct and high < was_low_pct)


def is_renamed(finding: Mapping[str, Any], was_kind: str, was_onset: date | None) -> bool:
    """Whether a row of `findings` is an earlier fault under its other name, since the neighbours take weeks to tell a
    loss from an anemometer that reads high. A fault that began four weeks or more after that one is another."""
    onset, fell = finding["onset_date"], (finding["energy_change_pct"] or 0) < 0
    both = {finding["kind"], was_kind} == {"loss", "anemometer"}
    return bool(both and fell and onset and was_onset and onset - was_onset < timedelta(weeks=4))


def is_undecided(onset: date | None, last_end: date | None, absent: timedelta) -> bool:
    """Whether an episode that newer rows have talked away may yet return: it has no end, and is `absent` for under two
    weeks of them. `last_end` is that of the turbine's latest fault."""
    return timedelta(0) < absent < timedelta(weeks=2) and (last_end or date.min) <= (onset or date.max)


def party(finding: Mapping[str, Any]) -> str:
    """Whose fault a row of `findings` is: `sensor` while the anemometer is to be checked first, and else `turbine`."""
    return "sensor" if finding.get("attribution") in ("anemometer", "unverified") else "turbine"
