"""Where the benchmarks find the real SCADA data."""

import os
from pathlib import Path

DATA = Path(os.environ.get("FUNGP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
