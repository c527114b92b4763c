"""The paper's turbine study: its sixteen files, the table of 24 pairs, the two scalar metrics, and the figures."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from flows.execution.driver import Driver, Job, every_result
from fungp.studies import published
from fungp.studies.turbines import MACHINES, Year, YearPair, compare_years, year_metrics
from fungp.turbine.production.metrics import METRICS, cross_check, metric_columns
from fungp.turbine.tables import conform
from preprocessing import read_scada
from preprocessing.errors import InputError
from preprocessing.vocabulary import DEFAULT_SITE
from reports.charts.agreement import draw_agreement
from reports.studies.turbines import draw_differences, draw_power_curve, draw_shares

Turbines = Mapping[str, list[Year]]
YEARS = 4
LEAST_ROWS = 100
_VALUES = ("wind_speed", "power", "air_density")
MEDIAN_ERROR = (np.pi / 2) ** 0.5  # the standard error of a median, over that of a mean


def read_turbines(folder: Path) -> dict[str, list[Year]]:
    """Each turbine's calendar years, in order. Raises InputError for anything but the paper's turbines."""
    rows = read_scada(folder).filter(pl.col("turbine").is_in(list(MACHINES)))
    mend = "Name with --data the folder of the paper's sixteen files, such as '…(WT1)_match_2008.txt'."
    if rows.is_empty() or "air_density" not in rows.columns or (rows["power_unit"] != "percent").any():
        raise InputError(f"{folder} does not hold WT1 to WT4 with air density, and power in % of rated. {mend}")
    rows = rows.drop_nulls(_VALUES).filter(pl.col("air_density") > 0)
    turbines, faults = {}, []
    for turbine in MACHINES:
        own = rows.filter(turbine=turbine).select(
            *_VALUES, week=pl.col("timestamp").dt.truncate("1w").dt.epoch("d") // 7, year=pl.col("timestamp").dt.year()
        )
        years = [year for year in own.partition_by("year") if len(year) >= LEAST_ROWS]
        turbines[turbine] = [Year(*(column.to_numpy() for column in year.drop("year"))) for year in years]
        if len(years) != YEARS:
            found = ", ".join(str(year["year"][0]) for year in years) or "none"
            faults.append(f"{folder}: {turbine} needs {YEARS} years of at least {LEAST_ROWS} rows; found {found}.")
    if faults:
        raise InputError("\n".join([*faults, mend]))
    return turbines


def study_turbines(
    turbines: Turbines, driver: Driver, *, runs: int, seed: int
) -> tuple[dict[str, pl.DataFrame], dict[str, bytes]]:
    """Tables by stem and figures by file name. A run is one draw of the paper's band for each pair."""
    seeds, keys, jobs = range(seed * runs, (seed + 1) * runs), list(product(turbines, published.YEAR_PAIRS)), []
    for turbine, (one, other) in keys:
        work = partial(compare_years, turbines[turbine][one - 1], turbines[turbine][other - 1], seeds)
        jobs.append(Job("study", f"{turbine} year {one} vs {other}", work))
    results = dict(zip(keys, every_result(driver, jobs, "Comparing years"), strict=True))
    pairs = pl.DataFrame([_pair_row(*key, result) for key, result in results.items()])
    metrics = {unit: _metrics(turbines, unit == "weeks", seed) for unit in ("rows", "weeks")}
    agreements = {unit: _agreement(pairs, table) for unit, table in metrics.items()}
    metric_rows = pl.DataFrame([row for unit, table in metrics.items() for row in _metric_rows(unit, table)])
    agreeing = (table.select(pl.lit(unit).alias("resampled"), pl.exclude("site")) for unit, table in agreements.items())
    tables = {"turbines": pairs, "turbines-metrics": metric_rows, "turbines-agreement": pl.concat(agreeing)}
    figures = {"turbines.svg": draw_shares(pairs)}
    figures.update({f"turbines-agreement-{unit}.svg": draw_agreement(table) for unit, table in agreements.items()})
    first, (year, _) = keys[0]
    rows, comparison = turbines[first][year - 1], results[keys[0]].comparison
    figures["turbines-power-curve.svg"] = draw_power_curve(first, rows, comparison)
    for turbine in turbines:
        own = {years: results[turbine, years] for years in published.YEAR_PAIRS}
        figures[f"turbines-differences-{turbine}.svg"] = draw_differences(turbine, own)
    return tables, figures


def _pair_row(turbine: str, years: tuple[int, int], result: YearPair) -> dict[str, object]:
    """The percentage of significant grid points: its median over the runs, and their range."""
    shares = result.percent_significant
    ours = float(np.median(shares))
    printed = published.PERCENT_SIGNIFICANT[turbine][published.YEAR_PAIRS.index(years)]
    return {
        "turbine": turbine,
        "year_1": years[0],
        "year_2": years[1],
        "ours": ours,
        "published": printed,
        "monte_carlo_error": MEDIAN_ERROR * shares.std(ddof=1) / len(shares) ** 0.5 if len(shares) > 1 else None,
        "lowest": shares.min(),
        "highest": shares.max(),
        "simultaneous": 100 * result.simultaneous.significant.mean(),
        "same_verdict": (ours > 0) == (printed > 0),
        "runs": len(shares),
    }


def _metrics(turbines: Turbines, by_week: bool, seed: int) -> pl.DataFrame:
    """As the `metrics` table of a fleet run."""
    rows = [
        {"site": DEFAULT_SITE, "turbine": turbine, "period": f"Year {number}", **metric_columns(*estimates)}
        for turbine, years in turbines.items()
        for number, estimates in enumerate(year_metrics(turbine, years, by_week=by_week, seed=seed), start=1)
    ]
    return conform("metrics", [pl.DataFrame(rows)])


def _metric_rows(resampled: str, metrics: pl.DataFrame) -> Iterator[dict[str, object]]:
    for row in metrics.iter_rows(named=True):
        year = int(row["period"].split()[-1])
        for metric in METRICS:
            printed = published.METRICS.get((row["turbine"], year, metric), (None, None, None))
            ours = {"ours": row[metric], "low": row[f"{metric}_low"], "high": row[f"{metric}_high"]}
            theirs = dict(zip(("published", "published_low", "published_high"), printed, strict=True))
            yield {"turbine": row["turbine"], "year": year, "metric": metric, "resampled": resampled, **ours, **theirs}


def _agreement(pairs: pl.DataFrame, metrics: pl.DataFrame) -> pl.DataFrame:
    comparisons = pairs.select(
        "turbine",
        site=pl.lit(DEFAULT_SITE),
        period_1=pl.format("Year {}", "year_1"),
        period_2=pl.format("Year {}", "year_2"),
        verdict=pl.when(pl.col("ours") > 0).then(pl.lit("reshaped")).otherwise(pl.lit("no_change")),
    )
    return cross_check({"comparisons": comparisons, "metrics": metrics})["agreement"]
