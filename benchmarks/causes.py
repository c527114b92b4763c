"""How often the cause is right: `python -m benchmarks.causes [deals] [north] [demo] [--deals N] [--seeds N]`.

`deals` and `north` need La Haute Borne and Kelmarsh, through FUNGP_TEST_DATA. Faults are planted before the filters.
"""

import argparse
from dataclasses import replace
from datetime import UTC, datetime
from itertools import combinations

import numpy as np
import polars as pl

from benchmarks import stages
from fungp.turbine.neighbours import evidence
from fungp.turbine.tables import conform
from fungp.turbine.validation.deals import FIRST, SECOND, deal_weeks
from preprocessing.simulation import simulate_fleet

PARTS = ("deals", "north", "demo")
YEARS = (("La Haute Borne", 2014), ("Kelmarsh", 2020), ("La Haute Borne", 2015), ("Kelmarsh", 2020))
PAIRS = [(FIRST, SECOND)]
WIND, POWER = pl.col("wind_speed"), pl.col("power")
FAULTS = {
    "wind × 1.04": {"wind_speed": WIND * 1.04},
    "wind × 0.96": {"wind_speed": WIND * 0.96},
    "power × 0.94": {"power": POWER * 0.94},
    "power × 0.97": {"power": POWER * 0.97},
    "rated power × 0.9": {"power": POWER.clip(upper_bound=0.9 * 2050)},
    "wind × 1.02 and power × 0.96": {"wind_speed": WIND * 1.02, "power": POWER * 0.96},
}
MAIN = tuple(FAULTS)[:3]  # the other faults, and BESIDE, are planted in the first third of the deals
BESIDE = "wind × 1.04, a neighbour's power × 0.94"
EVERYWHERE = "power × 0.94 on every turbine"
CAUSES = ("turbine", "anemometer", "mixed", "unverified")


def scenarios(names, rng, *, extras):
    """For each scenario, the fault of each turbine that has one."""
    target, beside = rng.permutation(names)[:2].tolist()
    plans = {fault: {target: fault} for fault in FAULTS} | {BESIDE: {target: "wind × 1.04", beside: "power × 0.94"}}
    return {name: plan for name, plan in plans.items() if extras or name in MAIN} | {
        EVERYWHERE: dict.fromkeys(names, "power × 0.94")
    }


def one_deal(farm, year, rng, *, extras):
    """Each scenario's faults, judged comparisons, and the evidence of the turbines that were flagged."""
    deal = deal_weeks(datetime(year, 1, 1, tzinfo=UTC), rng)
    dealt = {name: replace(turbine, rows=deal.label(turbine.rows)) for name, turbine in farm.items()}
    plans = scenarios(list(farm), rng, extras=extras)
    variants = {(name, plan.get(name)) for plan in plans.values() for name in farm}
    second = pl.col("period") == SECOND
    cleaned = {
        (name, fault): dealt[name].planted(second, **FAULTS.get(fault, {})).cleaned() for name, fault in variants
    }
    # No fault touches direction or the timing of power, so neighbours and north offsets are found once a deal.
    scaled = {name: cleaned[name, "power × 0.94"] for name in farm}
    neighbours = stages.neighbours_of(scaled)
    offsets = {name: stages.offsets(scaled, name, neighbours) for name in farm}
    compared = {key: stages.compared(turbine, PAIRS, offsets[key[0]]) for key, turbine in cleaned.items()}
    for scenario, plan in plans.items():
        planted = {name: cleaned[name, plan.get(name)] for name in farm}
        comparisons = stages.judged([compared[name, plan.get(name)] for name in farm])
        flagged = comparisons.filter(pl.col("verdict").is_in(evidence.CHANGED))["turbine"]
        gathered = [
            stages.keyed(stages.surveyed(planted, name, neighbours, PAIRS)["evidence"], farm[name]) for name in flagged
        ]
        yield scenario, plan, comparisons, conform("evidence", gathered)


def deal_trials(farms, deals, seed=0):
    """A row for each deal, scenario and turbine: its `fault`, if any, its `verdict` and its `attribution`."""
    frames = []
    for number in range(deals):
        farm, year = YEARS[number % len(YEARS)]
        rng = np.random.default_rng([seed, number])
        for scenario, plan, comparisons, gathered in one_deal(farms[farm], year, rng, extras=number < deals // 3):
            attributed = evidence.attribute(comparisons, gathered)[0].select("turbine", "verdict", "attribution")
            fault = pl.col("turbine").replace_strict(plan, default="none")
            frames.append(attributed.with_columns(farm=pl.lit(farm), scenario=pl.lit(scenario), fault=fault))
    return pl.concat(frames)


def shares(trials, *keys):
    """The share (%) of each attribution; the rest were not flagged."""
    rates = {cause: 100 * pl.col("attribution").eq_missing(cause).mean() for cause in CAUSES}
    return trials.group_by(keys).agg(trials=pl.len(), **rates).sort(keys)


def north_trial(farm, name, degrees=40):
    """The offsets that are reported once `degrees` are added in 2015, and how far the energy change moves (points)."""
    pairs = [("2014", "2015")]
    cleaned = {other: turbine.by_year().cleaned() for other, turbine in farm.items()}
    neighbours = stages.neighbours_of(cleaned)
    turned = (
        farm[name]
        .by_year()
        .planted(pl.col("period") == "2015", wind_direction=(pl.col("wind_direction") + degrees) % 360)
    )
    results = []
    for turbine in (cleaned[name], turned.cleaned()):
        offsets = stages.offsets({**cleaned, name: turbine}, name, neighbours)
        results.append((offsets, stages.compared(turbine, pairs, offsets)["energy_change_pct"].item()))
    (before, plain), (after, corrected) = results
    uncorrected = stages.compared(turbine, pairs, before)["energy_change_pct"].item()
    return after.join(before, on="date", how="anti"), corrected - plain, uncorrected - plain


def demo_trial(seed):
    """The simulated farm's comparisons beside the truth, whose columns end in `_true`."""
    fleet = simulate_fleet(seed=seed)
    farm = {asset.turbine: stages.Turbine(asset, rows).by_year().cleaned() for asset, rows in fleet}
    years = next(iter(farm.values())).rows["period"].unique().sort()
    comparisons, _ = stages.run(farm, list(combinations(years, 2)))
    return comparisons.join(fleet.truth(), on=["site", "turbine", "period_1", "period_2"], suffix="_true")


def report_demo(seeds):
    results = [demo_trial(seed) for seed in range(seeds + 1)]
    right = pl.col("verdict") == pl.col("verdict_true")
    cause = pl.col("attribution").eq_missing(pl.col("attribution_true"))
    demo = results[0]
    print(f"The demo: {demo.filter(right & cause).height} of {demo.height} pairs have the right verdict and cause")
    if not seeds:
        return
    pairs = pl.concat(results[1:])
    flags = pairs.filter(pl.col("verdict").is_in(evidence.CHANGED))
    false = flags.filter(~pl.col("changed")).height
    print(f"{seeds} other seeds: {false} of {flags.height} flags ({100 * false / flags.height:.1f} %) are false")
    print(pairs.group_by("fault").agg(pairs=pl.len(), right_verdict=100 * right.mean()).sort("fault"))
    print(shares(pairs, "fault"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--deals", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    pl.Config(tbl_rows=-1, tbl_cols=-1, fmt_str_lengths=60, tbl_width_chars=200, float_precision=1)
    if "deals" in parts:
        trials = deal_trials({name: stages.load(name) for name in stages.FARMS}, arguments.deals)
        print(shares(trials, "scenario", "fault"))
        print(shares(trials.filter(pl.col("fault") != "none"), "scenario", "fault", "farm"))
    if "north" in parts:
        farm = stages.load("La Haute Borne")
        for name in farm:
            found, corrected, uncorrected = north_trial(farm, name)
            print(f"{name}: {found.rows()}; the energy change moves {corrected:+.2f}, uncorrected {uncorrected:+.2f}")
    if "demo" in parts:
        report_demo(arguments.seeds)


if __name__ == "__main__":
    main()
