"""The paper's turbine study: the table of 24 pairs, the two scalar metrics, and their figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from flows.commands.study.jobs import run_all
from flows.execution.driver import Driver
from fungp.studies import published
from fungp.studies.turbines import Year, YearPair, compare_years, year_metrics
from fungp.turbine.production.metrics import METRICS, agreement, metric_columns
from fungp.turbine.tables import conform
from preprocessing.vocabulary import DEFAULT_SITE
from reports.charts.agreement import draw_agreement
from reports.studies.turbines import draw_differences, draw_power_curve, draw_shares

Turbines = Mapping[str, list[Year]]
MEDIAN_ERROR = (np.pi / 2) ** 0.5  # the standard error of a median, over that of a mean


@dataclass(frozen=True)
class YearsJob:
    """Two years of a turbine, numbered from 1, and the seeds of their bands."""

    turbine: str
    numbers: tuple[int, int]
    first: Year
    second: Year
    seeds: range

    @property
    def name(self) -> str:
        return f"{self.turbine} year {self.numbers[0]} vs {self.numbers[1]}"


def run_pair(job: YearsJob) -> YearPair:
    """The stage: one pair under all seeds."""
    return compare_years(job.first, job.second, job.seeds)


def study_turbines(
    turbines: Turbines, driver: Driver, *, runs: int, seed: int
) -> tuple[dict[str, pl.DataFrame], dict[str, bytes]]:
    """Tables by stem and figures by file name. A run is one draw of the paper's band for each pair."""
    jobs = [
        YearsJob(turbine, (one, other), years[one - 1], years[other - 1], range(seed * runs, (seed + 1) * runs))
        for turbine, years in turbines.items()
        for one, other in published.YEAR_PAIRS
    ]
    results = list(zip(jobs, run_all(driver, run_pair, jobs, title="Comparing years"), strict=True))
    pairs = pl.DataFrame([_pair_row(job, result) for job, result in results])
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
    figures["turbines-power-curve.svg"] = draw_power_curve(jobs[0].turbine, jobs[0].first, results[0][1].comparison)
    for turbine in turbines:
        own = {job.numbers: result for job, result in results if job.turbine == turbine}
        figures[f"turbines-differences-{turbine}.svg"] = draw_differences(turbine, own)
    return tables, figures


def _pair_row(job: YearsJob, result: YearPair) -> dict[str, object]:
    """The percentage of significant grid points: its median over the runs, and their range."""
    shares = result.percent_significant
    ours = float(np.median(shares))
    printed = published.PERCENT_SIGNIFICANT[job.turbine][published.YEAR_PAIRS.index(job.numbers)]
    return {
        "turbine": job.turbine,
        "year_1": job.numbers[0],
        "year_2": job.numbers[1],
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
