import numpy as np
import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.analysis import Turbine
from fungp.turbine.model import references as neighbour_search
from fungp.turbine.model.hours import daily_readings
from fungp.turbine.model.options import NeighbourOptions
from fungp.turbine.model.references import choose_at_site
from preprocessing.vocabulary import Asset
from tests.fungp.turbine.model.neighbour_farm import make_farm, with_states

DAYS = np.arange(18_000, 18_400)


def daily(noise, seed, weather=0, days=slice(None)):
    """Daily readings that follow the weather of that number, with this much noise of its own."""
    power = np.random.default_rng([0, weather]).normal(size=len(DAYS))
    power += np.random.default_rng([1, seed]).normal(0, noise, len(DAYS))
    return pl.DataFrame({"day": DAYS, "power": 800 + 200 * power})[days]


def located(name, north_m, site="farm"):
    return Asset(site, name, latitude=50 + north_m / 111_195, longitude=4.0)


def chosen(members, **options):
    site = [Turbine(asset, "kW", 0, (), None, {"readings": days}.get) for asset, days in dict(members).items()]
    table = choose_at_site(site, neighbours=NeighbourOptions(**options))["neighbours"]
    return table, {name: table.filter(turbine=name)["neighbour"].to_list() for name in table["turbine"].unique()}


def test_coordinates_decide_where_they_are_known():
    places = {"A": 0, "B": 900, "C": 400, "D": 2000, "far": 30_000}
    members = [(located(name, north), daily(0.1 if name == "D" else 0.4, north)) for name, north in places.items()]
    table, names = chosen(members, count=2)
    assert names == {"A": ["C", "B"], "B": ["C", "A"], "C": ["A", "B"], "D": ["B", "C"]}
    assert table.filter(turbine="A")["distance_m"].to_list() == pytest.approx([400, 900], abs=0.1)
    assert table.equals(chosen(members[::-1], count=2)[0])


def test_distance_is_right_across_the_date_line():
    members = [(Asset("s", str(east), latitude=0.0, longitude=east), daily(0.1, 0)) for east in (179.999, -179.999)]
    assert chosen(members)[0]["distance_m"].to_list() == pytest.approx([222.4, 222.4], abs=0.1)


def test_correlation_decides_without_coordinates():
    series = {"A": daily(0.1, 0), "B": daily(0.6, 1), "C": daily(0.3, 2, days=slice(40, None)), "D": daily(0.1, 3, 1)}
    table, names = chosen([(Asset("farm", name), summary) for name, summary in series.items()])
    assert names["A"] == ["C", "B"]
    assert "D" not in names
    expected = np.corrcoef(series["A"]["power"][40:], series["C"]["power"])[0, 1]
    assert table.row(0)[3:] == (1, None, pytest.approx(expected, abs=1e-6))


def test_coordinates_for_some_turbines_only():
    members = [(located("A", 0), daily(0.3, 0)), (located("B", 500), daily(0.5, 1)), (Asset("farm", "C"), daily(0, 2))]
    assert chosen(members)[1] == {"A": ["B", "C"], "B": ["A", "C"], "C": ["A", "B"]}


def test_neighbours_come_from_the_same_site():
    sites = {"A": "x", "B": "y", "C": "x", "D": "y"}
    rows = pl.concat(
        own.select(
            "timestamp", "power", wind_speed="measured_wind_speed", site=pl.lit(sites[name]), turbine=pl.lit(name)
        )
        for name, own in make_farm(turbines=4, days=30).items()
    )
    pairs = Farm(rows).table("neighbours").select("site", "turbine", "neighbour").rows()
    assert ["".join(pair) for pair in pairs] == ["xAC", "xCA", "yBD", "yDB"]


def test_a_near_turbine_that_shares_little_time_comes_last_or_not_at_all():
    spans = {"A": slice(None), "week": slice(7), "month": slice(30), "never": slice(0), "always": slice(None)}
    members = [(located(name, 300 * i), daily(0.1, i, days=span)) for i, (name, span) in enumerate(spans.items())]
    assert chosen(members)[1]["A"] == ["always", "month"]


def test_a_constant_turbine_has_no_neighbours_and_a_count_of_zero_gives_none():
    members = [(located("A", 0), daily(0.1, 0)), (located("B", 300), daily(0.1, 1))]
    assert set(chosen([*members, (located("C", 100), daily(0, 0).with_columns(power=0.0))])[1]) == {"A", "B"}
    assert chosen(members, count=0)[0].is_empty()


def test_a_large_fleet_finds_its_farms_among_few_candidates(monkeypatch):
    examined, correlate = [], neighbour_search._correlate
    monkeypatch.setattr(
        neighbour_search, "_correlate", lambda own, others: examined.append(len(others)) or correlate(own, others)
    )
    members = [(Asset("all", f"{i % 100}-{i}"), daily(0.25, i, weather=i % 100)) for i in range(600)]
    table, _ = chosen(members)
    farm, their_farm = (table[column].str.split("-").list.first() for column in ("turbine", "neighbour"))
    assert (farm == their_farm).all()
    assert table.height >= 0.99 * 4 * len(members)
    assert max(examined) <= neighbour_search.CANDIDATES


def test_a_signature_is_the_mean_of_each_days_kept_rows():
    rows = make_farm(turbines=1, days=5)["A"].with_row_index()
    rows = rows.with_columns(reason=pl.when((pl.col("index") % 5 == 0) | (pl.col("index") < 43)).then(pl.lit("x")))
    expected = rows.filter(pl.col("reason").is_null()).group_by(pl.col("timestamp").dt.epoch("d")).agg(pl.mean("power"))
    expected = expected.sort("timestamp")[1:]
    days = daily_readings(with_states(rows), 2000).drop_nans("power")
    assert days["day"].to_list() == expected["timestamp"].to_list()
    assert days["power"].to_list() == pytest.approx(expected["power"].to_list(), rel=1e-6)
