"""Small seeded versions of the paper's tables. A rate may miss by three standard errors of so few runs."""

import numpy as np
import pytest
from scipy.stats import binomtest

from fungp import compare
from fungp.studies.experiments import EXPERIMENTS, Experiment, Procedure, Sampling
from fungp.studies.functions import PROBLEMS
from fungp.studies.rates import distance_entries, error_entries, procedures_by_sampling
from fungp.studies.trials import draw_samples, run_trial


def measure(experiments, runs):
    rejections = {}
    for sampling, procedures in procedures_by_sampling(experiments).items():
        rejected = np.array([run_trial(sampling, procedures, run, 0) for run in range(runs)])
        rejections.update({(sampling, each): rejected[:, column] for column, each in enumerate(procedures)})
    return list(error_entries(experiments, rejections))


def plausible(rate, runs, expected, allowance=0.0):
    interval = binomtest(round(rate * runs), runs).proportion_ci(0.997)
    return interval.low - allowance <= expected <= interval.high + allowance


def test_the_gp_sample_gives_the_published_rates_and_the_simultaneous_band_its_level():
    experiments = [each for name in ("errors", "munk-dette") for each in EXPERIMENTS[name]]
    entries = measure([each for each in experiments if each.sampling.function == "GP sample"], 120)
    assert len(entries) == 12
    for entry in entries:
        if entry.published is not None:
            assert plausible(entry.ours, 120, entry.published), entry
        if entry.simultaneous is not None and entry.quantity == "type I error":
            assert plausible(entry.simultaneous, 120, entry.alpha), entry


@pytest.mark.parametrize(
    ("name", "sampling", "runs"),
    [
        ("errors", Sampling("piston", 1000), 12),
        ("truncation", Sampling("borehole", 1000), 12),
        ("sample-size", Sampling("GP sample", 100), 50),
        ("sample-size", Sampling("borehole", 100), 12),
        ("grid-size", Sampling("GP sample", 500), 20),
        ("cox-lee", Sampling("GP sample", 500, 10), 30),
    ],
)
def test_a_part_of_each_table(name, sampling, runs):
    entries = measure([each for each in EXPERIMENTS[name] if each.sampling == sampling], runs)
    assert entries
    assert [entry for entry in entries if not plausible(entry.ours, runs, entry.published, 0.03)] == []


def test_distances_of_the_gp_sample_and_the_borehole_are_the_published_ones():
    gp, _, borehole = distance_entries(400, 0)
    assert gp.ours == pytest.approx(4.7, abs=3 * gp.monte_carlo_error + 0.05)
    assert borehole.ours == pytest.approx(3.4, abs=0.05)


@pytest.mark.parametrize(("function", "runs"), [("GP sample", 12), ("piston", 3)])
def test_a_shared_fit_decides_as_compare_does(function, runs):
    sampling, decisions = Sampling(function, 150), set()
    procedures = [Procedure(f"{band} band", points) for band in ("paper", "simultaneous") for points in (100, 400)]
    for run in range(runs):
        draws, rejected = draw_samples(sampling, run, 5), run_trial(sampling, procedures, run, 5)
        for procedure, row in zip(procedures, rejected, strict=True):
            options = {"grid": PROBLEMS[function].grid(procedure.grid_points), "band": procedure.method.split()[0]}
            assert row.tolist() == [compare(d.x1, d.y1, d.x2, d.y2, seed=d.seed, **options).differs for d in draws]
            decisions.update(row.tolist())
    assert decisions == {False, True}


def test_rates_count_the_wrong_decisions():
    sampling, procedure = Sampling("piston", 10), Procedure("paper band", 100, truncation=10)
    ours = np.array([[True, True], [False, True], [False, False], [False, False]])
    rejections = {(sampling, procedure): ours, (sampling, Procedure("simultaneous band", 100)): ~ours}
    first, second = error_entries([Experiment(sampling, procedure, (0.1, 0.2))], rejections)
    assert (first.ours, first.published, first.simultaneous) == (0.25, 0.1, 0.75)
    assert (second.ours, second.published, second.monte_carlo_error) == (0.5, 0.2, 0.25)
