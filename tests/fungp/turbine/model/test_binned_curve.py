import numpy as np
import pytest

from fungp.turbine.binned_curve import continued


@pytest.mark.filterwarnings("error")
def test_a_level_curve_is_continued_quietly():
    assert np.isfinite(continued(np.arange(30.0), np.full(30, 0.3))).all()
