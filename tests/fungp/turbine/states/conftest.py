"""La Haute Borne's year 2015, as rows and as a farm."""

import pytest

from tests.fungp.turbine.states.real_sites import since


@pytest.fixture(scope="module")
def rows(la_haute_borne):
    return la_haute_borne.filter(since(1))


@pytest.fixture(scope="module")
def farm(at_la_haute_borne):
    return at_la_haute_borne


@pytest.fixture(scope="module")
def untouched(farm, rows):
    return farm(rows)
