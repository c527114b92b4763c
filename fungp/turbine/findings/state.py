"""Each turbine's one state and one action, which the report, the terminal, the alerts and `findings` all give."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from fungp.turbine.tables.columns import UNTESTED

Row = Mapping[str, Any]
Key = tuple[str, str]

# The most urgent first. Those of `ATTENTION` are the kinds of finding, and `site_wide` for a fall that a site shares.
ATTENTION = (
    *("down", "silent", "loss", "sensor", "anemometer"),
    *("stopped", "curtailed", "icing", "below_peers", "reshaped", "site_wide"),
)
UNKNOWN = ("failed", "unjudged")
STATES = (*ATTENTION, "acknowledged", *UNKNOWN, "gain", "steady", "retired")
READS = ("turbines", "comparisons", "findings", "watch")

_ACTIONS = {
    "acknowledged": "No action for now: it is acknowledged in events.csv.",
    "failed": "Analyst: mend the failure that the report names, and run again.",
    "unjudged": "Analyst: check that its data arrive whole. It can be judged once there are enough of them.",
    **dict.fromkeys(("steady", "retired"), "No action."),
}


class State(NamedTuple):
    """One of `STATES`, what to do about it, and the row of `findings` behind both, if there is one."""

    name: str
    action: str
    finding: Row | None = None

    @property
    def is_shared(self) -> bool:
        """Whether it is the site's, and so is told once and not of each turbine."""
        return bool(self.name in ATTENTION and self.finding and self.finding["site_wide"])

    @property
    def urgency(self) -> float:
        """From 0 for the most urgent. What a site shares yields to a turbine's own findings, unless it stands still."""
        place = STATES.index(self.name)
        return len(ATTENTION) - 1 + place / len(ATTENTION) if self.is_shared and self.name != "down" else place


def state_of(finding: Row) -> str:
    """The state that a finding would give its turbine if it were the only one."""
    if finding["acknowledged"] and finding["kind"] != "gain":
        return "acknowledged"
    return "site_wide" if finding["site_wide"] and finding["kind"] in ("loss", "anemometer") else str(finding["kind"])


def turbine_states(tables: Mapping[str, pl.DataFrame]) -> dict[Key, State]:
    """The state of every turbine in the tables of `READS`: that of its most urgent finding.

    A turbine that could not be judged is never steady or improved.
    """
    rows = {name: tables[name].rows_by_key(["site", "turbine"], named=True, include_key=True) for name in READS}
    states = {}
    for key in dict.fromkeys(key for table in rows.values() for key in table):
        candidates = []
        for finding in rows["findings"].get(key, []):
            name = state_of(finding)
            candidates.append(State(name, _ACTIONS.get(name) or finding["advice"] or "", finding))
        name = _without_findings(rows["watch"].get(key, []), rows["comparisons"].get(key, []))
        candidates.append(State(name, _ACTIONS[name]))
        states[key] = min(candidates, key=lambda state: state.urgency)
    return states


def mark_findings(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """`findings` with whom each one's advice would `send`, and with its turbine's `state` and `action`."""
    states, findings = turbine_states(tables), tables["findings"]
    own = [states[key][:2] for key in findings.select("site", "turbine").iter_rows()]
    marks = pl.DataFrame(own, {"state": pl.String, "action": pl.String}, orient="row")
    return {"findings": findings.with_columns(*marks, send=pl.col("advice").str.extract("^([^:]+):"))}


def _without_findings(watch: Sequence[Row], comparisons: Sequence[Row]) -> str:
    """The monitor says whether a turbine could be judged lately. Where it did not run, the comparisons do."""
    verdicts = {row["verdict"] for row in comparisons}
    if watch:
        if not watch[0]["judged"]:
            return str(watch[0]["reason"]) if watch[0]["reason"] in STATES else "unjudged"
        return "failed" if verdicts == {"failed"} else "steady"
    if verdicts - set(UNTESTED):
        return "steady"
    return "failed" if "failed" in verdicts else "unjudged"
