"""Limits that hold only in some hours or directions, against the simulator's truth. Gusts round their knee."""

from datetime import date

import pytest

from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.production.sites import farm_of, total

START = date(2021, 3, 1)
NIGHT, SECTOR = {"hours": (22, 6)}, {"sector": (210, 270)}


def site(turbines, held, kind, size, **where):
    faults = [Fault(f"T{number + 1:02}", kind, size, START, **where) for number in range(held)]
    return simulate_fleet(turbines=turbines, years=1, faults=faults)


@pytest.mark.parametrize(("turbines", "held"), [(4, 1), (12, 3)])
@pytest.mark.parametrize(("where", "diagnosis"), [(NIGHT, "time_of_day"), (SECTOR, "sector")])
def test_a_limit_of_some_turbines_is_theirs_with_all_that_it_costs(turbines, held, where, diagnosis):
    farm = farm_of(fleet := site(turbines, held, "cap", 40, **where))
    for category in ("performance", "curtailed"):
        assert total(farm.losses(), category) == pytest.approx(total(fleet.losses(), category), rel=0.1)
    found = farm.findings().filter(kind="loss", diagnosis=diagnosis)
    assert sorted(found["turbine"]) == [f"T{number + 1:02}" for number in range(held)]


@pytest.mark.parametrize(
    ("held", "kind", "where", "rules"),
    [
        (4, "cap", SECTOR, []),
        (1, "derating", NIGHT, []),
        (1, "cap", NIGHT, [{"cause": "noise", "turbines": ["T01"], "hours": [22, 6], "power_limit_kw": 1200}]),
    ],
    ids=["the whole site", "a set point", "a rule"],
)
def test_the_knee_of_an_ordered_limit_is_curtailment_too(held, kind, where, rules):
    fleet = site(4, held, kind, 40, **where)
    losses, truth = farm_of(fleet, settings={"rules": rules}).losses(), fleet.losses()
    withheld = total(truth, "performance")
    assert total(losses, "curtailed") - total(truth, "curtailed") == pytest.approx(withheld, rel=0.1)
    assert total(losses, "performance") < 0.05 * withheld
