"""The rows on which two periods are compared: like seasons, like weather, and enough of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.weeks import count_weeks
from preprocessing.density import normalise_alike
from preprocessing.matching import balance, match, usable_covariates
from preprocessing.seasons import like_seasons

_SIDES = ("first", "second")


@dataclass(frozen=True)
class MatchedPair:
    """Each period's kept rows of like seasons, and those of them that have a match, in order of time."""

    kept: tuple[pl.DataFrame, pl.DataFrame]
    first: pl.DataFrame
    second: pl.DataFrame
    weeks: tuple[int, int]
    site_speeds: Floats  # every sound reading of both periods, whatever the turbine did
    covariates: tuple[str, ...]
    balance: pl.DataFrame
    notes: tuple[str, ...]
    uncut: tuple[int, int]  # the kept rows of all seasons
    joint: bool  # matched with the turbine's other periods too

    def both(self, column: str | pl.Expr) -> np.ndarray:
        """One column of the matched rows, the first period's before the second's."""
        return np.concatenate([rows.select(column).to_series().to_numpy() for rows in (self.first, self.second)])

    def shortfall(self, options: CompareOptions) -> str | None:
        """Why these rows are too few for a verdict, where they are."""
        for counts, where in ((self.uncut, ""), ([kept.height for kept in self.kept], " in the seasons of the other")):
            rows, side = min(zip(counts, _SIDES, strict=True))
            if rows < options.min_rows:
                return f"The {side} period has {rows:,} rows of normal running{where}; {options.min_rows:,} are needed."
        if self.first.height < options.min_rows and self.joint:
            return (
                f"The paper's method matches all periods at once, which leaves this pair {self.first.height:,} rows; "
                f"{options.min_rows:,} are needed. A wider matching.caliper_sd, or the default method, leaves more."
            )
        if self.first.height < options.min_rows:
            few = f"Only {self.first.height:,}" if self.first.height else "No"
            needed = f"{options.min_rows:,} are needed"
            return f"{few} rows of each period had the same weather as a row of the other; {needed}."
        for side, weeks in zip(_SIDES, self.weeks, strict=True):
            if weeks < options.min_weeks:
                return (
                    f"The {side} period has matched rows in {weeks} week{'s' * (weeks != 1)}; "
                    f"{options.min_weeks} are needed."
                )
        return None


def match_all(periods: Sequence[pl.DataFrame], matching: MatchingOptions) -> list[Integers]:
    """Match the kept rows of all periods at once, against the last. The indices count all rows, kept or not."""
    kept = [kept_rows(frame.with_row_index("row")) for frame in periods]
    matched = match(kept, _covariates(kept, matching)[0], caliper=matching.caliper_sd)
    return [frame["row"].to_numpy().astype(np.intp)[rows] for frame, rows in zip(kept, matched, strict=True)]


def match_pair(
    first: pl.DataFrame, second: pl.DataFrame, matching: MatchingOptions, matched: Sequence[Integers] | None = None
) -> MatchedPair:
    """Cut two periods to like seasons and match them, or take the `matched` rows that `match_all` gave."""
    first, second, density_note = normalise_alike(first, second)
    uncut = kept_rows(first.with_row_index("row")), kept_rows(second.with_row_index("row"))
    *cut, season_note = like_seasons(*uncut)
    kept = cut[0], cut[1]
    covariates, notes = _covariates(kept, matching)
    rows = match(kept, covariates, caliper=matching.caliper_sd) if matched is None else _locate(kept, matched)
    chosen = [frame[np.sort(indices)] for frame, indices in zip(kept, rows, strict=True)]
    return MatchedPair(
        kept,
        chosen[0],
        chosen[1],
        (count_weeks(chosen[0]), count_weeks(chosen[1])),
        np.concatenate([frame["wind_speed"].filter(frame["valid"]).to_numpy() for frame in (first, second)]),
        tuple(covariates),
        balance(kept, rows, covariates),
        tuple(filter(None, [season_note, density_note, *notes])),
        (uncut[0].height, uncut[1].height),
        matched is not None,
    )


def kept_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that no filter removed."""
    return rows.filter(pl.col("reason").is_null())


def _covariates(frames: Sequence[pl.DataFrame], matching: MatchingOptions) -> tuple[list[str], list[str]]:
    names, notes = usable_covariates(frames, matching.covariates)
    return names or ["wind_speed"], notes


def _locate(kept: Sequence[pl.DataFrame], matched: Sequence[Integers]) -> list[Integers]:
    """The places in `kept` of the matches whose two rows both survived the cut to like seasons."""
    numbers = [frame["row"].to_numpy() for frame in kept]
    both = np.isin(matched[0], numbers[0]) & np.isin(matched[1], numbers[1])
    return [np.searchsorted(own, rows[both]) for own, rows in zip(numbers, matched, strict=True)]
