"""The loss account, the ranking and ageing against planted truth: `python -m benchmarks.production [PART...]`.

The parts are account, real, ranking and ageing; `ageing=5=plain` takes five farms in place of 25, and one case.
"""

import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.data import DATA
from benchmarks.figures import show
from preprocessing import read_scada
from preprocessing.simulation import Fault, simulate_demo, simulate_fleet
from preprocessing.simulation.scenario import DEMO_RULE
from preprocessing.vocabulary import Asset
from tests.fungp.turbine.production import sites


def as_declared(fleet, table, **given):
    """A table of a simulated farm whose operator has logged its events."""
    with tempfile.TemporaryDirectory() as folder:
        fleet.events().write_csv(path := Path(folder) / "events.csv")
        return sites.farm_of(fleet, events=path if fleet.events().height else None, **given).table(table)


def account():
    fleet = simulate_demo(0)
    losses = as_declared(fleet, "losses", settings={"rules": [DEMO_RULE]})
    both = losses.join(fleet.losses(), on=["turbine", "month", "category"], suffix="_true")
    both = both.with_columns(pl.col("mwh_true").clip(0))  # a gain is not booked
    for row in both.group_by("category", maintain_order=True).agg(pl.col("^(mwh|hours).*$").sum()).to_dicts():
        show(f"{row['category']}: MWh, and the truth", f"{row['mwh']:,.0f} / {row['mwh_true']:,.0f}", "within 10 %")
        show(f"{row['category']}: hours, and the truth", f"{row['hours']:,.0f} / {row['hours_true']:,.0f}")
    months = both.group_by("turbine", "month").agg(off=(pl.col("hours") - pl.col("hours_true")).sum().abs())
    show("Largest error in a month's hours", f"{months['off'].max():.0e}", "0")


def la_haute_borne():
    rows = read_scada(DATA / "la_haute_borne" / "scada.parquet").drop("site", "power_unit")
    return [
        (Asset("default", name, 2050.0, 82.0, 80.0, 411.0), own.drop("turbine"))
        for (name,), own in rows.group_by("turbine", maintain_order=True)
    ]


def kelmarsh():
    rows = read_scada(DATA / "kelmarsh_2020").drop("site", "power_unit")
    return [
        (Asset("default", name), own.drop("turbine")) for (name,), own in rows.group_by("turbine", maintain_order=True)
    ]


def replaced(fleet, place, rows):
    return [*fleet[:place], (fleet[place][0], rows), *fleet[place + 1 :]]


def booked(fleet):
    return sites.farm_of(fleet).losses()


def real():
    """Each turbine in turn loses 40 days of rows, or stands at a set point of zero for 14, from a random day."""
    fleet, rng = la_haute_borne(), np.random.default_rng(0)
    untouched = booked(fleet)
    for year in (2014, 2015):
        of_year = untouched.filter(pl.col("month").dt.year() == year)
        show(
            f"{year}: stopped, no data (MWh)",
            ", ".join(f"{sites.total(of_year, c):.0f}" for c in ("stopped", "no_data")),
        )
    gap = untouched.filter(pl.col("month").is_between(date(2015, 2, 1), date(2015, 3, 1)), turbine="R80721")
    show("R80721's gap of February and March 2015 (MWh)", f"{sites.total(gap, 'no_data'):.0f}")
    for category, days in (("no_data", 40), ("curtailed", 14)):
        errors = []
        for place in [*range(4)] * 3:
            asset, rows = fleet[place]
            start = date(2014, 1, 2) + timedelta(int(rng.integers(680)))
            span = sites.between(str(start), str(start + timedelta(days)))
            if category == "no_data":
                planted = rows.with_columns(pl.when(~span).then(pl.exclude("timestamp")))
            else:
                planted = sites.stand_still(rows, span).with_columns(power_setpoint=2050.0 * ~span)
            losses = booked(replaced(fleet, place, planted))
            after, before = (sites.total(each, category, turbine=asset.turbine) for each in (losses, untouched))
            # What it had lost in those days anyway now counts under the planted category.
            moved = sum(
                sites.total(untouched, name, turbine=asset.turbine) - sites.total(losses, name, turbine=asset.turbine)
                for name in {"stopped", "curtailed", "icing", "no_data"} - {category}
            )
            errors.append(100 * ((after - before) / (rows.filter(span)["power"].sum() / 6000 + moved) - 1))
        figure = f"{np.mean(errors):+.1f}, {np.abs(errors).max():.1f}"
        show(f"{days} days {category}, 12 times: mean and largest error (%)", figure, "within 10")


def ranking():
    for name, fleet in (("La Haute Borne", la_haute_borne()), ("Kelmarsh", kelmarsh())):
        untouched, planted = sites.farm_of(fleet).table("ranking"), []
        for place, (asset, rows) in enumerate(fleet):
            table = sites.farm_of(replaced(fleet, place, rows.with_columns(pl.col("power") * 0.94))).table("ranking")
            planted.append(table.filter(turbine=asset.turbine))
        planted = pl.concat(planted)
        figures = untouched["against_peers_pct"]
        show(f"{name}: untouched, from and to (%)", f"{figures.min():+.1f}, {figures.max():+.1f}")
        show(f"{name}: untouched and below_peers", f"{untouched['below_peers'].sum()} of {untouched.height}", "0")
        show(f"{name}: × 0.94 and last", f"{(planted['rank'] == len(fleet)).sum()} of {planted.height}", "all")
        show(f"{name}: × 0.94 and below_peers", f"{planted['below_peers'].sum()} of {planted.height}")
    seconds = []
    for count in (4, 40):
        site = sites.site_of(simulate_fleet(turbines=count, years=1, faults=()))
        start = time.process_time()
        sites.ranking(site)
        seconds.append(time.process_time() - start)
    show("CPU for 40 turbines over that for 4", f"{seconds[1] / seconds[0]:.1f}", "about 10")


def ageing_farm(seed, aged, *, troubled):
    """Four turbines over eight years, of which the first `aged` lose 0.5 % a year.

    If `troubled`, each of those also has an 8 % loss that is mended after two to nine months, unlogged, and a logged
    new anemometer that reads 2 % higher or lower.
    """
    rng, first, faults = np.random.default_rng(seed), date(2021, 1, 1), []
    for name in ("T01", "T02", "T03", "T04")[:aged]:
        faults.append(Fault(name, "ageing", 0.5, first))
        start, swap = (first + timedelta(int(day)) for day in rng.integers(200, 2600, 2))
        if troubled:
            faults.append(Fault(name, "loss", 8, start, start + timedelta(int(rng.integers(60, 270)))))
            faults.append(Fault(name, "anemometer", float(rng.choice([-2, 2])), swap, logged=True))
    return simulate_fleet(turbines=4, years=8, seed=seed, faults=faults)


def ageing(farms=25, *cases):
    known = {"plain": (4, False), "troubled": (4, True), "alone": (1, True)}
    for case in cases or known:
        aged, troubled = known[case]
        runs = [as_declared(ageing_farm(seed, aged, troubled=troubled), "trends") for seed in range(int(farms))]
        trends = pl.concat(runs).filter(pl.col("turbine") <= f"T0{aged}")
        for reference, truth in (("own", -0.5), ("neighbours", 0.0 if aged == 4 else -0.5)):
            rates, lows, highs = trends.filter(reference=reference).select("^rate.*$").to_numpy().T
            name = f"{case}, {len(rates)} turbines, {reference}"
            show(f"{name}: bias, sd", f"{rates.mean() - truth:+.3f}, {rates.std():.3f}", "bias within 0.1")
            held = np.mean((lows <= truth) & (truth <= highs))
            show(f"{name}: held, half-width", f"{held:.0%}, {np.mean(highs - rates):.2f}", "at least 90%")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (account, real, ranking, ageing)}
    for asked in sys.argv[1:] or parts:
        name, *arguments = asked.split("=")
        parts[name](*arguments)
