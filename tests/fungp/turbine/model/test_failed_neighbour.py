"""A neighbour whose job fails is left out, although earlier tables still name it."""

from types import SimpleNamespace

import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.analyses import ANALYSES
from fungp.turbine.planning.jobs import run_analyses
from fungp.turbine.planning.piece import Piece


@pytest.mark.parametrize("failing", ["sum_turns", "fit_neighbours"])
def test_no_other_turbine_fails_with_it(la_haute_borne, failing):
    farm = Farm(
        la_haute_borne.filter(pl.col("timestamp").dt.date().is_between(pl.date(2014, 11, 1), pl.date(2015, 2, 1)))
    )

    def result(analysis, job):
        if analysis.name == failing and job.keys.get("turbine") == "R80790" and "2015" in job.views[0].rows:
            return SimpleNamespace(message="out of memory")
        return {name: Piece(table) for name, table in job.tables().items()}

    run_analyses(
        ANALYSES, farm._outcomes, farm._settings, lambda analysis, jobs: [result(analysis, job) for job in jobs]
    )
    assert [each.asset.turbine for each in farm._outcomes if each.faults] == ["R80790"]
