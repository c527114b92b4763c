"""A turbine that is not producing now, though there is wind."""

from datetime import timedelta

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.monitoring.sensors import ALARM
from fungp.turbine.tables import Tables

_ICE = "Operations", "check for ice, and restart the turbine once it has thawed."
_LOGGED = "Service crew", "attend to it today, unless this work is planned."
_UNEXPLAINED = "Service crew", "read the controller's alarm today, and restart or repair."


def find_down(turbine: Turbine, *, down_hours: float, silent_days: float) -> Tables:
    """A row of `alarms` where the stops since the turbine last gave power hold `down_hours` of wind.

    The figures are those of the loss account. A standstill that was ordered is curtailment, and a turbine that has not
    been heard of for `silent_days` is silent: nobody knows whether it runs.
    """
    stops = turbine.table("stops")
    if stops.is_empty():
        return {}
    last_output = turbine.table("ledger_days")["last_output"].max()
    stops = stops.filter(pl.col("start").dt.epoch("s") > last_output, pl.col("category") != "curtailed").sort("start")
    if stops["wind_hours"].sum() < down_hours:
        return {}
    unheard = turbine.table("site_end")["seconds"][0] - stops["end"].dt.epoch("s").max()
    if timedelta(seconds=unheard) >= timedelta(days=silent_days):
        return {}
    first, last = stops.row(0, named=True), stops.row(-1, named=True)
    windy, start = stops["wind_hours"].sum(), first["start"]
    detail = f"It stopped at {start:%H:%M} UTC, and has given no power in {windy:,.0f} hours of wind."
    if logged := ", ".join(filter(None, (last["code"], last["message"]))):
        detail += f" Its status: {logged}."
    send, advice = _ICE if last["category"] == "icing" else _LOGGED if last["message"] else _UNEXPLAINED
    possible = turbine.table("losses").drop_nulls("mwh").filter(pl.col("category") != "performance")
    hours = (possible["hours"] - possible["unknown_hours"].fill_null(0)).sum()
    alarm = {
        "kind": "down",
        "start": start.date(),
        "hours": stops["hours"].sum(),
        "mwh_so_far": -float(stops["lost_mwh"].sum()) if stops["lost_mwh"].count() else None,
        "energy_change_pct": -100.0,
        "energy_change_mwh": -float(possible["mwh"].sum()) / float(hours) * HOURS_A_YEAR if hours else None,
    }
    return {"alarms": pl.DataFrame([alarm | {"send": send, "advice": f"{send}: {advice}", "detail": detail}], ALARM)}
