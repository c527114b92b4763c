"""Verdicts and findings in plain words."""

from fungp.turbine.tables.columns import UNTESTED
from reports import wording
from reports.names import literal
from reports.pages.model import Row, Turbine, pair_of

_CAUSES = {
    "turbine": "Its neighbours confirm that the turbine itself changed.",
    "anemometer": "Against its neighbours it is the wind reading that moved, more than the power.",
    "mixed": "Against its neighbours both the power and the wind reading moved.",
    "unverified": "The cause is not verified: it may be the turbine or its anemometer.",
}


def verdict(turbine: Turbine) -> str:
    """How a turbine is now, in one sentence."""
    if not turbine.current:
        if turbine.state == "failed":
            return f"{turbine.name} could not be judged, because its analysis failed."
        if not turbine.pairs:
            return f"{turbine.name} could not be judged: that takes data from two periods."
        return f"{turbine.name} could not be judged: no pair of periods has enough data."
    if turbine.by_index and (fall := turbine.finding):
        when = wording.month(fall["onset_date"])
        return f"{turbine.name} makes {_size(fall)[0]} less energy from the same wind since {when}."
    pair = turbine.current[0]
    first, second = map(turbine.period, pair_of(pair))
    size, more = _size(pair)
    if turbine.state in ("loss", "gain"):
        return f"{turbine.name} makes {size} {more} energy from the same wind in {second} than in {first}."
    if turbine.state == "anemometer":
        return f"{turbine.name} has a suspect anemometer, which makes {second} look {size} {_LOOKS[more]} than {first}."
    if turbine.state == "reshaped":
        return f"{turbine.name} has a power curve of another shape in {second} than in {first}."
    if pair["verdict"] == "no_change":
        what = "no change of its power curve" if turbine.rows["findings"] else "no change"
        return f"{turbine.name} shows {what} in {second} against {first}."
    return f"{turbine.name} has no open finding, though {second} differs from {first}."


_LOOKS = {"more": "better", "less": "worse"}


def comparison(turbine: Turbine, pair: Row) -> str:
    """One comparison's result, with its cause or with what it could have missed."""
    if pair["verdict"] in UNTESTED:
        return "This comparison failed." if pair["verdict"] == "failed" else "There are too few data for a verdict."
    first, second = map(turbine.period, pair_of(pair))
    size, more = _size(pair)
    if pair["verdict"] == "no_change":
        smallest = pair["detectable_loss_pct"]
        shown = f" A loss of {wording.percent(smallest)} or more would probably have shown." if smallest else ""
        return f"No difference between {first} and {second} stands out from chance.{shown}"
    if pair["verdict"] == "reshaped":
        result = f"The curves of {first} and {second} differ, without a clear change in annual energy."
    else:
        result = f"At the same measured wind, {second} gives {size} {more} energy than {first}."
    return f"{result} {_CAUSES.get(pair['attribution'], '')}".strip()


def basis(turbine: Turbine, finding: Row) -> str:
    """The periods that a finding's figures compare."""
    reference = finding["reference_period"]
    if reference is None:
        return f"Before and after {wording.month(finding['onset_date'])}"
    role = "baseline " if reference == turbine.facts.get("baseline") else ""
    return f"{turbine.period(finding['period'])} against {role}{turbine.period(reference)}"


def onset(finding: Row) -> tuple[str, str]:
    """When a finding began, and how sure that date is."""
    when, low, high = finding["onset_date"], finding["onset_low"], finding["onset_high"]
    if when is None:
        return "Not dated", "no clear step or drift"
    words = f"{wording.month(when)}, {'gradually' if finding['onset_kind'] == 'drift' else 'suddenly'}"
    if low is None or high is None:
        return words, ""
    write = wording.day if (high - low).days < 90 else wording.month
    return words, f"between {write(low).removesuffix(f'{wording.SPACE}{high.year}')} and {write(high)}"


def other_finding(turbine: Turbine, finding: Row) -> str:
    """A finding that is not about the power curve."""
    if finding["kind"] == "silent":
        days = wording.count(round(finding["hours"] / 24), "day")
        return f"No data since {wording.day(finding['onset_date'])}, {days} before the rest of its site."
    took = f"{wording.term(finding['kind'])} took {wording.number(finding['hours'])} hours"
    lost = finding["energy_change_mwh"]
    cost = "" if lost is None else f" and {wording.energy(-lost)}{wording.SPACE}MWh"
    return f"{took}{cost} in {turbine.period(finding['period'])}."


def kind(name: str) -> str:
    """A kind of finding, as a label."""
    return "No recent data" if name == "silent" else wording.STATES.get(name) or wording.term(literal(name))


def _size(pair: Row) -> tuple[str, str]:
    change = pair["energy_change_pct"]
    return wording.percent(abs(change)), "more" if change > 0 else "less"
