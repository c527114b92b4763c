"""What every test shares: no telemetry, one numeric thread, and the real data where it is present."""

import os
from pathlib import Path

import pytest

os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
)


@pytest.fixture(scope="session")
def data_dir():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FUNGP_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("the real SCADA data are absent; set FUNGP_TEST_DATA to their folder")
    return folder
