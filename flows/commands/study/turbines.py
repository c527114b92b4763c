"""The paper's turbine study: the table of 24 pairs, the two scalar metrics, and their figures."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from flows.commands.study.jobs import every_result
from flows.execution.driver import Driver, Job
from fungp.studies import published
from fungp.studies.turbines import Year, YearPair, compare_years, year_metrics
from fungp.turbine.production.metrics import METRICS, agreement, metric_columns
from fungp.turbine.tables import conform
from preprocessing.vocabulary import DEFAULT_SITE
from reports.charts.agreement import draw_agreement
from reports.studies.turbines import draw_differences, draw_power_curve, draw_shares

Turbines = Mapping[str, list[Year]]
MEDIAN_ERROR = (np.pi / 2) ** 0.5  # the standard error of a median, over that of a mean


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
    tables = {
        "turbines": pairs,
        "turbines-metrics": pl.DataFrame([row for unit, table in metrics.items() for row in _metric_rows(unit, table)]),
        "turbines-agreement": pl.concat(
            table.select(pl.lit(unit).alias("resampled"), pl.exclude("site")) for unit, table in agreements.items()
        ),
    }
    figures = {"turbines.svg": draw_shares(pairs)}
    figures.update({f"turbines-agreement-{unit}.svg": draw_agreement(table) for unit, table in agreements.items()})
    first, (year, _) = keys[0]
    figures["turbines-power-curve.svg"] = draw_power_curve(
        first, turbines[first][year - 1], results[keys[0]].comparison
    )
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
            yield {
                "turbine": row["turbine"],
                "year": year,
                "metric": metric,
                "resampled": resampled,
                "ours": row[metric],
                "low": row[f"{metric}_low"],
                "high": row[f"{metric}_high"],
                **dict(zip(("published", "published_low", "published_high"), printed, strict=True)),
            }


def _agreement(pairs: pl.DataFrame, metrics: pl.DataFrame) -> pl.DataFrame:
    comparisons = pairs.select(
        "turbine",
        site=pl.lit(DEFAULT_SITE),
        period_1=pl.format("Year {}", "year_1"),
        period_2=pl.format("Year {}", "year_2"),
        verdict=pl.when(pl.col("ours") > 0).then(pl.lit("reshaped")).otherwise(pl.lit("no_change")),
    )
    return agreement(comparisons, metrics)
