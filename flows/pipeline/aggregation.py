"""The run's tables: the turbines' stacked, then judged together by the `run` analyses. None of this is cached."""

from collections.abc import Sequence

import polars as pl

from flows.pipeline.analysing import settings_of
from flows.pipeline.outcome import Outcome
from flows.settings import Settings
from fungp.turbine.analysis import Analysis
from fungp.turbine.tables import SCHEMAS, Tables, conform, stack
from fungp.turbine.tables.columns import PAIR, TEXT, TIME

_PAIRS = {**PAIR, "start": TIME, "end": TIME}
_FAILURES = {**PAIR, "analysis": TEXT, "message": TEXT}


def aggregate(analyses: Sequence[Analysis], outcomes: Sequence[Outcome], settings: Settings) -> Tables:
    """Every stored table of these turbines.

    A `run` analysis may also read `pairs`, all that were planned, and `failures`, a row for each job that gave nothing.
    """
    last = [analysis for analysis in analyses if analysis.scope == "run"]
    names = dict.fromkeys([*SCHEMAS, *(name for analysis in last for name in analysis.reads)])
    tables = {name: stack(name, [piece.read() for each in outcomes for piece in each.tables[name]]) for name in names}
    pairs, failures = [], []
    for outcome in outcomes:
        key = outcome.asset.site, outcome.asset.turbine
        pairs += [(*key, first.name, second.name, first.start, second.end) for first, second in outcome.pairs]
        failures += [
            (*key, *(*fault.periods, None, None)[:2], fault.analysis.name, fault.failure.message)
            for fault in outcome.faults
        ]
    tables["pairs"] = pl.DataFrame(pairs, _PAIRS, orient="row")
    tables["failures"] = pl.DataFrame(failures, _FAILURES, orient="row")
    for analysis in last:
        written = analysis.run({name: tables[name] for name in analysis.reads}, **settings_of(analysis, settings))
        tables |= {name: conform(name, [written[name]]) for name in analysis.writes}
    return {name: tables[name] for name in SCHEMAS}
