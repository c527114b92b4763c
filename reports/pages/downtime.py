"""What stops, curtailment and icing took from each turbine."""

from typing import NamedTuple

from reports.pages.model import DOWNTIME, Fleet, Turbine


class Account(NamedTuple):
    """One turbine's period. `amounts` are by reason, and empty for power in percent among a fleet's MWh."""

    turbine: Turbine
    period: str
    amounts: dict[str, float]
    hours: float
    listed: set[str]  # the reasons that are findings

    @property
    def total(self) -> float:
        """Over all reasons."""
        return sum(self.amounts.values())


class Downtime(NamedTuple):
    """Every turbine's account, the costliest first; in hours where no turbine's power is in kW."""

    rows: list[Account]
    in_mwh: bool

    def total(self, *reasons: str) -> float:
        """Over all turbines."""
        return sum(row.amounts.get(reason, 0) for row in self.rows for reason in reasons)

    @property
    def label(self) -> str:
        """The period, where all turbines have the same."""
        labels = {row.turbine.period(row.period) for row in self.rows}
        return labels.pop() if len(labels) == 1 else "the latest periods"


def downtime(fleet: Fleet) -> Downtime | None:
    """None where no turbine has rows in any period."""
    in_mwh = any(turbine.facts.get("power_unit") == "kW" for turbine in fleet.turbines.values())
    rows = [account for turbine in fleet.turbines.values() if (account := _account(turbine, in_mwh=in_mwh))]
    return Downtime(sorted(rows, key=lambda row: -row.total), in_mwh) if rows else None


def _account(turbine: Turbine, *, in_mwh: bool) -> Account | None:
    """The period of the turbine's findings, else its latest with a verdict: a few days of January say little."""
    findings = [row for row in turbine.rows["findings"] if row["kind"] in DOWNTIME]
    periods = [row["period"] for row in findings] + [row["period_2"] for row in turbine.current[-1:]]
    periods += [row["period"] for row in reversed(turbine.rows["periods"]) if row["rows_read"]]
    if not periods:
        return None
    rows = [row for row in turbine.rows["quality"] if row["period"] == periods[0] and row["reason"] in DOWNTIME]
    amounts = dict.fromkeys(DOWNTIME, 0.0) | {
        row["reason"]: row["lost_mwh" if in_mwh else "hours"] or 0 for row in rows
    }
    known = not in_mwh or turbine.facts.get("power_unit") == "kW"
    hours = sum(row["hours"] or 0 for row in rows)
    return Account(turbine, periods[0], amounts if known else {}, hours, {row["kind"] for row in findings})
