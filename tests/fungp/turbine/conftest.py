import pytest

from fungp.turbine import Farm
from preprocessing import read_scada


@pytest.fixture(scope="session")
def la_haute_borne(data_dir):
    return read_scada(data_dir / "la_haute_borne" / "scada.parquet")


@pytest.fixture(scope="session")
def at_la_haute_borne(data_dir):
    """The `Farm` of some rows, with that site's asset table."""
    return lambda rows, **more: Farm(rows, assets=data_dir / "la_haute_borne" / "assets.csv", **more)
