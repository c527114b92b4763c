"""How often the cause is right: `python -m benchmarks.causes [deals] [north] [demo] [--deals N] [--seeds N]`.

`deals` and `north` need La Haute Borne and Kelmarsh, through FUNGP_TEST_DATA. Faults are planted before the filters.
"""

import argparse
from itertools import combinations

import polars as pl

from benchmarks import deals, stages
from fungp.turbine.tables.columns import CHANGED
from preprocessing.simulation import simulate_fleet

PARTS = ("deals", "north", "demo")
MAIN = ("hidden, k = 0.97", "hidden, k = 0.98", deals.UPGRADE)  # in all deals
PLAIN = ("wind × 1.04", "wind × 0.96", "power × 0.94")  # in the first half
EXTRA = ("power × 0.97", "rated power × 0.9", "wind × 1.02 and power × 0.96")  # with the next two, in the first quarter
BESIDE = "wind × 1.04, a neighbour's power × 0.94"
EVERYWHERE = "power × 0.94 on every turbine"
CAUSES = ("turbine", "anemometer", "mixed", "unverified")
CHANGES = ("loss", "gain", "reshaped")


def scenarios(dealt, progress):
    """For each scenario, the fault of each turbine that has one; `progress` is the share of deals that came before."""
    plans = {fault: {dealt.target: fault} for fault in MAIN + PLAIN * (progress < 0.5) + EXTRA * (progress < 0.25)}
    if progress < 0.25:
        plans[BESIDE] = {dealt.target: "wind × 1.04", dealt.beside: "power × 0.94"}
        plans[EVERYWHERE] = dict.fromkeys(dealt.turbines, "power × 0.94")
    return plans


def deal_trials(farms, count, *, in_all=False):
    """A judged row of `comparisons` for each deal, scenario and turbine, with its `fault`."""
    dealer = deals.Dealer(farms)
    return pl.concat(
        dealt.judged(plan).with_columns(scenario=pl.lit(scenario))
        for number in range(count)
        for dealt in [dealer.deal(number)]
        for scenario, plan in scenarios(dealt, 0 if in_all else number / count).items()
    )


def shares(trials, *keys):
    """The share (%) of each cause and kind of change, and the mean error of the uplift (points)."""
    listed = pl.col("change").is_not_null()
    rates = {cause: 100 * pl.col("attribution").eq_missing(cause).mean() for cause in CAUSES}
    rates |= {kind: 100 * pl.col("change").eq_missing(kind).mean() for kind in CHANGES}
    rates |= {"any": 100 * listed.mean(), "site_wide": 100 * pl.col("site_wide").mean()}
    if "truth" in trials.columns:
        rates |= {"truth": pl.mean("truth"), "error": (pl.col("uplift_pct") - pl.col("truth")).mean()}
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
        results.append((offsets, stages.compared(turbine, pairs, offsets)["comparisons"]["energy_change_pct"].item()))
    (before, plain), (after, corrected) = results
    uncorrected = stages.compared(turbine, pairs, before)["comparisons"]["energy_change_pct"].item()
    return after.join(before, on="date", how="anti"), corrected - plain, uncorrected - plain


def demo_trial(seed):
    """The simulated farm's comparisons beside the truth, whose columns end in `_true`."""
    fleet = simulate_fleet(seed=seed)
    farm = {asset.turbine: stages.Turbine(asset, rows).by_year().cleaned() for asset, rows in fleet}
    years = next(iter(farm.values())).rows["period"].unique().sort()
    comparisons = stages.run(farm, list(combinations(years, 2)))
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
    flags = pairs.filter(pl.col("verdict").is_in(CHANGED))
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
    pl.Config(tbl_rows=-1, tbl_cols=-1, fmt_str_lengths=60, tbl_width_chars=200, float_precision=2)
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
