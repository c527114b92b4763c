"""The budget, the meter and the prices, as people save them."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from preprocessing import budget, meter, prices
from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.vocabulary import Asset

NORTH = [Asset("North", name, rated_power_kw=2000.0, time_zone="Europe/Berlin") for name in ("T1", "T2")]
SOUTH = [Asset("South", "T1", rated_power_kw=2000.0)]
READERS = {"budget": budget.read_budget, "meter": meter.read_meter, "prices": prices.read_prices}
# Ten local days, of which the fifth has 25 hours.
START = datetime(2023, 10, 24, 22, tzinfo=UTC)
HOURS = pl.DataFrame(
    {
        "timestamp": pl.datetime_range(START, START + timedelta(hours=240), "1h", eager=True),
        "energy_kwh": (1500 + 1700 * np.sin(np.arange(241) / 9)).clip(-4).round(),
    }
)
LOCAL = pl.col("timestamp").dt.convert_time_zone("Europe/Berlin")
DAYS = HOURS.group_by(day=LOCAL.dt.date(), maintain_order=True).agg(pl.sum("energy_kwh"), pl.len())
ENERGY, LATER = pl.col("energy_kwh"), pl.col("timestamp").dt.offset_by("1h")
COUNT = pl.concat([HOURS.head(1).with_columns(energy_kwh=0.0), HOURS.select(LATER, ENERGY.cum_sum())]).with_columns(
    ENERGY + 81_234_567
)


@pytest.fixture
def read(tmp_path):
    def read(name, content, assets=NORTH, log=None, **options):
        path = tmp_path / f"{name}.csv"
        if isinstance(content, pl.DataFrame):
            content = content.write_csv()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return READERS[name]([path], assets, InputOptions(**options), log or Log())

    return read


@pytest.mark.parametrize(
    "text",
    [
        "month,budget_mwh\n2024-01,1500.5\n2024-02,900\n",
        "Month;Budget (MWh)\r\n01.01.2024;1.500,5\r\n01.02.2024;900\r\nTotal;2.400,5\r\n",
        'Month,P50 [kWh]\n1/1/2024,"1,500,500"\n2/1/2024,"900,000"\n',
        "Budget of the year\n\nmonth,budget_mwh\nJan-24,1500.5\nFeb-24,900\nMar-24,\n",
        "month\tbudget_mwh\nJanuary 2024\t1500.5\nFebruary 2024\t900\n",
        "year,month,budget_mwh\n2024,1,1500.5\n2024,2,900\n2024,2,900\n",
        "site,month,budget_mwh\nnorth,202401,1500.5\nNorth ,202402,900\nElsewhere,202402,7\n",
        "month,budget_mwh\n45292,1500.5\n45323,900\n",
        "month,budget_mwh\n01/2024,1500.5\n02/2024,900\n",
        "month,budget_mwh\n2024-01-31 00:00:00,1500.5\n2024-02-29 00:00:00,900\n",
    ],
)
def test_a_budget_reads_alike_however_it_is_spelled(read, text):
    assert read("budget", text).select("site", "year", "month", "budget_mwh").rows() == [
        ("North", 2024, 1, 1500.5),
        ("North", 2024, 2, 900),
    ]


@pytest.mark.parametrize("month", ["3", "03", "Mar", "March", "März"])
def test_a_month_without_a_year_holds_for_every_year(read, month):
    assert read("budget", f"month,budget_mwh\n{month},700\n").select("year", "month").rows() == [(None, 3)]


def test_a_workbook_s_dates_are_months(tmp_path):
    pl.DataFrame({"Month": [date(2024, 3, 1)], "Budget (MWh)": [700]}).write_excel(path := tmp_path / "budget.xlsx")
    assert budget.read_budget([path], NORTH, InputOptions(), Log()).row(0)[:3] == (2024, 3, 700)


@pytest.mark.parametrize(
    "content",
    [
        HOURS,
        HOURS.reverse(),
        pl.concat([HOURS, HOURS.tail(30)]),
        HOURS.select("timestamp", net_energy_mwh=ENERGY / 1000, curtailment_kwh=0),
        HOURS.select("timestamp", (-ENERGY).alias("Export (kWh)")),
        HOURS.select(LATER.alias("Interval end"), ENERGY),
        HOURS.select(LOCAL.dt.strftime("%d.%m.%Y %H:%M").alias("Zeit"), ENERGY.alias("Einspeisung [kWh]"))
        .write_csv(separator=";", decimal_comma=True)
        .encode("utf-16"),
        pl.concat(HOURS.select(pl.col("timestamp").dt.offset_by(f"{m}m"), power_kw=ENERGY) for m in (0, 15, 30, 45)),
        DAYS.select("energy_kwh", date="day"),
        COUNT,
        COUNT.rename({"energy_kwh": "Zählerstand (kWh)"}),
    ],
    ids=["clean", "newest first", "overlap", "MWh", "negative", "end", "German", "power", "daily", "count", "register"],
)
def test_a_meter_reads_alike_however_it_is_exported(read, content):
    days = read("meter", content)
    assert days.select("day", "metered_hours").rows() == DAYS.select("day", "len").rows()
    assert days["metered_mwh"].to_list() == pytest.approx((DAYS["energy_kwh"] / 1000).to_list())
    assert days["reading"].n_unique() == 10


@pytest.mark.parametrize(
    "gap", [lambda at: HOURS.filter(~at), lambda at: HOURS.with_columns(pl.when(~at).then(ENERGY))]
)
def test_a_gap_in_the_meter_is_time_that_it_does_not_cover(read, gap):
    days = read("meter", gap(pl.int_range(pl.len()).is_between(30, 71)))
    assert days["metered_hours"].to_list() == [24, 6, 24, 25, *[24] * 5]
    assert days["metered_mwh"].sum() == pytest.approx(
        (HOURS[:30]["energy_kwh"].sum() + HOURS[72:]["energy_kwh"].sum()) / 1000
    )


def test_a_count_bridges_its_gaps_but_not_a_reset_or_a_stray_zero(read):
    row = pl.int_range(pl.len())
    bridged = read("meter", COUNT.filter(~row.is_between(30, 90)))
    assert bridged["metered_mwh"].sum() == pytest.approx(HOURS["energy_kwh"].sum() / 1000)
    assert bridged["reading"].n_unique() == 8
    broken = read("meter", COUNT.with_columns((ENERGY - 81_234_567 * (row > 200)) * (row != 10)))
    assert broken["metered_hours"].sum() == 241 - 3
    assert broken["metered_mwh"].sum() == pytest.approx(
        (HOURS["energy_kwh"].sum() - HOURS[[9, 10, 200]]["energy_kwh"].sum()) / 1000
    )


@pytest.mark.parametrize(
    "text",
    [
        "date,energy_mwh\n2023-12-01,310\n2024-01-01,620\n2024-02-01,870\n",
        "date,energy_mwh\n2023-12-31,310\n2024-01-31,620\n2024-02-29,870\n",
        "date,meter_reading_mwh\n2023-11-30,5000\n2023-12-31,5310\n2024-01-31,5930\n2024-02-29,6800\n",
    ],
)
def test_monthly_readings_cover_their_months(read, text):
    days = read("meter", text)
    assert days["day"][0] == date(2023, 12, 1)
    months = days.group_by("reading", maintain_order=True).agg(pl.len(), pl.sum("metered_mwh").round(6))
    assert months.select("len", "metered_mwh").rows() == [(31, 310), (31, 620), (29, 870)]


@pytest.mark.parametrize(
    "text",
    [
        "timestamp,price_per_mwh\n2024-01-20T00:00Z,50.5\n2024-01-20T01:00Z,-12\n",
        "Datum;Preis (ct/kWh)\n20.01.2024 01:00;5,05\n20.01.2024 02:00;-1,2\n",
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency\n"
        "20.01.2024 01:00 - 20.01.2024 02:00,50.50,EUR\n20.01.2024 02:00 - 20.01.2024 03:00,-12.00,EUR\n",
        "time,price_eur_per_kwh\n2024-01-20 02:00,-0.012\n2024-01-20 01:00,0.0505\n",
    ],
)
def test_prices_read_alike_however_they_are_exported(read, text):
    table = read("prices", text, stamped_at="end")  # which is said of the SCADA rows
    assert (table["start"] - int(datetime(2024, 1, 20, tzinfo=UTC).timestamp())).to_list() == [0, 3600]
    assert (table["end"] - table["start"]).to_list() == [3600, 3600]
    assert table["price_per_mwh"].to_list() == pytest.approx([50.5, -12])


@pytest.mark.parametrize("unit", ["Eurocent", "EURct", "cts", "centimes", "GBp", "Rp.", "ore", "p", "USc", "cEUR"])
def test_prices_in_hundredths_are_known_by_their_names(read, unit):
    text = "timestamp,Price ({}/kWh)\n2024-01-01,8.5\n2024-01-02,9\n"
    assert read("prices", text.format(unit))["price_per_mwh"].to_list() == pytest.approx([85, 90])


@pytest.mark.parametrize("name", ["Price (C$/MWh)", "Price P50 (EUR/MWh)", "P_spot (EUR/MWh)", "Price (GBP/kWh)"])
def test_other_letters_make_no_hundredths(read, name):
    table = read("prices", f"timestamp,{name}\n2024-01-01,8\n2024-01-02,8\n")
    assert set(table["price_per_mwh"]) == {8000 if "kWh" in name else 8}


def test_a_short_first_year_of_prices_leaves_no_hole(read):
    table = read("prices", "timestamp,price_per_mwh\n2014-01-01,70\n2014-03-01,80\n2015-03-01,90\n")
    assert ((table["end"] - table["start"]) // 86_400).to_list() == [59, 365, 366]


@pytest.mark.parametrize(("first", "days"), [("2023-01-01", 366), ("2023-10-01", 91), ("2023-12-01", 31)])
def test_the_last_price_holds_for_as_many_months_as_the_others(read, first, days):
    last = read("prices", f"timestamp,price_per_mwh\n{first},80\n2024-01-01,90\n").row(-1, named=True)
    assert last["end"] - last["start"] == days * 86_400


def test_prices_may_go_from_hours_to_quarter_hours_and_serve_every_site(read):
    times = [START + timedelta(minutes=m) for m in (*range(0, 1440, 60), *range(1440, 2880, 15))]
    table = read("prices", pl.DataFrame({"timestamp": times, "price_per_mwh": 1.0}), NORTH + SOUTH)
    assert (table["end"] - table["start"]).to_list() == 2 * ([3600] * 24 + [900] * 96)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("budget", "month,budget\n1,700\n", "'budget' does not say its unit"),
        ("budget", "month,budget_mwh\n1,700\nQ1,700\n", "line 3: has no month"),
        ("budget", "month,budget_mwh\n2024,700\n", "line 2: has no month"),
        ("budget", "month,budget_mwh\n13,700\n", "line 2: has no month"),
        ("budget", "month,budget_mwh\n1,700\nJan,800\n", "line 3: its month occurs before"),
        ("budget", "turbine,month,budget_mwh\nT1,1,280\nT2,1,280\n", "line 2: is the budget of one turbine"),
        ("budget", "turbine,month,budget_mwh\nT1,1,280\n", "line 2: is the budget of one turbine"),
        ("budget", "month,budget_mwh\n2023-12-31T23:00:00+00:00,700\n", "line 2: has no month"),
        ("budget", "month,budget_mwh\n1,700000\n", "line 2: .* more than the site can make"),
        ("budget", "month,budget_mwh\n1,700\n2,lots\n", "line 3"),
        ("budget", "site,month,budget_mwh\nNroth,1,700\n", "is for 'Nroth', but the turbines are at 'North'"),
        ("meter", "timestamp,energy\n2024-01-01,1\n2024-01-02,1\n", "does not say its unit"),
        ("meter", "timestamp,volts\n2024-01-01,1\n2024-01-02,1\n", "no column for the energy or the power"),
        ("meter", "timestamp,energy_mwh\n2024-01-01,30\n2024-01-02,30000\n", "line 3: that is more than the site"),
        ("meter", "timestamp,energy_mwh\n2024-01-01,30\n2024-01-01,31\n", "line 3: its time occurs before"),
        ("meter", "timestamp,energy_mwh\n2024-01-01,30\n", "two times or more"),
        ("prices", "timestamp,Preis (Rp/kWh)\n2024-01-01,8\n2024-01-02,9\n", "does not say its unit"),
        ("prices", "timestamp,price\n2024-01-01,30\n2024-01-02,31\n", "does not say its unit"),
        ("prices", "timestamp,price_per_mwh\n2024-01-01,30\nsoon,31\n", "line 3: 'soon' is not a date"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, name, text, words):
    with pytest.raises(InputError, match=rf"{name}\.csv: .*{words}"):
        read(name, text)


@pytest.mark.parametrize(("day_first", "month"), [(True, 1), (False, 3)])
def test_the_setting_settles_a_budgets_only_date(read, day_first, month):
    assert read("budget", "month,budget_mwh\n03/01/2024,700\n", day_first=day_first)["month"].to_list() == [month]


def test_among_several_sites_a_budget_must_say_whose_it_is(read):
    with pytest.raises(InputError, match="Add a column site, with 'North', 'South'"):
        read("budget", "month,budget_mwh\n1,700\n", NORTH + SOUTH)


def test_rows_of_an_unknown_site_are_left_out_with_a_warning(read):
    assert read("budget", "site,month,budget_mwh\nNorth,1,700\nNroth,2,700\n", log=(log := Log())).height == 1
    assert "'Nroth' were left out" in log.warnings[0]


def test_someone_else_s_file_is_a_warning_unless_it_was_named(read):
    assert read("prices", "item,cost\nbolt,3\n", log=(log := Log())).is_empty()
    assert "was not read as the prices" in log.warnings[0]
    with pytest.raises(InputError, match="has no column"):
        read("prices", "item,cost\nbolt,3\n", prices="prices.csv")


@pytest.mark.parametrize(
    ("module", "header"), [(budget, "month,budget_mwh"), (meter, "time,energy_kwh"), (prices, "time,price_per_mwh")]
)
def test_each_has_a_limit(read, monkeypatch, module, header):
    arguments = READERS[module.__name__.rpartition(".")[2]].keywords
    monkeypatch.setitem(arguments, "form", (*arguments["form"][:2], 10))
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(module.__name__.rpartition(".")[2], header + "\n2024-01-01,1" * 11)
