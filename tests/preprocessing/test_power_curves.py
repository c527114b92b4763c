import pytest

from preprocessing import power_curves
from preprocessing.errors import InputError
from preprocessing.power_curves import read_power_curves
from preprocessing.vocabulary import Asset

CURVE = [(3.0, 0.0), (5.0, 180.0), (7.5, 720.0), (10.0, 1500.0), (12.5, 2000.0), (15.0, 2050.0), (25.0, 2050.0)]
FLEET = [Asset("A", "T1", 2050.0, model="MM82"), Asset("A", "T2", 2050.0, model="MM92"), Asset("A", "T3")]


def lines(header, row, points=CURVE):
    return "\n".join([header, *(row(speed, power) for speed, power in points)]) + "\n"


def plain(points=CURVE, header="wind_speed,power"):
    return lines(header, "{},{}".format, points)


@pytest.fixture
def read(tmp_path):
    def read(text, fleet=FLEET):
        (path := tmp_path / "power_curves.csv").write_text(text, encoding="utf-8")
        return read_power_curves([path], fleet)

    return read


@pytest.mark.parametrize(
    "text",
    [
        plain(),
        plain(CURVE[::-1]),
        plain([*CURVE[3:], *CURVE]),
        lines("Wind speed (m/s),Power (MW)", lambda v, p: f"{v},{p / 1000}"),
        lines("wind_speed [km/h],power [W]", lambda v, p: f"{3.6 * v},{1000 * p}"),
        lines("wind_speed,power (%)", lambda v, p: f"{v},{p / 20.5}"),
        lines("MM82 Kennlinie\n\nWindgeschwindigkeit;Leistung", lambda v, p: f"{v};{p}".replace(".", ",")),
    ],
    ids=["plain", "reversed", "repeated", "MW", "km/h and W", "percent", "German"],
)
def test_other_spellings_give_the_same_curve(read, text):
    table = read(text).filter(turbine="T1")
    assert table.select("wind_speed", "power").rows() == [pytest.approx(point) for point in CURVE]
    assert table.select("power_unit", "air_density").unique().rows() == [("kW", 1.225)]


def test_each_turbine_gets_the_curves_of_its_model_or_else_the_general_one(read):
    header = "model,air_density,wind_speed,power"
    text = lines(header, "mm 82,1.225,{},{}".format) + lines(header, "MM82,1.1,{},{}".format)
    densities = read(text).group_by("turbine", maintain_order=True).agg("air_density")
    assert densities.rows() == [("T1", [1.1] * 7 + [1.225] * 7), ("T2", [None]), ("T3", [None])]
    assert read(text + lines("", ",1.2,{},{}".format)).filter(air_density=1.2)["turbine"].unique().sort().to_list() == [
        "T2",
        "T3",
    ]


def test_storm_control_may_bring_the_power_down(read):
    assert read(plain([*CURVE, (28.0, 1000.0), (31.0, 0.0)])).height == 27


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plain([(3, 0), (7.5, 180), (5, 720), *CURVE[3:]]), r"line 3: the power falls from 720 at 5 m/s to 180 at 7.5"),
        (plain([*CURVE, (10, 1600)]), r"line 9: 10 m/s is listed twice"),
        (plain([(v, p / 1000) for v, p in CURVE]), r"top reads as 2.05 kW.*as in power \(MW\)"),
        (plain([(v, p * 1000) for v, p in CURVE]), r"top reads as 2,050,000 kW"),
        (plain([(v * 1.94, p) for v, p in CURVE]), r"nears its top at 24.25 m/s.*km/h"),
        (plain([(v * 3.6, p) for v, p in CURVE]), r"line 8: wind_speed reads as 90 m/s"),
        (lines("model,wind_speed,power", "V90,{},{}".format), r"curves for 'V90'.*models are 'MM82', 'MM92'"),
        (lines("air_density,wind_speed,power", "1225,{},{}".format), r"line 2: air_density reads as 1,225"),
        (plain(header="wind_speed,thrust"), r"no column for power"),
        (plain([*CURVE[:2], (7.5, "72O"), *CURVE[3:]]), r"line 4: '72O'"),
        (plain(CURVE[:3]), r"needs 4"),
        (plain([]), r"holds no curve"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"power_curves.csv.*{message}"):
        read(text)


def test_megawatts_are_noticed_without_a_rated_power(read):
    with pytest.raises(InputError, match="turbines give 20 to 30,000 kW"):
        read(plain([(v, p / 1000) for v, p in CURVE]), FLEET[2:])


def test_a_table_past_the_limit_is_refused(read):
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read("wind_speed,power\n" + "5,100\n" * (power_curves.MAX_ROWS + 1))


@pytest.mark.parametrize(
    "text",
    [
        "Power curve MM82\nAir density: 1.15 kg/m3\n" + plain(),
        "# Mode 0, at 1.150 kg/m³\n" + plain(),
        lines("Luftdichte;1,15\nWindgeschwindigkeit;Leistung", lambda v, p: f"{v};{p}".replace(".", ",")),
        lines("wind_speed,power,Reference density", "{},{},1.15".format),
    ],
)
def test_the_density_may_stand_in_a_title_or_under_another_name(read, text):
    assert read(text)["air_density"].unique().to_list() == [1.15]


def test_two_densities_in_the_title_are_refused(read):
    with pytest.raises(InputError, match=r"name the air densities 1\.15 and 1\.225"):
        read("# Measured at 1.15 kg/m3, normalised to 1.225 kg/m3\n" + plain())


@pytest.mark.parametrize("name", ["T2", "MM92"])
def test_a_column_for_the_turbine_confines_the_curve(read, name):
    table = read(lines("turbine,wind_speed,power", lambda v, p: f"{name},{v},{p}"))
    assert table.drop_nulls("power")["turbine"].unique().to_list() == ["T2"]
