"""What the filters do to a simulated turbine whose truth is known; shared by the tests and the benchmark."""

from datetime import date

import numpy as np
import polars as pl

from fungp.turbine import Farm
from preprocessing.simulation import Disturbances, Fault, simulate_fleet
from preprocessing.vocabulary import Asset

START, JULY, NOVEMBER = date(2021, 1, 1), date(2021, 7, 1), date(2021, 11, 1)
ROUGH = Disturbances(stops=40, curtailments=25, icings=8)
CHANGES = {
    "5 % loss": Fault("T01", "loss", 5, START),
    "8 % loss from July": Fault("T01", "loss", 8, JULY),
    "20 % loss from November": Fault("T01", "loss", 20, NOVEMBER),
    "10 % loss at 7-9 m/s": Fault("T01", "loss", 10, START, speeds=(7, 9)),
    "8 % loss in one sector": Fault("T01", "loss", 8, START, sector=(210, 270)),
    "anemometer 4 % high from July": Fault("T01", "anemometer", 4, JULY),
    "anemometer 4 % low from July": Fault("T01", "anemometer", -4, JULY),
    "derating by 25 %": Fault("T01", "derating", 25, START),
    "derating by 25 % from November": Fault("T01", "derating", 25, NOVEMBER),
    "derating by 50 % from July": Fault("T01", "derating", 50, JULY),
    "derating by 50 % from February": Fault("T01", "derating", 50, date(2021, 2, 1)),
    "derating by 5 % from July": Fault("T01", "derating", 5, JULY),
}
SIGNALS = {
    "all signals": (),
    "no set point": ("power_setpoint",),
    "no set point or pitch": ("power_setpoint", "pitch"),
}
KEPT = pl.col("reason").is_null()


def simulated(*faults, seed=0, disturbances=ROUGH, years=1):
    fleet = simulate_fleet(turbines=1, years=years, seed=seed, faults=faults, disturbances=disturbances)
    return fleet.rows("T01", truth=True)


class Cleaned:
    """One turbine alone: its rows with their states, its `quality`, its rated power and its notes."""

    def __init__(self, farm):
        (turbine,) = farm.working("states")
        self.farm, self.rows, self.rated_power = farm, turbine.rows(), turbine.rated_power
        self.quality = farm.table("quality")

    @property
    def note(self):
        return self.farm.table("turbines")["note"][0] or ""


def cleaned(rows, *, rated=None, unit="kW", **options):
    rows = rows.with_columns(site=pl.lit("default"), turbine=pl.lit("T01"), power_unit=pl.lit(unit))
    return Cleaned(Farm(rows, assets=[Asset("default", "T01", rated_power_kw=rated)], settings={"filters": options}))


def removed_shares(rows):
    """Per cent removed of each true state, among rows in which the turbine had 1 % of rated power to give."""
    producing = rows.filter(pl.col("available_power") > 20)
    return dict(producing.group_by("true_state").agg(100 * (~KEPT).mean()).rows())


def binned_energy(rows, weights, power="power"):
    """The mean power of the rows' binned curve under the wind speeds `weights`."""
    bins = rows.group_by((2 * pl.col("wind_speed")).floor().alias("bin")).agg(pl.mean("wind_speed", power)).sort("bin")
    return np.interp(weights, bins["wind_speed"], bins[power]).mean()


def bias_pct(rows):
    """By how much the energy of the kept rows' curve differs from that of the truly normal rows."""
    normal = rows.filter(true_state="normal")
    weights = normal["wind_speed"].to_numpy()
    return 100 * (binned_energy(rows.filter(KEPT), weights) / binned_energy(normal, weights) - 1)
