"""The loss account as analyses: the site's span, and each turbine's tables."""

from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl

from fungp.changepoints import BASE_DAYS
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import seconds
from fungp.turbine.changes.limits import limit_episodes, yearly_energy
from fungp.turbine.changes.tables import DAY_LEVELS, SPAN
from fungp.turbine.model import potential
from fungp.turbine.production import account, stops
from fungp.turbine.production.availability import tally
from fungp.turbine.production.contracts import Contract
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.pricing import day_prices, mean_price
from fungp.turbine.states.log import NEVER
from fungp.turbine.states.signs import full_power
from fungp.turbine.tables import Row, Tables, unkeyed
from fungp.turbine.tables.columns import NUMBER, TURBINE
from preprocessing.reading.options import zone_of

READS = ("ledger", "ledger_days", "outputs", "site_span", "fitted", "found_episodes", "prices", *potential.READS)
WRITES = (
    *("costed", "daily_account", "scales", "stops", "stop_months", "availability", "contract_months", "claims"),
    *("episodes", "old_spans", "young_spans", "episode_levels"),
)


def find_site_span(turbines: Sequence[Turbine]) -> Tables:
    """The `start` of the site's first row with a sound power and the `end` of its last, in seconds since 1970."""
    days = pl.concat([each.table("ledger_days") for each in turbines], how="diagonal")
    return {"site_span": days.select(start=pl.min("first_read").fill_null(NEVER), end=pl.max("last_read").fill_null(0))}


def account_turbine(
    turbine: Turbine, *, production: ProductionOptions, contracts: Sequence[Contract], time_zone: str | None
) -> Tables:
    """A turbine's stops and availability, and its episodes with what the account books for each.

    The working tables `costed` and `daily_account` hold every piece of lost time and every day's sums, in its unit.
    `scales` turns those into MWh and money.
    """
    days, time_zone = turbine.table("ledger_days"), turbine.asset.time_zone or time_zone
    site_start, end = turbine.table("site_span")["start", "end"].row(0)
    start = site_start if turbine.asset.commissioned else int(days["first_read"].to_numpy().min(initial=NEVER))
    if start == NEVER:  # it has nothing but empty rows
        start = int(seconds(turbine.rows(columns=["timestamp"])["timestamp"]).min(initial=NEVER))
    if (life := account.life_of(turbine.asset, start, end, zone := zone_of(time_zone))).is_empty():
        return {}
    ledger = account.whole_ledger(turbine.table("ledger"), days, life)
    starts, ends = ledger["start"].to_numpy(), ledger["end"].to_numpy()
    # Under an order, the neighbours that run freely are those with the least wind.
    alone = (ledger["standstill"] & (ledger["category"] != "curtailed")).to_numpy()
    possible = potential.potential_power(turbine, starts, ledger, alone)
    pieces = account.cost(ledger, possible, mean_price(turbine, starts, ends), zone, full_power(turbine))
    levels, prices = _with_energy(turbine.table("day_levels"), days, pieces), day_prices(turbine, zone)
    days, levels = (each.join(prices, on="day", how="left", maintain_order="left") for each in (days, levels))
    daily = account.daily_account(days, pieces, levels, life)
    costed = pieces.drop("^(.*iec_category|former_cause|event_start|loss_hours|temperature|money)$")
    stood = stops.number_stops(pieces, outputs := turbine.table("outputs"))
    tables = {"stops": stops.list_stops(stood, outputs), "stop_months": stops.sum_stops(stood, ["month"])}
    tables |= tally(stood, daily, production, [each for each in contracts if each.holds_for(turbine.asset)])
    tables |= _episodes(turbine, limit_episodes(turbine, pieces, time_zone), levels, daily)
    scale = pl.lit(0.001 if turbine.power_unit == "kW" else None, NUMBER)
    # Without prices, the flat one is put on later, so that a new one costs nothing anew.
    price_scale = scale if prices.height else pl.lit(None, NUMBER)
    tables = {name: account.in_mwh(table, scale, price_scale) for name, table in tables.items()}
    return dict(tables, costed=costed, daily_account=daily, scales=pl.select(scale=scale, price_scale=price_scale))


def _with_energy(levels: pl.DataFrame, days: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """`day_levels` with the `energy` that each took from the day's normal running; negative for a gain."""
    if levels.is_empty():
        return pl.DataFrame(schema={**DAY_LEVELS, "energy": NUMBER})
    power, is_own = pl.col("power").fill_nan(0) * pl.col("hours"), pl.col("category") == "performance"
    held = pieces.select("day", energy=-power, limited=power * is_own, measured=pl.col("energy") * is_own)
    by_day = pl.concat([days.select("day", "energy"), held], how="diagonal").group_by("day", maintain_order=True)
    sums = by_day.agg(account.ordered_sum(pl.col(name).fill_null(0)) for name in ("energy", "limited", "measured"))
    share = -pl.col("power_pct") / (100 + pl.col("power_pct"))
    # Rows at a limit of its own are costed directly, but have lost no less than the others.
    rest = (pl.col("limited") * share - pl.col("measured").clip(0)).clip(0)
    joined = levels.join(sums, on="day", maintain_order="left")
    return joined.select(*DAY_LEVELS, energy=pl.col("energy").clip(0) * share + rest)


def _episodes(turbine: Turbine, limits: Iterable[Row], levels: pl.DataFrame, daily: pl.DataFrame) -> Tables:
    """The changes that the monitor found and the turbine's own limits, in order of time, each with its energy.

    A loss takes the limits and the stray rows of its days, unless they are an episode of their own.
    """
    found = turbine.table("found_episodes").to_dicts()
    if not (found := found + [limit for limit in limits if not any(_is_part_of(limit, each) for each in found)]):
        return {}
    booked = [daily.filter(category="performance").select("day", "energy")]
    booked.append(levels.filter(pl.col("energy") > 0).select("day", -pl.col("energy")))
    measured = pl.concat(booked, how="vertical_relaxed").with_columns(pl.col("day").cast(pl.Date))
    for episode in sorted(found, key=lambda each: (each["signal"] != "limit", each["site_wide"])):
        lost = float(levels.filter(episode=episode.get("episode", -2))["energy"].sum())
        if episode["kind"] == "loss":
            during = pl.col("day").is_between(episode["start"], episode.get("end") or date.max, closed="left")
            lost, measured = lost + float(measured.filter(during)["energy"].sum()), measured.filter(~during)
        episode["mwh_so_far"] = -lost if episode["kind"] != "anemometer" else None
    found.sort(key=lambda each: each["start"])
    numbers = {each["episode"]: number for number, each in enumerate(found, 1) if "episode" in each}
    rows, yearly = [each | {"episode": at} for at, each in enumerate(found, 1)], yearly_energy(turbine) / 100
    size = pl.col("^change.*_pct$")
    sizes = size.name.prefix("energy_"), (size * yearly).name.map(lambda name: f"energy_{name[:-3]}mwh")
    episodes = pl.DataFrame(rows, {**unkeyed("episodes", TURBINE), **SPAN}).with_columns(sizes)
    course = levels.filter(pl.col("episode") >= 0).select(
        pl.col("episode").replace(numbers),
        day=pl.col("day").cast(pl.Date),
        level_pct=pl.when(pl.col("power_pct") != 0).then("power_pct").otherwise(-2.5 * pl.col("reading_pct")),
    )
    spans = episodes.select(
        "episode", "kind", "start", "end", "diagnosis", "detail", *SPAN, pl.col("change_pct").sign()
    )
    is_young = pl.col("since").dt.epoch("d") > daily["day"].to_numpy().max() - BASE_DAYS
    parts = {"young_spans": spans.filter(is_young), "old_spans": spans.filter(~is_young)}
    return {"episodes": episodes.drop(SPAN), "episode_levels": course, **parts}


def _is_part_of(limit: Row, episode: Row) -> bool:
    """A loss of the same share at every speed also lowers the top of the curve, and a pitch fault looks held.

    One that only the uplift shows leaves the curve as it was, and so does neither. A limit that outlasts the loss
    by a fortnight is a fault of its own.
    """
    overlaps = max(limit["lately"], episode["start"]) < min(limit.get("end", date.max), episode["end"] or date.max)
    is_seen = episode["kind"] == "loss" and (episode["signal"], episode["attribution"]) != ("uplift", "unverified")
    began_alike = episode["change_pct"] < limit["change_pct"] and (limit["noticed"] - episode["start"]).days < 90
    return bool(overlaps and is_seen and (began_alike or limit["depth_pct"] < -1.5 * episode["change_pct"]))
