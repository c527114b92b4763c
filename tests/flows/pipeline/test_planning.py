from datetime import UTC, datetime

import pytest

from flows.pipeline.planning import many_pairs_warning
from fungp.turbine.planning.outcome import Outcome
from preprocessing.periods import PeriodOptions, period_pairs, resolve_periods
from preprocessing.vocabulary import Asset


@pytest.mark.parametrize(
    ("kind", "pairs", "told"), [("quarter", "all", 780), ("quarter", "baseline", 0), ("year", "all", 0)]
)
def test_ten_years_warn_of_their_pairs_only_as_quarters(kind, pairs, told):
    options = PeriodOptions(kind=kind, pairs=pairs)
    periods = resolve_periods(datetime(2010, 1, 1, tzinfo=UTC), datetime(2019, 12, 31, tzinfo=UTC), options)
    warning = many_pairs_warning([Outcome(Asset("a", "T1"), None, periods, period_pairs(periods, options, periods[0]))])
    assert f"{told} pairs" in warning if told else warning is None
