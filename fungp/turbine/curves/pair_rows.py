"""The rows on which two periods are compared: like seasons, like weather, and enough of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.calendar import DAY, HOUR, WEEK_OF_YEAR, seconds
from fungp.turbine.curves.adjustment import DIRECTION_HARMONICS, Cycle
from fungp.turbine.curves.comparison import Sample
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from preprocessing.density import normalise_alike
from preprocessing.matching import balance, match, usable_covariates
from preprocessing.seasons import like_seasons
from preprocessing.vocabulary import ANGLES


class MatchedPair(NamedTuple):
    """Each period's kept rows of like seasons, and those of them that have a match."""

    kept: Sequence[pl.DataFrame]
    rows: pl.DataFrame  # the matched ones in order of time, the first period's before the second's
    sample: Sample
    weeks: Sequence[int]
    site_speeds: Floats  # every sound reading of both periods, whatever the turbine did
    balance: pl.DataFrame  # a row for each covariate that was matched on
    notes: Sequence[str | None]
    uncut: Sequence[int]  # the kept rows of all seasons
    joint: bool  # matched with the turbine's other periods too

    def shortfall(self, options: CompareOptions) -> str | None:
        """Why these rows are too few for a verdict, where they are."""
        sides, matched, needed = ("first", "second"), self.sample.first_rows, f"{options.min_rows:,} are needed."
        for counts, where in ((self.uncut, ""), (map(len, self.kept), " in the seasons of the other")):
            rows, side = min(zip(counts, sides, strict=True))
            if rows < options.min_rows:
                return f"The {side} period has {rows:,} rows of normal running{where}; {needed}"
        if matched < options.min_rows:
            joint = f"The paper's method matches all periods at once, which leaves this pair {matched:,} rows"
            few = joint if self.joint else f"{matched:,} rows of each period had the same weather as a row of the other"
            return f"{few}; {needed} A wider matching.caliper_sd{', or the default method,' * self.joint} leaves more."
        weeks, side = min(zip(self.weeks, sides, strict=True))
        few = f"The {side} period has matched rows in {weeks} week{'s' * (weeks != 1)}; {options.min_weeks} are needed."
        return few if weeks < options.min_weeks else None

    def weather(self) -> list[Floats | Cycle]:
        """The covariates, and the times of day and of year, which stand in for what no sensor measured."""
        hours = seconds(self.rows["timestamp"]) / HOUR
        values = {name: self.rows[name].to_numpy() for name in self.balance["covariate"] if name != "wind_speed"}
        measured = [Cycle(each / 360, DIRECTION_HARMONICS) if name in ANGLES else each for name, each in values.items()]
        return [*measured, Cycle(hours / 24, 1), Cycle(hours / HOURS_A_YEAR, 1)]


def match_pair(
    first: pl.DataFrame, second: pl.DataFrame, matching: MatchingOptions, matched: Sequence[Integers] | None = None
) -> MatchedPair:
    """Cut two periods to like seasons and match them, or take the `matched` times (s) that `match_turbine` gave."""
    first, second, density_note = normalise_alike(first, second)
    uncut = kept_rows(first, matching), kept_rows(second, matching)
    *kept, season_note = like_seasons(*uncut)
    names, notes = usable_covariates(kept, matching.covariates)
    places = _locate(kept, matched) if matched else match(kept, names, caliper=matching.caliper_sd, exact=False)
    chosen = [frame.filter(np.bincount(own, minlength=len(frame)) > 0) for frame, own in zip(kept, places, strict=True)]
    rows = pl.concat(chosen, how="diagonal", rechunk=True)
    labels, weeks = zip(*map(weeks_of, chosen), strict=True)
    sample = Sample(rows["wind_speed"].to_numpy(), rows["power"].to_numpy(), np.concatenate(labels), len(places[0]))
    site_speeds = np.concatenate([frame["wind_speed"].filter(frame["valid"]).to_numpy() for frame in (first, second)])
    told, table = [season_note, density_note, *notes], balance(kept, places, names)
    return MatchedPair(kept, rows, sample, weeks, site_speeds, table, told, list(map(len, uncut)), bool(matched))


def kept_rows(rows: pl.DataFrame, matching: MatchingOptions) -> pl.DataFrame:
    """The rows that no filter removed, with the columns that a comparison needs."""
    needed = {"timestamp", "wind_speed", "power", *matching.covariates}
    return rows[[name for name in rows.columns if name in needed]].filter(rows["reason"].is_null())


def weeks_of(rows: pl.DataFrame) -> tuple[Integers, int]:
    """Each row's `WEEK_OF_YEAR`, and how many weeks hold rows: seven count as seven, even where they touch eight."""
    time = seconds(rows["timestamp"])
    firsts = np.flatnonzero(np.diff(time // DAY, prepend=-1))  # of each day
    weeks = rows[firsts, ["timestamp"]].select(WEEK_OF_YEAR).to_series().to_numpy()
    count = min(np.count_nonzero(np.diff(each, prepend=-1)) for each in (weeks, (time - time[:1]) // (7 * DAY)))
    return weeks.repeat(np.diff(firsts, append=len(time))), int(count)


def _locate(kept: Sequence[pl.DataFrame], matched: Sequence[Integers]) -> list[Integers]:
    """The places in `kept` of the matches whose two rows both survived the cut to like seasons."""
    times = [seconds(frame["timestamp"]) for frame in kept]
    both = np.isin(matched[0], times[0]) & np.isin(matched[1], times[1])
    return [np.searchsorted(own, each[both]) for own, each in zip(times, matched, strict=True)]
