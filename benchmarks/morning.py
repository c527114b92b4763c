"""A first run beside the last release's, and what a new day costs: `python -m benchmarks.morning [files] [appended]`.

A simulated fleet is run without its last days, which then arrive one by one: as new files, or appended to each
turbine's file. Costs are CPU time. Seven days hold one that completes a week, which is the dearest.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.figures import show
from benchmarks.speed import RELEASE, release_environment, run
from preprocessing.simulation import simulate_fleet, write_fleet

WAYS = ("files", "appended")
DAY = pl.col("timestamp").dt.date()
LEFT_OF_YEAR = timedelta(days=60)  # the last period is still open when the last day has come


def cache_bytes(out):
    return sum(path.stat().st_size for path in (out / "cache").rglob("*") if path.is_file())


def differing_tables(one, other):
    """`new` tells of the run before, which a clean run lacks."""

    def read(out, name):
        return pl.read_parquet(out / "latest" / name).drop("new", strict=False)

    return [
        path.stem
        for path in (one / "latest").glob("*.parquet")
        if not read(one, path.name).equals(read(other, path.name))
    ]


def bare_read_seconds(data):
    """The CPU time that Polars takes to read every file and sum its numbers by day."""
    start = time.process_time()
    for file in data.glob("*.parquet"):
        pl.read_parquet(file).group_by(DAY).agg(pl.selectors.numeric().sum())
    return time.process_time() - start


def mornings(scratch, source, way, days, *, beside_release, checked):
    data, out = scratch / way / "scada", scratch / way / "out"
    data.mkdir(parents=True)
    (data / "assets.csv").write_bytes(next(source.parent.rglob("assets.csv")).read_bytes())
    files = sorted(source.glob("*.parquet"))
    first = pl.scan_parquet(files[0]).select(DAY.max()).collect().item() - LEFT_OF_YEAR - timedelta(days)

    def deliver(day, *, whole):
        for file in files:
            rows = pl.scan_parquet(file).filter(DAY.le(day) if whole else DAY.eq(day))
            rows.sink_parquet(data / (file.name if whole else f"{file.stem}_{day}.parquet"))

    deliver(first, whole=True)
    start = run(f"{way}: the first run", data, out, "--direct")
    size, shares = cache_bytes(out), []
    show(f"{way}: the first run / a bare read", f"{start.cpu_seconds / bare_read_seconds(data):.0f}")
    show(f"{way}: the cache", f"{size / 1e9:.1f} GB")
    if beside_release:
        then = run(f"With {RELEASE}", data, scratch / "then", "--direct", environment=release_environment(scratch))
        show(f"First run: CPU / that of {RELEASE}", f"{start.cpu_seconds / then.cpu_seconds:.2f}", "at most 0.7")
        show("First run: peak memory", f"{start.peak_bytes / 1e9:.2f} GB", "at most 2 GB")
    for day in (first + timedelta(number + 1) for number in range(days)):
        deliver(day, whole=way == "appended")
        shares.append(run(f"{way}: {day}", data, out, "--direct").cpu_seconds / start.cpu_seconds)
    spread = f"{statistics.mean(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})"
    show(f"{way}: a new day / the first run", spread, "at most 15 %")
    show(f"{way}: the cache after {days} days / at first", f"{cache_bytes(out) / size:.2f}", "at most 1.5")
    if checked:
        run(f"{way}: a clean run", data, clean := scratch / way / "clean", "--direct")
        show(f"{way}: tables unlike a clean run's", ", ".join(differing_tables(out, clean)) or "none")
    shutil.rmtree(scratch / way)  # its caches take some GB


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", metavar="WAY", help=f"any of {', '.join(WAYS)}; by default both")
    parser.add_argument("--turbines", type=int, default=100)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--years", type=int, default=5)
    parser.add_argument("--unchecked", action="store_true", help="spare the clean run that the tables are held against")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="fungp-bench-") as folder:
        source = write_fleet(Path(folder) / "all", simulate_fleet(turbines=arguments.turbines, years=arguments.years))
        for place, way in enumerate(arguments.ways or WAYS):
            mornings(
                Path(folder), source, way, arguments.days, beside_release=not place, checked=not arguments.unchecked
            )


if __name__ == "__main__":
    main()
