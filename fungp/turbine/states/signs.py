"""What one turbine's rows show by themselves, before its site, its log or its operator have a say."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import PLATEAU
from fungp.turbine.calendar import seconds
from fungp.turbine.states import limits, operation
from fungp.turbine.states.expectation import AT_LIMIT, KNEE, Expectation, expect
from fungp.turbine.states.free_curve import IDLE
from fungp.turbine.tables import Tables
from preprocessing.filters.curve import USUAL_RATED_KW
from preprocessing.filters.exclusions import in_service
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.sensors import impossible_power, moves
from preprocessing.filters.series import Series, beside, column, grow, runs, spans, sums, usual_step

COLUMNS = (
    *("timestamp", "reason", "valid", "wind_speed", "power"),
    *("power_setpoint", "pitch", "temperature", "wind_direction"),
)
LIKE_ROTOR = 0.15  # turbines whose power at part load differs by less than this share may be of one model


class Sign(IntEnum):
    """One for each row."""

    none = 0  # a calm, or nothing to go by
    free = 1
    short = 2  # far under its curve, with nothing to say why
    limited = 3  # held back for a while
    capped = 4  # within reach of a limit that is in force for days
    standing = 5  # in usable wind
    iced = 6
    blind = 7  # no power, and no wind reading


def rate_site(turbines: Sequence[Turbine]) -> Tables:
    """The working table `ratings`: the `full_power` of a turbine in each period whose own rows show clearly less.

    That is the most at which it levelled off in an earlier period, or else what most turbines with a like rotor reach.
    The asset table's rated power needs neither.
    """
    facts = {each.asset.turbine: each.table("period_facts").rows(named=True) for each in turbines}
    shown = {name: [e for e in rows if e["shows_rated_power"] and e["part_load"]] for name, rows in facts.items()}
    usual = np.array([(rows[0]["rated_power"], rows[0]["part_load"]) for rows in shown.values() if rows]).reshape(-1, 2)
    models = np.array([each.asset.model or "" for each in turbines if shown[each.asset.turbine]])
    ratings = []
    for turbine in (each for each in turbines if each.asset.rated_power_kw is None and each.power_unit == "kW"):
        name, known = turbine.asset.turbine, 0.0
        if shown[name]:
            alike = np.abs(np.log(usual[:, 1] / shown[name][0]["part_load"])) < LIKE_ROTOR
            peers = usual[alike & (models == (turbine.asset.model or "")), 0]
            known = float(np.quantile(peers, 0.5, method="lower")) if len(peers) > 2 else 0.0
        for row in facts[name]:
            if row["rated_power"] < PLATEAU * known:
                ratings.append({"turbine": name, "period": row["period"], "full_power": float(f"{known:.3g}")})
            known = max(known, row["rated_power"] * row["shows_rated_power"])
    return {"ratings": pl.DataFrame(ratings)}


def full_power(turbine: Turbine) -> float:
    """What the turbine gives in strong wind when nothing holds it back, in its unit; 0 where that is unknown."""
    return float(column(turbine.table("ratings"), "full_power").max(initial=turbine.rated_power))


def read_signs(turbine: Turbine, *, filters: FilterOptions) -> Tables:
    """The working table `signs` of one period."""
    rows = turbine.rows(columns=COLUMNS)
    return {"signs": signs_of(rows, full_power(turbine), in_service(rows, turbine.asset), filters)}


def signs_of(rows: pl.DataFrame, rated_power: float, serving: Flags, options: FilterOptions) -> pl.DataFrame:
    """For each of one period's checked rows its `sign`, and what the states need besides.

    `load`, `expected` (of free running), `spread` and `cap` are shares of `rated_power`; `load` is NaN where the
    power cannot be believed. The flags say that a set point explains the row, that its cap lasts, that the turbine ran
    for a part of it beside a stop, that it lies grossly off the curve, and that its power is frozen.
    """
    scale = rated_power or USUAL_RATED_KW
    load, minutes = _sound_power(rows, rated_power) / scale, seconds(rows["timestamp"]) // 60
    # Power that is frozen for long would bend the period's curve. No rotor gives full power in twice the cut-in wind.
    wind = np.where(rows["valid"], column(rows, "wind_speed"), np.nan) / (2 * operation.USUAL_SPEEDS[0])
    load[frozen := operation.frozen_power(load, wind * wind * wind + limits.RUNNING) & options.stuck] = np.nan
    usable = np.flatnonzero(rows["valid"].to_numpy() & np.isfinite(load) & serving)
    optional = (column(rows, name) for name in ("pitch", "temperature", "wind_direction"))
    signals = (column(rows, "wind_speed"), load, column(rows, "power_setpoint") / scale, *optional)
    series = Series(minutes[usable], usual_step(minutes), *(values[usable] for values in signals))
    table: dict[str, np.ndarray] = {
        "minutes": minutes,
        "sign": (Sign.blind * ((load <= IDLE) & serving)).astype(np.int8),
        "load": load.astype(np.float32),
        **{name: np.full(rows.height, np.nan, np.float32) for name in ("expected", "spread", "cap")},
        **{name: np.zeros(rows.height, bool) for name in ("by_setpoint", "lasting", "edge", "outlier", "frozen")},
    }
    for name, values in _observe(series, options).items() if len(usable) else ():
        table[name][usable] = values
    table["frozen"] |= frozen
    table["load"][table["frozen"]], table["sign"][table["frozen"]] = np.nan, Sign.none
    return pl.DataFrame(table)


def _sound_power(rows: pl.DataFrame, rated_power: float) -> Floats:
    """A logger that repeats its values, or writes zeros, has no power to tell; a stuck anemometer leaves it sound.

    A standing turbine may log exactly no power. Its logger is alive if the temperature moves and it logs a pitch.
    """
    power, stuck = column(rows, "power"), rows["reason"].eq_missing("stuck").to_numpy()
    first, last = runs(stuck)
    alive = (power <= 0) & (column(rows, "pitch") > 0) & (abs(np.diff(column(rows, "temperature"), prepend=0)) > 0)
    frozen = sums(alive | moves(power), first + 1, last) == 0
    unsound = spans(first[frozen], last[frozen], len(stuck)) | rows["reason"].eq_missing("conflicting").to_numpy()
    is_doubted = rows["reason"].is_in(["missing", "impossible"]).eq_missing(True).to_numpy()
    unsound |= impossible_power(power / (rated_power or USUAL_RATED_KW)) & is_doubted
    return np.where(unsound, np.nan, power)


def _observe(series: Series, options: FilterOptions) -> dict[str, np.ndarray]:
    expected = expect(series, options)
    stopped, edge = operation.stops(series, expected.curve if expected else None)
    at_zero = limits.zero_setpoint(series, stopped) & options.curtailed_by_setpoint
    producing = (series.power > IDLE) & ~stopped
    if expected is None:
        sign = np.select([stopped, producing], [Sign.standing, Sign.free])
        return {"sign": sign, "edge": edge, "by_setpoint": at_zero}
    iced = operation.icing(series, expected, options.icing_below_celsius) & options.icing
    ordered = limits.by_setpoint(series, expected) & options.curtailed_by_setpoint
    limited, paused = _held_back(series, expected, iced, options)
    free_power = expected.level * (usual := expected.curve.power(series.wind))
    # A limit clips the gusts of rows well under it too, which shows where the wind would just reach it.
    at_knee = (expected.cap - series.power)[producing & (np.abs(free_power - expected.cap) < AT_LIMIT)]
    is_round = 2 * np.count_nonzero(at_knee > AT_LIMIT) > len(at_knee)
    gusts = np.minimum(KNEE * expected.cap, 1 if is_round else expected.level - expected.cap)
    capped = producing & (free_power + np.maximum(2 * expected.spread, gusts) > expected.cap)
    limited |= ordered & ~(series.setpoint > expected.cap - AT_LIMIT)
    is_set = np.abs(series.setpoint - expected.cap) < AT_LIMIT
    short = producing & (expected.power > limits.WORKING) & limits.is_short(series, expected, 3, share=0.8)
    signs = {
        Sign.standing: stopped,
        Sign.limited: limited,
        Sign.iced: iced,
        Sign.capped: capped,
        Sign.short: short,
        Sign.free: series.power > limits.RUNNING,
    }
    return {
        "sign": np.select(list(signs.values()), list(signs)),
        "expected": free_power,
        "spread": expected.spread,
        "cap": expected.cap,
        "by_setpoint": at_zero | ordered | (capped & is_set & options.curtailed_by_setpoint),
        "lasting": expected.lasting,
        "edge": edge | paused,
        "outlier": operation.outliers(series, expected),
        "frozen": operation.frozen_power(series.power, usual + 4 * expected.spread + 0.05) & options.stuck,
    }


def _held_back(series: Series, expected: Expectation, iced: Flags, options: FilterOptions) -> tuple[Flags, Flags]:
    """The rows that the pitch or level power show to be held back, and those among them that are a brief pause."""
    pitched = limits.by_pitch(series, expected) & options.curtailed_by_pitch
    flat = limits.by_flat_power(series, expected) & options.curtailed_by_flat_power
    # Iced power is level now and then; a limit in cold weather is level for most of its spell.
    flat &= ~iced | grow(flat, iced, series.follows(60), mostly=True)
    return pitched | flat, pitched & ~flat & ~beside(pitched, series.follows(20))
