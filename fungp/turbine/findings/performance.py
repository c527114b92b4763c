"""One turbine's standing finding about its power curve, from its judged comparisons and its onsets."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from fungp.turbine.tables.columns import ENERGY, UNTESTED

Row = dict[str, Any]

_FAULTS = ("loss", "anemometer")
UNDONE_SHARE = 2 / 3
_LEAST_FALL_PCT = 5  # the real farms, as they are, show no step this large


def performance_findings(turbine: Row, own: Mapping[str, list[Row]]) -> list[Row]:
    """The finding of the comparisons; a fall of the monthly index outranks all but their losses and anemometers."""
    position = {period["period"]: index for index, period in enumerate(own["periods"])}
    usable = [pair for pair in own["comparisons"] if pair["verdict"] not in UNTESTED]
    usable.sort(key=lambda pair: position[pair["period_1"]])
    found = list(_curve(turbine, own, usable, position))
    if not usable or any(row["kind"] in _FAULTS for row in found):
        return found
    fall = _fall(own, usable, own["periods"][position.get(turbine["baseline"], 0)])
    return [fall] if fall else found


def _curve(turbine: Row, own: Mapping[str, list[Row]], usable: list[Row], position: Mapping[str, int]) -> Iterator[Row]:
    """Judge the latest period with enough data; a part-period too thin to show a recovery does not clear a loss."""
    first = position.get(turbine["baseline"], 0)
    since_baseline = [pair for pair in usable if position[pair["period_1"]] >= first]
    thin: list[Row] = []
    for period in reversed(own["periods"]):
        pairs = [pair for pair in usable if pair["period_2"] == period["period"]]
        if not pairs:
            continue
        against = {"previous": pairs[-1]}
        if from_baseline := [pair for pair in since_baseline if pair["period_2"] == period["period"]]:
            against = {"baseline": from_baseline[0], **against}
        chosen = _choose(against)
        if not (chosen and chosen[0] in _FAULTS) and (link := _unrecovered_loss(period["period"], since_baseline)):
            against = {"previous": link}
            chosen = _choose(against)
        if chosen:
            kind, name = chosen
            if not any(_rules_out(later, against[name]) for later in thin):
                yield _describe(kind, name, against, own["periods"][position[against[name]["period_2"]]], own)
            return
        if not period["partial"]:
            return
        thin += pairs


def _unrecovered_loss(period: str, pairs: list[Row]) -> Row | None:
    """Where only a chain of pairs leads back to the baseline: its latest fault of which most is left at the end."""
    chain: list[Row] = []
    while link := next((pair for pair in pairs if pair["period_2"] == period), None):
        chain.append(link)
        period = link["period_1"]
    left = sum(link["energy_change_pct"] for link in chain)
    for link in chain[1:]:
        chosen, change = _choose({"previous": link}), link["energy_change_pct"]
        if chosen and chosen[0] in _FAULTS and left * change > change**2 / 2:
            return link
    return None


def _fall(own: Mapping[str, list[Row]], usable: list[Row], baseline: Row) -> Row | None:
    """A lasting step down of the monthly index, as a loss.

    A fault that is only weeks old hardly moves its period's average, so no comparison shows it yet.
    """
    start, end = (
        (baseline["start"] + (baseline["end"] - baseline["start"]) / 2).date(),
        own["periods"][-1]["end"].date(),
    )
    step = _lasting_onset(own["onsets"], -1, start, end)
    net = sum(onset["change_pct"] for onset in own["onsets"] if baseline["start"].date() <= onset["date"] <= end)
    if step is None or step["kind"] != "step" or max(step["change_pct"], net) > -_LEAST_FALL_PCT:
        return None
    periods = {period["period"]: period for period in own["periods"]}
    across = [pair for pair in usable if periods[pair["period_1"]]["start"].date() < step["date"]]
    if not across:
        return None
    pair = max(across, key=lambda pair: periods[pair["period_2"]]["start"])
    period, size = periods[pair["period_2"]], step["change_pct"]
    clear_cut = periods[pair["period_1"]]["end"].date() <= step["date"] <= period["start"].date()
    if clear_cut and pair["energy_change_low_pct"] > size / 2:
        return None
    if step["reference"] == "own" and pair["energy_change_pct"] > size / 4:  # the own index swings with the seasons
        return None
    row = {"kind": "loss", "period": period["period"], "partial": period["partial"], "attribution": "unverified"}
    mwh, pct = pair["energy_change_mwh"], pair["energy_change_pct"]
    for part in ("", "_low", "_high"):
        row[f"energy_change{part}_pct"] = change = step[f"change{part}_pct"]
        row[f"energy_change{part}_mwh"] = change * mwh / pct if mwh and pct else None
    return row | _dated(step)


def _choose(against: Mapping[str, Row]) -> tuple[str, str] | None:
    """The kind of finding, and the comparison that shows it. A known cause outranks an unknown one."""
    by_size = sorted(against, key=lambda name: -abs(against[name]["energy_change_pct"]))
    for kind, verdicts, causes in (
        ("loss", {"degraded"}, {"turbine", "mixed"}),
        ("anemometer", {"degraded", "improved", "reshaped"}, {"anemometer"}),
        ("loss", {"degraded"}, {"unverified"}),
        ("reshaped", {"reshaped"}, {"turbine", "mixed", "unverified"}),
        ("gain", {"improved"}, {"turbine", "mixed", "unverified"}),
    ):
        for name in by_size:
            shown = against[name]["verdict"] in verdicts and against[name]["attribution"] in causes
            if shown and (kind == "loss" or not _back_at_baseline(name, against)):
                return kind, name
    return None


def _back_at_baseline(name: str, against: Mapping[str, Row]) -> bool:
    """Whether a change since the period before is only the mending of that period's fault."""
    baseline = against.get("baseline")
    if name == "baseline" or baseline is None or baseline["verdict"] != "no_change":
        return False
    return bool(abs(baseline["energy_change_pct"]) < abs(against[name]["energy_change_pct"]) / 2)


def _rules_out(later: Row, pair: Row) -> bool:
    """Whether a later period, against the same reference, shows a change clearly nearer to none."""
    if later["period_1"] != pair["period_1"]:
        return bool(later["period_1"] == pair["period_2"] and later["verdict"] != "no_change")
    change = pair["energy_change_pct"]
    return bool(later["energy_change_low_pct"] > change if change < 0 else later["energy_change_high_pct"] < change)


def _describe(kind: str, name: str, against: Mapping[str, Row], period: Row, own: Mapping[str, list[Row]]) -> Row:
    pair = against[name]
    alike = len(against) == 2 and len({other["verdict"] for other in against.values()}) == 1
    row = {
        "kind": kind,
        "period": period["period"],
        "partial": period["partial"],
        "reference_period": pair["period_1"],
        "against": "both" if alike else name,
        **{column: pair[column] for column in ("attribution", *ENERGY)},
    }
    change = pair["energy_change_pct"]
    regions = [
        region
        for region in own["regions"]
        if (region["period_1"], region["period_2"]) == (pair["period_1"], pair["period_2"])
        and (kind == "reshaped" or region["sign"] * change > 0)
    ]
    if regions:
        weightiest = max(regions, key=lambda region: abs(region["energy_change_pct"]))
        row |= {column: weightiest[column] for column in ("wind_speed_low", "wind_speed_high")}
    start = next(other["start"] for other in own["periods"] if other["period"] == pair["period_1"]).date()
    if onset := _lasting_onset(own["onsets"], change, start, period["end"].date()):
        row |= _dated(onset)
    return row


def _dated(onset: Row) -> Row:
    return {
        "onset_kind": onset["kind"],
        "onset_date": onset["date"],
        "onset_low": onset["date_low"],
        "onset_high": onset["date_high"],
    }


def _lasting_onset(onsets: list[Row], change: float, start: date, end: date) -> Row | None:
    """The largest step or drift in the direction of `change` that no later one undid."""
    lasting: list[Row] = []
    for onset in sorted(onsets, key=lambda onset: onset["date"]):
        if start <= (onset["date_end"] or onset["date"]) and onset["date"] <= end:
            if onset["change_pct"] * change > 0:
                lasting.append(onset)
            elif lasting and abs(onset["change_pct"]) > UNDONE_SHARE * abs(lasting[-1]["change_pct"]):
                lasting.pop()
    return max(lasting, key=lambda onset: abs(onset["change_pct"]), default=None)
