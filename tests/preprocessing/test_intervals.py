import numpy as np
import pytest

from preprocessing.intervals import row_length, row_spans


@pytest.mark.parametrize("minutes", [10, 12, 15, 20, 30, 60])
def test_rows_get_their_true_spans_back_despite_gaps(minutes):
    true = np.delete(np.arange(2000), np.r_[100:160, 700, 1200:1203]) * minutes * 60
    starts, ends = row_spans(true // 600 * 600)
    assert starts.tolist() == true.tolist()
    assert set(ends - starts) == {minutes * 60}


def test_thinned_rows_still_stand_for_ten_minutes():
    kept = np.flatnonzero(np.random.default_rng(0).random(5000) < 0.6)
    assert row_length(kept * 600) == 600
