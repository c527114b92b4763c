"""The records of the signals, and the columns that follow from them."""

import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.reading.parsing.names import GLOSSARY
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import OPTIONAL, REQUIRED
from tests.preprocessing.reading.samples import notes, with_values, working


@pytest.fixture
def path(tmp_path):
    return tmp_path / "T01.csv"


@pytest.mark.parametrize("name", [*REQUIRED, *OPTIONAL])
def test_a_canonical_name_means_its_signal(name):
    assert GLOSSARY.role(name) == name


def test_no_clear_name_means_two_signals():
    clear = [name for signal in SIGNALS.values() for name in set(signal.names.split("|")[0].split())]
    assert len(clear) == len(set(clear))


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("wind_speed_1", ["Ws1_avg", "Wind speed Sensor 1 (m/s)", "Anemometer 1", "Primary wind speed"]),
        ("wind_speed_2", ["Ws2_avg", "Windgeschwindigkeit 2", "wtc_SeWindSp_mean"]),
        ("generator_speed", ["Ds_avg", "Generator RPM (RPM)", "Gen_RPM_Avg", "wtc_GenRpm_mean"]),
        ("reference_power", ["Theoretical_Power_Curve (KWh)", "Potential power default PC (kW)", "Warranted power"]),
        ("toggle", ["Toggle state", "toggle_on"]),
        ("temperature", ["CS101 : Ambient temp.", "EnvirTemp", "Nacelle\nOutdoor Temp\n[℃]"]),
        ("wind_direction", ["WindDirAbs", "Nacelle Wind Direction [deg]"]),
        ("yaw_error", ["WindDirRel"]),
        ("air_density", ["Nacelle Air Density"]),
        ("nacelle_position", ["WEC: ava. Nacel position including cable twisting", "wtc_ScYawPos_mean", "WYAW_YwAng"]),
    ],
)
def test_everyday_names(role, names):
    assert [GLOSSARY.role(name) for name in names] == [role] * len(names)


def test_extra_signals_take_the_units_of_their_kin(path):
    path.write_text(
        with_values("Wind speed (km/h);Power (MW);Ws1;Ws2;Theoretical power;Gen rpm", "36;1.5;18;72;1.6;1500")
    )
    row = read_scada(path).select("wind_speed_1", "wind_speed_2", "reference_power", "generator_speed").row(0)
    assert row == pytest.approx((5, 20, 1600, 1500))


def test_a_reference_energy_is_not_taken_for_a_power(path):
    working().with_columns((pl.col("power") / 6).alias("Theoretical power (kWh)")).write_csv(path)
    assert "reference_power" not in read_scada(path).columns
    assert "was left out" in notes(path)


def test_a_toggle_in_words_and_figures(path):
    cells = ["ON", "off", "1", "0.00", "True", "", "half"]
    path.write_text(with_values("ws;power;toggle", *(f"5;100;{cell}" for cell in cells)))
    assert read_scada(path)["toggle"].to_list() == [1, 0, 1, 0, 1, None, None]
    assert "not understood: 1." in notes(path)


def test_ten_minutes_in_which_the_toggle_is_thrown_belong_to_neither_side(tmp_path):
    working(30, minutes=1).with_columns(toggle=pl.int_range(30) < 15).write_parquet(tmp_path / "T01.parquet")
    assert read_scada(tmp_path)["toggle"].to_list() == [1, None, 0]


def test_two_candidates_for_an_extra_signal_refuse_nothing(path):
    path.write_text(with_values("ws;power;Generator speed;Generator RPM", "5;100;1000;1001"))
    assert "generator_speed" not in read_scada(path).columns
    assert "could each be generator_speed, so neither was read" in notes(path)


def test_numbered_turbines_are_not_anemometers(path):
    path.write_text(with_values("wind_speed_1;power_1;wind_speed_2;power_2", "5;100;6;200"))
    assert read_scada(path).drop("site", "timestamp", "power_unit").rows() == [("1", 5, 100), ("2", 6, 200)]
