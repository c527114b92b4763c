"""Placebo deals of a whole real farm with faults planted before the filters, from the rows to the joint judgement."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl

from benchmarks import stages
from benchmarks.stages import FIRST, SECOND
from fungp.turbine.validation import planting
from fungp.turbine.validation.deals import deal_weeks

YEARS = (("La Haute Borne", 2014), ("Kelmarsh", 2020), ("La Haute Borne", 2015), ("Kelmarsh", 2020))
PAIR = (FIRST, SECOND)
LATER = pl.col("period") == SECOND
UPGRADE = "rotor × 1.02 and wind × 1.015"
FAULTS = {
    "none": lambda rows, _: rows,
    **{f"wind × {k}": partial(planting.scale_wind, factor=k) for k in (0.95, 0.96, 1.04, 1.05)},
    **{f"power × {k}": partial(planting.scale_power, factor=k) for k in (0.94, 0.97)},
    **{f"hidden, k = {k}": partial(planting.hide_loss, k=k) for k in (0.97, 0.98)},
    UPGRADE: partial(planting.change_rotor, factor=1.02, reading=1.015),
    "rated power × 0.9": partial(planting.cap_power, limit=0.9 * 2050, pitched=False),
    "wind × 1.02 and power × 0.96": lambda rows, where: planting.scale_power(
        planting.scale_wind(rows, where, 1.02), where, 0.96
    ),
}


class Dealer:
    """Seeded deals. The farms take turns, and each deal draws the turbine that gets the fault."""

    def __init__(self, farms, seed=0):
        self.farms, self.seed = farms, seed
        # No fault touches direction or the timing of power, so neighbours and north offsets are found once.
        cleaned = {farm: {name: each.by_year().cleaned() for name, each in farms[farm].items()} for farm in farms}
        self.neighbours = {farm: stages.neighbours_of(cleaned[farm]) for farm in farms}
        self.offsets = {
            farm: {name: stages.offsets(cleaned[farm], name, self.neighbours[farm]) for name in farms[farm]}
            for farm in farms
        }

    def deal(self, number, run=1):
        return DealtFarm(self, number, run)


class DealtFarm:
    """One deal. A plan maps turbines to keys of FAULTS; `target` and `beside` are two turbines drawn at random."""

    def __init__(self, dealer, number, run):
        self.farm, year = YEARS[number % len(YEARS)]
        rng = np.random.default_rng([dealer.seed, run, number])
        is_second = deal_weeks(rng, run=run)
        self.turbines = {name: turbine.dealt(year, is_second) for name, turbine in dealer.farms[self.farm].items()}
        self.target, self.beside = rng.permutation(list(self.turbines))[:2].tolist()
        self.neighbours, self.offsets = dealer.neighbours[self.farm], dealer.offsets[self.farm]
        for step in ("planted", "cleaned", "hours", "compared"):
            setattr(self, step, cache(getattr(self, step)))

    def planted(self, name, fault):
        return replace(self.turbines[name], rows=FAULTS[fault](self.turbines[name].rows, LATER))

    def cleaned(self, name, fault):
        return self.planted(name, fault).cleaned()

    def hours(self, name, fault):
        return stages.averaged(self.cleaned(name, fault), self.offsets[name])

    def compared(self, name, fault):
        return stages.compared(self.cleaned(name, fault), [PAIR], self.offsets[name])

    def truth(self, name, fault):
        """The change (%) in the second period's energy."""
        return planting.true_change_pct(self.turbines[name].rows, self.planted(name, fault).rows, LATER)

    def uplifted(self, name, plan):
        hours = {each: self.hours(each, plan.get(each, "none")) for each in (name, *self.neighbours[name])}
        return stages.uplifted(self.turbines[name], hours, [PAIR])

    def unjudged(self, plan):
        """The tables of all turbines that the judgement reads."""
        parts = [self.compared(name, plan.get(name, "none")) | self.uplifted(name, plan) for name in self.turbines]
        return stages.stacked(parts)

    def judged(self, plan):
        """The farm's `comparisons`, with each turbine's `fault` and the `truth` of it."""
        comparisons = stages.judged(self.unjudged(plan))["comparisons"]
        faults = [plan.get(name, "none") for name in comparisons["turbine"]]
        truth = [self.truth(*each) for each in zip(comparisons["turbine"], faults, strict=True)]
        return comparisons.with_columns(farm=pl.lit(self.farm), fault=pl.Series(faults), truth=pl.Series(truth))
