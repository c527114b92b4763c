"""The cost of one whole `compare`, fitting included, on one thread: `python -m benchmarks.solver`."""

import statistics
import time
import tracemalloc

import numpy as np
from scipy.linalg import cholesky
from threadpoolctl import threadpool_limits

import fungp
from benchmarks.figures import show

ROWS = 85_000
ORDER = 3000
REPEATS = 9


def power_curves(rows):
    """Two samples of half the rows each, with Weibull winds and noise that is largest on the curve's slope."""
    rng = np.random.default_rng(0)
    speed = 7.5 * rng.weibull(2.2, (2, rows // 2))
    share = 1 / (1 + np.exp((8.5 - speed) / 1.4))
    power = 2050 * share + (10 + 300 * share * (1 - share)) * rng.standard_normal(speed.shape)
    return speed[0], power[0], speed[1], power[1]


def seconds(work):
    def once():
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(REPEATS))


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cost(rows):
    samples = power_curves(rows)
    return seconds(lambda: fungp.compare(*samples)), peak_bytes(lambda: fungp.compare(*samples))


def main():
    matrix = np.asfortranarray(np.eye(ORDER) + 1)
    factorisation = seconds(lambda: cholesky(matrix, lower=True, check_finite=False))
    (small_time, small_bytes), (large_time, large_bytes) = cost(ROWS), cost(10 * ROWS)
    show(f"  compare of {ROWS:,} rows", f"{small_time * 1000:.0f} ms, {small_bytes / 1e6:.0f} MB")
    show(f"compare / one Cholesky of order {ORDER:,}", f"{small_time / factorisation:.2f}", "below 1")
    show("Ten times the rows: time", f"{large_time / small_time:.1f}", "at most 12")
    show("Ten times the rows: memory", f"{large_bytes / small_bytes:.1f}", "at most 12")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
