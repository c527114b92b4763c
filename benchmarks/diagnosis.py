"""How often a planted fault gets the right diagnosis: `python -m benchmarks.diagnosis [--trials N]`.

Faults are planted before the filters, in La Haute Borne and Kelmarsh (through FUNGP_TEST_DATA), from a random day until
the data are cut, 7 to 56 days later. Sizes are drawn at random, and drawn again until the fault costs 5 % or more.
"""

import argparse
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import parse_settings
from fungp.turbine import Farm
from fungp.turbine.diagnosis.diagnose import diagnose
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.validation import planting
from preprocessing.filters.options import FilterOptions

FARMS = {"La Haute Borne": "la_haute_borne/scada.parquet", "Kelmarsh": "kelmarsh_2020"}
DAYS = (7, 14, 28, 56)
HISTORY_DAYS = 100
LEAST_COST_PCT = 5
RIGHT = {
    "cap": "power_limit",
    "pitch offset": "pitch",
    "yaw error": "yaw",
    "night mode": "time_of_day",
    "sector loss": "sector",
    "erosion": "aerodynamic",
    "loss at all speeds": "electrical",
    "erosion, dated too early": "aerodynamic",
    "nothing": None,
}
RATED_KW = 2050
EARLIER_YEARS = {}  # no fault reaches them, so they are decided once


def load(data=DATA):
    """Each farm's turbines, as an asset and its unfiltered rows."""
    settings = parse_settings({}, source="benchmark")
    return {
        farm: [(asset, merged.frame) for asset, merged in load_turbines([str(data / path)], settings)]
        for farm, path in FARMS.items()
    }


def draw_fault(kind, rng):
    """A function that plants one fault of this kind, of a random size, in the rows that an expression selects."""
    pitched, sign, first, rest = rng.random() < 0.5, rng.choice([-1, 1]), rng.uniform(0, 360), rng.random(3)

    def between(low, high, which=0):
        return low + (high - low) * rest[which]

    night = planting.in_hours(int(between(20, 24, 1)), int(between(5, 8, 2)))
    sector = planting.in_sector(first, first + between(30, 120, 1))
    kind = kind.removesuffix(", dated too early")
    return {
        "cap": lambda rows, at: planting.cap_power(rows, at, between(600, 1700), pitched=pitched),
        "pitch offset": lambda rows, at: planting.offset_pitch(rows, at, sign * between(2, 4), between(0.93, 0.82)),
        "yaw error": lambda rows, at: planting.misalign_yaw(rows, at, sign * between(14, 25)),
        "night mode": lambda rows, at: planting.cap_power(rows, at & night, between(300, 1200), pitched=pitched),
        "sector loss": lambda rows, at: planting.scale_power(rows, at & sector, between(0.6, 0.88)),
        "erosion": lambda rows, at: planting.change_rotor(rows, at, between(0.93, 0.82)),
        "loss at all speeds": lambda rows, at: planting.scale_power(rows, at, between(0.95, 0.87)),
        "nothing": lambda rows, _: rows,
    }[kind]


def decided(asset, rows):
    """The rows with their states, each year by itself."""
    rows = rows.with_columns(period=pl.col("timestamp").dt.year())
    return decide_alone(rows, asset=asset, power_unit="kW", options=FilterOptions())


def diagnosed(planted):
    """The diagnosis on the last day, given the true start, against the year before it."""
    asset, rows, start = planted
    earlier, key = pl.col("timestamp").dt.year() < start.year, (asset, start.year)
    if key not in EARLIER_YEARS:
        EARLIER_YEARS[key] = [decided(asset, years)] if (years := rows.filter(earlier)).height else []
    rows = pl.concat([*EARLIER_YEARS[key], decided(asset, rows.filter(~earlier))], how="diagonal")
    return diagnose(rows, (start, None), (start - timedelta(days=365), start)).diagnosis


def found(planted):
    """The diagnosis of the loss that lasts on the last day, where a lone turbine must also find it and its start."""
    asset, rows, start = planted
    rows = rows.filter(pl.col("timestamp") >= start - timedelta(days=HISTORY_DAYS))
    rows = rows.with_columns(site=pl.lit(asset.site), turbine=pl.lit(asset.turbine))
    episodes = Farm(rows, assets=[replace(asset, rated_power_kw=RATED_KW)]).episodes()
    return episodes.filter(pl.col("end").is_null(), kind="loss")["diagnosis"].last()


def draw_span(rows, days, rng, history=HISTORY_DAYS):
    first, last = (stamp.replace(hour=0, minute=0) for stamp in (rows["timestamp"][0], rows["timestamp"][-1]))
    start = first + timedelta(days=int(rng.integers(history, (last - first).days - days)))
    return start, start + timedelta(days=days)


def draw(farms, kind, number, seed):
    """The facts of a trial, and its turbine, planted rows and start.

    Farms and lengths take turns. Kelmarsh logs no yaw error, so that fault is planted in La Haute Borne alone.
    """
    rng = np.random.default_rng([seed, list(RIGHT).index(kind), number])
    farm = "La Haute Borne" if kind == "yaw error" else list(farms)[number % 2]
    days = DAYS[number // 2 % len(DAYS)]
    while True:
        asset, rows = farms[farm][rng.integers(len(farms[farm]))]
        start, end = draw_span(rows, days, rng)
        late = timedelta(days=days / 3 if kind.endswith("early") else 0)
        plant, where = draw_fault(kind, rng), planting.during(start + late, end)
        if rows.filter(where)["power"].clip(0).fill_nan(0).sum() > 0:
            planted = plant(rows, where)
            if kind == "nothing" or planting.true_change_pct(rows, planted, where) <= -LEAST_COST_PCT:
                break
    facts = {"kind": kind, "number": number, "farm": farm, "days": days}
    return facts, (asset, planted.filter(pl.col("timestamp") < end), start)


def trial(farms, kind, number, seed=0, judge=diagnosed):
    facts, planted = draw(farms, kind, number, seed)
    return facts | {"diagnosis": judge(planted)}


def rates(trials, *by):
    right, named = pl.col("kind").replace_strict(RIGHT), pl.col("diagnosis")
    return trials.group_by(*by, maintain_order=True).agg(
        trials=pl.len(),
        right=100 * named.eq_missing(right).mean(),
        wrong=100 * (named.is_not_null() & named.ne_missing(right)).mean(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="for the first five kinds; the others get a third")
    parser.add_argument("--unaided", type=int, default=48, help="for a cap and a night mode that are given no dates")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    farms = load()
    counts = {kind: arguments.trials // (1 if place < 5 else 3) for place, kind in enumerate(RIGHT)}
    trials = [trial(farms, kind, number, arguments.seed) for kind in RIGHT for number in range(counts[kind])]
    trials = pl.DataFrame(trials, infer_schema_length=None)
    named = trials.filter(pl.col("kind").is_in(list(RIGHT)[:5]))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=140, float_precision=2):
        print(rates(trials, "kind"), "The first five kinds:", rates(named, "days"), rates(named, "farm"), sep="\n")
        numbers = range(arguments.unaided)
        if unaided := [trial(farms, kind, n, arguments.seed, found) for kind in ("cap", "night mode") for n in numbers]:
            print("Without dates:", rates(pl.DataFrame(unaided, infer_schema_length=None), "kind", "days"), sep="\n")


if __name__ == "__main__":
    main()
