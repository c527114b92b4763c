"""How well planted losses are dated in La Haute Borne: `python -m benchmarks.onset [--trials N]`.

The data come through FUNGP_TEST_DATA. Losses are planted before the filters, on each turbine in turn.
"""

import argparse
from datetime import date, timedelta

import numpy as np
import polars as pl

from benchmarks import stages

FIRST, LAST = date(2014, 1, 1), date(2015, 12, 31)
MARGIN_DAYS = 56  # kept free at each end: a step needs some weeks on either side
CLOSE_DAYS = 28
REPAIR_DAYS = 120
DAY = pl.col("timestamp").dt.date()
SCENARIOS = {  # the kind of change, its size (%) and the number of neighbours
    "8 % step": ("step", 8, 3),
    "8 % step, two neighbours": ("step", 8, 2),
    "8 % step, one neighbour": ("step", 8, 1),
    "8 % step, no neighbour": ("step", 8, 0),
    "4 % step": ("step", 4, 3),
    "8 % for 120 days": ("spell", 8, 3),
    "8 % drift over a year": ("drift", 8, 3),
}


def plant(turbine, kind, loss_pct, rng):
    """The turbine with a loss from a random day on, and that day."""
    length = {"step": 0, "spell": REPAIR_DAYS, "drift": 365}[kind]
    day = FIRST + timedelta(days=int(rng.integers(MARGIN_DAYS, (LAST - FIRST).days - MARGIN_DAYS - length)))
    age = (DAY - day).dt.total_days()
    share = {"step": 1.0, "spell": (age < length).cast(pl.Float64), "drift": (age / 365).clip(0, 1)}[kind]
    return turbine.planted(age >= 0, power=pl.col("power") * (1 - loss_pct / 100 * share)), day


def score(onsets, kind, day):
    """The largest loss that is reported is the one that counts, as it is for an operator."""
    losses = onsets.filter(pl.col("change_pct") < 0).sort("change_pct").rows(named=True)
    if not losses:
        return {"found": False, "right_kind": False, "dated": False}
    loss = losses[0]
    right_kind = loss["kind"] == ("drift" if kind == "drift" else "step")
    dated = right_kind and abs((loss["date"] - day).days) <= CLOSE_DAYS
    if kind == "spell":
        repairs = onsets.filter(pl.col("change_pct") > 0, kind="step")["date"]
        dated = dated and any(abs((repair - day).days - REPAIR_DAYS) <= CLOSE_DAYS for repair in repairs)
    return {
        "found": True,
        "right_kind": right_kind,
        "dated": dated,
        "in_range": loss["date_low"] <= day <= loss["date_high"],
        "days_off": abs((loss["date"] - day).days),
        "change_pct": loss["change_pct"],
    }


def trials(farm, scenario, count, seed=0):
    """A row for each trial. `tainted`: a neighbour with as many neighbours is given a gain near the planted day."""
    kind, loss_pct, neighbours = SCENARIOS[scenario]
    farm = {name: turbine.by_year() for name, turbine in farm.items()}
    cleaned = {name: turbine.cleaned() for name, turbine in farm.items()}
    nearest = stages.neighbours_of(cleaned)
    rng, rows = np.random.default_rng(seed), []
    for number in range(count):
        name = list(farm)[number % len(farm)]
        turbine, day = plant(farm[name], kind, loss_pct, rng)
        planted = {**cleaned, name: turbine.cleaned()}
        group = [name, *nearest[name][:neighbours]]
        chosen = {member: [other for other in group if other != member] for member in group}
        row = score(stages.surveyed(planted, name, chosen)["onsets"], kind, day)
        if neighbours and kind == "step":
            gains = stages.surveyed(planted, group[1], chosen)["onsets"].filter(pl.col("change_pct") > loss_pct / 2)
            row["tainted"] = any(abs((gain - day).days) <= CLOSE_DAYS for gain in gains["date"])
        rows.append(row)
    return pl.DataFrame(rows, infer_schema_length=None)


def as_they_are(farm):
    """The onsets of the data with nothing planted."""
    cleaned = {name: turbine.by_year().cleaned() for name, turbine in farm.items()}
    neighbours = stages.neighbours_of(cleaned)
    return pl.concat(stages.keyed(stages.surveyed(cleaned, name, neighbours)["onsets"], farm[name]) for name in farm)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="of the first scenario; the others get half")
    count = parser.parse_args().trials
    pl.Config(tbl_rows=-1, tbl_cols=-1, fmt_str_lengths=60, tbl_width_chars=200, float_precision=1)
    farms = {name: stages.load(name) for name in stages.FARMS}
    print(pl.concat(as_they_are(farm) for farm in farms.values()).drop("site", "p_value"))
    summaries = [
        trials(farms["La Haute Borne"], scenario, count // 2 if place else count).select(
            pl.lit(scenario).alias("scenario"),
            pl.len().alias("trials"),
            (100 * pl.col(pl.Boolean).mean()).name.keep(),
            pl.median("days_off", "change_pct"),
        )
        for place, scenario in enumerate(SCENARIOS)
    ]
    print(pl.concat(summaries, how="diagonal"))


if __name__ == "__main__":
    main()
