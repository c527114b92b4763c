"""What every test shares: no telemetry, no Prefect profile of the developer's, one numeric thread, the real data."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from flows.cli import QUIET_PREFECT

PREFECT_HOME = tempfile.mkdtemp(prefix="fungp-prefect-")
atexit.register(shutil.rmtree, PREFECT_HOME, ignore_errors=True)
for name in [
    name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "FSSPEC_", "FUNGP_NOTIFY", "FUNGP_WEBHOOK"))
]:
    del os.environ[name]
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process that a test starts compiles its imports again
os.environ.update(QUIET_PREFECT, PREFECT_HOME=PREFECT_HOME, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.update(  # no key of the developer's, no instance metadata, and no endpoint beyond this machine
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_ENDPOINT_URL="http://127.0.0.1:0",
)


@pytest.fixture(scope="session")
def data_dir():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FUNGP_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("the real SCADA data are absent; set FUNGP_TEST_DATA to their folder")
    return folder
