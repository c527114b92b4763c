"""A turbine's one finding about its power curve: a lasting episode, or else what the comparisons show.

The monitor is the quicker witness and knows what was mended. A comparison of whole periods is the finer one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from fungp.turbine.changes.pairs import fell_at_full_load
from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.finding import Finding
from fungp.turbine.planning.record import FULL_SHARE
from fungp.turbine.tables import Row, Tables
from fungp.turbine.tables.columns import ENERGY

URGENCY = ("gain", "reshaped", "anemometer", "loss")
_FAULTS = ("loss", "anemometer")
_CONFIRMED = ("turbine", "mixed")
# A period that still grows is tested again and again. At a tenth of the level, fifty looks err about as often as one
# does at the level itself (Pocock's boundary).
_REPEATED_LOOKS = 10
_EXPLAINED = 1 / 3  # of a pair's change; days are a rough measure of a season's energy, so less than half will do
_CLEAR_GAIN = 4.0  # %; healthy turbines wander by up to this against their neighbours
_LEAST_RUNNING = 0.5  # of a period's hours, kept by the filters, for it to be a baseline


@dataclass(frozen=True)
class History:
    """One turbine's rows of the tables that its finding rests on.

    `sensors` are the days on which its anemometer was changed, and `around` each neighbour's verified or site-wide
    losses.
    """

    periods: Sequence[Row]
    comparisons: Sequence[Row]
    regions: Sequence[Row]
    uplift_regions: Sequence[Row]
    episodes: Sequence[Row]
    quality: Sequence[Row]
    sensors: Sequence[date]
    around: Sequence[Sequence[Row]]

    @cached_property
    def by_name(self) -> dict[str, Row]:
        """Its periods that hold power readings."""
        return {period["period"]: period for period in self.periods if period["first_timestamp"] is not None}

    @cached_property
    def pairs(self) -> list[Row]:
        """The tested comparisons, by their earlier period."""
        tested = [pair for pair in self.comparisons if pair["verdict"] not in ("insufficient_data", "failed")]
        known = [pair for pair in tested if {pair["period_1"], pair["period_2"]} <= self.by_name.keys()]
        return sorted(known, key=lambda pair: self.by_name[pair["period_1"]]["start"])

    def days(self, period: str) -> tuple[date, date]:
        """The first day with data in a period, and the day after the last."""
        own = self.by_name[period]
        return own["first_timestamp"].date(), own["last_timestamp"].date() + timedelta(days=1)

    def share(self, episode: Row, period: str) -> float:
        """The share of a period's days that lie in an episode."""
        first, stop = self.days(period)
        return float(max((min(stop, episode["end"] or stop) - max(first, episode["start"])) / (stop - first), 0))

    def baseline(self, usual: str | None) -> str | None:
        """The first whole period since the last change of anemometer in which the turbine ran well; else `usual`."""
        for name, period in self.by_name.items():
            hours = {row["reason"]: row["hours"] or 0 for row in self.quality if row["period"] == name}
            faults = sum(self.share(episode, name) for episode in self.episodes if episode["kind"] in _FAULTS)
            restarted = any(self.days(name)[0] < day for day in self.sensors)
            ran = hours.get("kept", 0) >= _LEAST_RUNNING * sum(hours.values())
            if ran and not period["partial"] and not restarted and faults < 1 - FULL_SHARE:
                return name
        return usual


def performance_finding(history: History, baseline: str | None, options: VerdictOptions) -> Finding | None:
    """The most urgent of what holds now; among equals an episode, the turbine's own, and the largest.

    A loss names another that lasts too, from half its size: a smaller one is mostly its own echo.
    """
    lasting = [episode for episode in history.episodes if episode["end"] is None and not _doubtful_gain(episode)]
    least = options.min_energy_change_pct  # a limit is seen directly, however little it costs
    found = [_of_episode(history, e) for e in lasting if abs(e["change_pct"]) >= least or e["signal"] == "limit"]
    own = sorted((each for each in found if each.kind == "loss"), key=_urgency)
    if own[1:] and (other := own[-2]).size < (main := own[-1]).size / 2:
        whose = "A loss that the site shares" if other.site_wide else "Another loss"
        told = [main.detail, f"{whose}, of {-other.size:.1f} %, began on {other.onset_date}.", other.detail]
        found.insert(0, replace(main, detail=" ".join(filter(None, told)), other_episode=other.episode))
    compared = _of_comparisons(history, baseline, options.false_discovery_rate)
    if compared and not any(_supersedes(each, compared, history) for each in found):
        found.append(compared)
    return max(found, key=_urgency, default=None)


def _urgency(finding: Finding) -> tuple[float, ...]:
    return URGENCY.index(finding.kind), finding.evidence == "episode", not finding.site_wide, abs(finding.size)


def _supersedes(episode: Finding, compared: Finding, history: History) -> bool:
    """A late change the other way has undone what the periods show. And a faulty anemometer may well have moved a
    little further, which must not hide it."""
    is_late = (episode.onset_date or date.min) >= history.days(compared.period or "")[1] - timedelta(weeks=26)
    outweighs = episode.kind == "anemometer" and abs(episode.size) > abs(compared.size)
    return (is_late and episode.size * compared.size < 0) or (outweighs and compared.attribution == "unverified")


def _doubtful_gain(episode: Row) -> bool:
    """A rise that the neighbours' power does not bear out is not urgent, so it waits for a comparison."""
    is_small = episode["change_pct"] < _CLEAR_GAIN
    return bool(episode["kind"] == "gain" and episode["attribution"] not in _CONFIRMED and is_small)


def _of_episode(history: History, episode: Row) -> Finding:
    latest = {name: period[name] for period in [*history.by_name.values()][-1:] for name in ("period", "partial")}
    dates = {"onset_date": episode["start"], "onset_low": episode["start_low"], "onset_high": episode["start_high"]}
    return Finding.of(episode, evidence="episode", onset_kind=episode["shape"], **dates, **latest)


def _of_comparisons(history: History, baseline: str | None, rate: float) -> Finding | None:
    """Judge the latest period that can say. A part-period that is too thin to show a recovery clears nothing."""
    later: list[Row] = []
    growing = [*history.by_name][-1:]
    for name, period in reversed(history.by_name.items()):
        into = [pair for pair in history.pairs if pair["period_2"] == name]
        against = {"previous": into[-1]} if into else {}
        if from_baseline := _since_baseline(history, baseline, name):
            against = {"baseline": from_baseline, **against}
        against = {key: pair for key, pair in against.items() if not _explained(history, pair)}
        level = rate / _REPEATED_LOOKS if period["partial"] and name in growing else rate
        shown = {key: pair for key, pair in against.items() if _shows(history, pair, level)}
        if "baseline" in against and "baseline" not in shown:  # what only undoes the period before is no news
            most = 2 * abs(_size(against["baseline"]))
            shown = {key: pair for key, pair in shown.items() if pair["change"] == "loss" or abs(_size(pair)) <= most}
        if shown:
            key = max(shown, key=lambda key: _weight(shown[key]))
            if any(_rules_out(pair, shown[key]) for pair in later):
                return None
            alike = len(shown) == 2 and len({pair["change"] for pair in shown.values()}) == 1
            direct = (shown[key]["period_1"], shown[key]["period_2"]) == (baseline, name)
            return _described(history, shown[key], "both" if alike else key if direct else "previous")
        if against and not period["partial"]:
            return None
        later += into
    return None


def _weight(pair: Row) -> tuple[int, float]:
    """A loss that is unverified may be the anemometer, so the larger of those two counts."""
    kind = "anemometer" if (pair["change"], pair["attribution"]) == ("loss", "unverified") else pair["change"]
    return URGENCY.index(kind), abs(pair["change_pct"])


def _since_baseline(history: History, baseline: str | None, period: str) -> Row | None:
    """The pair from the baseline to `period`; where only a chain joins them, its last fault of which most is left."""
    if baseline not in history.by_name:
        return None
    pairs = [pair for pair in history.pairs if history.days(pair["period_1"]) >= history.days(baseline)]
    chain: list[Row] = []
    while link := next((pair for pair in pairs if pair["period_2"] == period), None):
        chain.append(link)
        period = link["period_1"]
    left = sum(_size(link) for link in chain)
    faults = (link for link in chain if link["change"] in _FAULTS and left / link["change_pct"] > 0.5)
    return chain[0] if len(chain) == 1 else next(faults, None)


def _shows(history: History, pair: Row, level: float) -> bool:
    """A rise that the site shares is no finding, and across a change of anemometer only the neighbours' word counts."""
    if pair["change"] is None or (pair["site_wide"] and pair["change"] != "loss"):
        return False
    first, stop = history.days(pair["period_1"])[0], history.days(pair["period_2"])[1]
    if any(first < day for day in history.sensors) and (
        pair["change"] == "anemometer" or (pair["attribution"] not in _CONFIRMED and min(history.sensors) < stop)
    ):
        return False
    return bool(pair["change_q_value"] is None or pair["change_q_value"] <= level)


def _explained(history: History, pair: Row) -> bool:
    """Whether episodes account for a pair's change. They then speak for themselves, or were mended.

    A turbine also seems to gain by a part of what its neighbours lose.
    """

    def share(episode: Row) -> float:
        return history.share(episode, pair["period_2"]) - history.share(episode, pair["period_1"])

    episodes = [each for each in history.episodes if each["kind"] != "anemometer" or pair["sized_by"] != "uplift"]
    episodes = [each for each in episodes if each["end"] is not None or not _doubtful_gain(each)]
    if pair["change"] == "reshaped":
        return any(abs(share(each)) > 1 - FULL_SHARE for each in episodes)
    total = sum(share(each) * each["change_pct"] for each in episodes)
    if pair["change"] == "gain":
        total -= sum(share(each) * each["change_pct"] / len(history.around) for own in history.around for each in own)
    return bool(pair["change"] is not None and total * pair["change_pct"] > _EXPLAINED * pair["change_pct"] ** 2)


def _size(pair: Row) -> float:
    return float(pair["energy_change_pct"] if pair["change"] is None else pair["change_pct"])


def _rules_out(later: Row, pair: Row) -> bool:
    """Whether a later period shows a change clearly nearer to none, by the witness that sized the pair's."""
    size = pair["change_pct"]
    witness = "uplift" if pair["sized_by"] == "uplift" else "energy_change"
    edge = later[f"{witness}_low_pct" if size < 0 else f"{witness}_high_pct"]
    if later["period_1"] == pair["period_1"]:
        return edge is not None and bool((edge - size / 2) * size < 0)
    return later["period_1"] == pair["period_2"] and later["change"] is not None and bool(_size(later) / size < -0.5)


def _described(history: History, pair: Row, against: str) -> Finding:
    regions = history.uplift_regions if pair["sized_by"] == "uplift" else history.regions
    regions = [each for each in regions if all(each[key] == pair[key] for key in ("period_1", "period_2"))]
    regions = [each for each in regions if pair["change"] == "reshaped" or each["sign"] * pair["change_pct"] > 0]
    weightiest = max(regions, key=lambda region: abs(region["energy_change_pct"] or 0), default={})
    row = {name: pair[name.removeprefix("energy_")] for name in ("attribution", "site_wide", *ENERGY)}
    row |= {name: weightiest.get(name) for name in ("wind_speed_low", "wind_speed_high")}
    row |= history.by_name[pair["period_2"]] | {"reference_period": pair["period_1"], "against": against}
    return Finding.of(row, kind=pair["change"], evidence="comparison")


def with_shape(finding: Finding, tables: Tables, site: str, turbine: str) -> Finding:
    """A comparison's loss, with the diagnosis that its curves give: at full load, at every load, or in a sector."""
    if finding.kind not in ("loss", "reshaped") or finding.episode is not None or finding.reference_period is None:
        return finding
    pair = {"site": site, "turbine": turbine, "period_1": finding.reference_period, "period_2": finding.period}
    regions, curve, surface = (tables[name].filter(**pair) for name in ("regions", "curves", "surface_regions"))
    if regions.height and fell_at_full_load(regions, curve):
        return replace(finding, diagnosis="power_limit", detail="The loss is greatest at full load.")
    load, share = pl.col("power_1") / pl.col("power_1").max(), pl.col("difference") / pl.col("power_1")
    full, part = (share.filter(load.is_between(*loads)) for loads in ((0.97, 1), (0.2, 0.6)))
    flat = (load >= 0.97).mean() > 0.1  # else the curve ends before full load
    if curve.select(flat & (full.max() < 0) & (full.mean() < 0.75 * part.mean()) & (part.mean() < 0)).item():
        return replace(finding, diagnosis="electrical", detail="Power is lower at full and part load alike.")
    sectors = surface.filter(pl.col("sign") < 0, covariate="wind_direction").select("value_low", "value_high").rows()
    if len(sectors) == 1 and 0 < (sectors[0][1] - sectors[0][0]) % 360 <= 150:  # no single wake covers more
        detail = "The loss shows in wind from {:.0f}° to {:.0f}°.".format(*sectors[0])
        return replace(finding, diagnosis="sector", detail=detail)
    return finding
