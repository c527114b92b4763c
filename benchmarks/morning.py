"""What a new day costs: `python -m benchmarks.morning [files] [appended] [--turbines N] [--days N]`.

A simulated fleet of five years is run without its last days, which then arrive one by one: as new files, or appended
to each turbine's file. Costs are CPU time, as shares of the first run's.
"""

import argparse
import statistics
import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.figures import show
from benchmarks.processes import BIN, measure
from preprocessing.simulation import simulate_fleet, write_fleet

WAYS = ("files", "appended")
DAY = pl.col("timestamp").dt.date()
LEFT_OF_YEAR = timedelta(days=60)  # the last period is still open when the last day has come


def run(data, out):
    return measure([BIN / "fungp", "run", data, "--out", out, "--direct"]).cpu_seconds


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


def mornings(scratch, source, way, days):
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
    start, size, shares = run(data, out), cache_bytes(out), []
    for number in range(1, days + 1):
        deliver(first + timedelta(number), whole=way == "appended")
        shares.append(run(data, out) / start)
    spread = f"{statistics.mean(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})"
    show(f"{way}: a new day / the first run of {start:.0f} CPU s", spread, "at most 35 %")
    show(f"{way}: the cache after {days} days / at first", f"{cache_bytes(out) / size:.2f}", "at most 1.5")
    run(data, scratch / way / "clean")
    show(f"{way}: tables unlike a clean run's", ", ".join(differing_tables(out, scratch / way / "clean")) or "none")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", metavar="WAY", help=f"any of {', '.join(WAYS)}; by default both")
    parser.add_argument("--turbines", type=int, default=100)
    parser.add_argument("--days", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="fungp-bench-") as folder:
        source = write_fleet(Path(folder) / "all", simulate_fleet(turbines=arguments.turbines, years=5))
        for way in arguments.ways or WAYS:
            mornings(Path(folder), source, way, arguments.days)


if __name__ == "__main__":
    main()
