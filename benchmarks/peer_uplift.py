"""Runs res-wind-up on La Haute Borne, 2014 against 2015, in the peer's own environment.

`python peer_uplift.py FOLDER TURBINE NEIGHBOUR` reads FOLDER's scada.parquet, assets.csv and reanalysis.parquet, and
prints JSON.
"""

import importlib
import json
import pkgutil
import sys
import time
from pathlib import Path

import pandas as pd
import wind_up.plots

BOOTSTRAP_RUNS = 50  # fewer than its default, which flatters its speed
COLUMNS = {
    "turbine": "TurbineName",
    "power": "ActivePowerMean",
    "wind_speed": "WindSpeedMean",
    "nacelle_position": "YawAngleMean",
    "pitch": "PitchAngleMean",
    "temperature": "AmbientTemp",
}


def without_plots():
    """The package draws even with plots off, and one plot fails on this farm. Drawing would also count as its time."""
    for found in pkgutil.iter_modules(wind_up.plots.__path__):
        module = importlib.import_module(f"wind_up.plots.{found.name}")
        for name, value in vars(module).copy().items():
            if callable(value) and getattr(value, "__module__", None) == module.__name__:
                for user in [each for key, each in sys.modules.items() if key.startswith("wind_up")]:
                    if getattr(user, name, None) is value:
                        setattr(user, name, lambda *_, **__: None)


def configuration(folder, names, turbine, neighbour):
    from wind_up.models import WindUpConfig

    kind = {
        "turbine_type": "Senvion MM82",
        "rotor_diameter_m": 82,
        "rated_power_kw": 2050,
        "normal_operation_pitch_range": (-10, 35),
        "normal_operation_genrpm_range": (0, 2000),
    }
    turbines = {name: {"name": name, "turbine_type": kind} for name in names}
    before, after = (
        (pd.Timestamp(f"{year}-01-01", tz="UTC"), pd.Timestamp(f"{year}-12-31 23:50", tz="UTC"))
        for year in (2014, 2015)
    )

    def span(name, ends):
        return {f"{name}_first_dt_utc_start": ends[0], f"{name}_last_dt_utc_start": ends[1]}

    return WindUpConfig(
        assessment_name="benchmark",
        out_dir=folder,
        asset={"name": "La Haute Borne", "wtgs": list(turbines.values())},
        test_wtgs=[turbines[turbine]],
        ref_wtgs=[turbines[neighbour]],
        upgrade_first_dt_utc_start=after[0],
        **span("analysis", (before[0], after[1])),
        **span("lt", before),
        **span("detrend", before),
        prepost=span("pre", before) | span("post", after),
        years_offset_for_pre_period=1,
        years_for_lt_distribution=1,
        years_for_detrend=1,
        ws_bin_width=1.0,
        bootstrap_runs_override=BOOTSTRAP_RUNS,
        missing_scada_data_fields=["YawAngleMin", "YawAngleMax"],
    )


def main(folder, turbine, neighbour):
    without_plots()
    from wind_up.interface import AssessmentInputs
    from wind_up.main_analysis import run_wind_up_analysis
    from wind_up.models import PlotConfig
    from wind_up.reanalysis_data import ReanalysisDataset

    scada = pd.read_parquet(folder / "scada.parquet").set_index("timestamp").rename(columns=COLUMNS)
    scada = scada[list(COLUMNS.values())].rename_axis("TimeStamp_StartFormat")
    # The farm's files lack these signals. Its filter of stops needs the seconds of shutdown.
    stopped = (scada["ActivePowerMean"] <= 0) & (scada["WindSpeedMean"] > 4.5)
    scada = scada.assign(GenRpmMean=1000.0, ActivePowerSD=1.0, WindSpeedSD=1.0, ShutdownDuration=600.0 * stopped)
    assets = pd.read_csv(folder / "assets.csv").rename(columns={"Wind_turbine_name": "Name"})
    assets = assets.assign(TimeZone="UTC", TimeSpanMinutes=10, TimeFormat="Start")
    reanalysis = pd.read_parquet(folder / "reanalysis.parquet").set_index("timestamp")
    reanalysis.columns = ["100_m_hws_mean_mps", "100_m_hwd_mean_deg-n_true"]

    start = time.process_time()
    inputs = AssessmentInputs.from_cfg(
        configuration(folder, assets["Name"], turbine, neighbour),
        PlotConfig(save_plots=False, plots_dir=folder),
        scada_df=scada,
        metadata_df=assets,
        reanalysis_datasets=[ReanalysisDataset("ERA5", reanalysis)],
    )
    prepared = time.process_time()
    result = run_wind_up_analysis(inputs).iloc[0]
    figures = {"uplift_pct": 100 * result["uplift_frc"], "se_pct": 100 * result["unc_one_sigma_frc"]}
    print(json.dumps(figures | {"prepare_s": prepared - start, "analyse_s": time.process_time() - prepared}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
