import polars as pl

from preprocessing import read_scada
from preprocessing.assets import read_assets
from preprocessing.reading.merge import merge_parts
from tests.preprocessing.reading.samples import reading


def test_la_haute_borne_as_csv_parquet_and_both(data_dir):
    folder = data_dir / "la_haute_borne"
    frame = read_scada(folder / "scada.parquet")
    assert len(frame) == 420_480 - 48
    assert read_scada(folder / "scada.csv.gz").equals(frame)
    assert read_scada(folder).equals(frame)
    assets = read_assets([folder / "assets.csv"])
    assert [(asset.rated_power_kw, asset.rotor_diameter_m) for asset in assets] == [(2050, 82)] * 4


def test_la_haute_bornes_repeated_stamps_are_conflicts(data_dir, tmp_path):
    path = data_dir / "la_haute_borne" / "scada.parquet"
    parts = reading(path, folder=tmp_path).parts
    frame = pl.concat(merge_parts([part]).frame for part in parts)
    assert (frame["rows_read"].sum(), frame["conflict"].sum()) == (420_480, 48)
    assert frame.filter("conflict")["power"].is_null().all()


def test_the_native_columns_of_2018(data_dir):
    frame = read_scada(data_dir / "la_haute_borne_2018")
    raw = pl.read_csv(data_dir / "la_haute_borne_2018" / "scada.csv.gz", infer_schema_length=None)
    raw = raw.sort("Wind_turbine_name", "Date_time")
    for name, native in {"wind_speed": "Ws_avg", "wind_direction": "Wa_avg", "wind_speed_std": "Ws_std"}.items():
        assert frame[name].to_list() == raw[native].to_list()
    assert "wind_shear" not in frame.columns


def test_kelmarsh(data_dir):
    frame = read_scada(data_dir / "kelmarsh_2020")
    assert dict(frame["turbine"].value_counts().rows()) == {f"kelmarsh_0{number}": 52_704 for number in (2, 3, 6)}
    assert frame["power"].has_nulls()
    assert not frame["power"].is_nan().any()


def test_the_papers_turbines(data_dir):
    frame = read_scada(data_dir / "paper_turbines")
    assert frame["turbine"].unique().sort().to_list() == ["WT1", "WT2", "WT3", "WT4"]
    assert set(frame["power_unit"]) == {"percent"}
    files = sorted((data_dir / "paper_turbines").glob("*WT2*"))
    raw = pl.concat(pl.read_csv(path, separator=" ", infer_schema_length=None)["time", "V"] for path in files).sort(
        "time"
    )
    assert frame.filter(turbine="WT2")["wind_speed"].to_list() == raw["V"].to_list()
