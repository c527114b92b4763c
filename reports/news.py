"""A finding in words, the same for a page, the terminal and an alert."""

from fungp.turbine.findings.state import Row, state_of
from reports import wording


def describe(finding: Row) -> str:
    """A row of `findings` as plain text that follows its turbine's name: what is so, its state, and what to do."""
    words = [predicate(finding)]
    if finding["kind"] == "sensor" and finding["detail"]:
        words.append(finding["detail"])
    words.append(f"State: {wording.STATES[finding['state']]}. {finding['action']}")
    return wording.plain(" ".join(words))


def predicate(finding: Row) -> str:
    """What is so, as the rest of a sentence that begins with the turbine's name."""
    kind, since = finding["kind"], _since(finding)
    if kind == "down":
        return f"has not produced{since}, although there was wind."
    if kind == "silent":
        return f"has sent no data{since}."
    if kind == "sensor":
        return f"has had a sensor fault{since}." if since else "has a sensor fault."
    if kind in wording.DOWNTIME:
        return _downtime(finding)
    if kind == "reshaped":
        return f"has a power curve of another shape{_span(finding)}."
    change = finding["energy_change_pct"]
    size = wording.percent(abs(change))
    if kind == "anemometer":
        looks = "better" if change > 0 else "worse"
        return f"has a suspect anemometer, which makes its curve look {size} {looks}{_span(finding)}."
    if kind == "below_peers":
        return f"makes {size} less energy than its peers from the same measured wind."
    more = f"{size} {'more' if change > 0 else 'less'} energy"
    if state_of(finding) == "site_wide":
        return f"shows {more} from the same measured wind{_span(finding)}, and so does its site."
    unverified, mwh = finding["attribution"] == "unverified", finding["energy_change_mwh"]
    yearly = "" if mwh is None else f", or {wording.mwh(abs(mwh))} a year"
    if _between_periods(finding):
        return f"makes {more}{' from the same measured wind' * unverified}{_span(finding)}{yearly}."
    verb = f"{'seems to have' if unverified else 'has'} been {'gaining' if change > 0 else 'losing'}"
    return f"{verb} energy{since}, at a present rate of {size}{yearly}."


def _between_periods(finding: Row) -> bool:
    return finding["episode"] is None and finding["reference_period"] is not None


def _span(finding: Row) -> str:
    if not _between_periods(finding):
        return _since(finding)
    later = wording.period(finding["period"], partial=finding["partial"])
    return f" in {later} than in {wording.period(finding['reference_period'])}"


def _since(finding: Row) -> str:
    when = finding["onset_date"]
    if when is None:
        return ""
    return f" since about {wording.month(when)}" if finding["onset_kind"] == "drift" else f" since {wording.day(when)}"


def _downtime(finding: Row) -> str:
    hours, lost, cause = finding["hours"], finding["energy_change_mwh"], wording.term(finding["kind"]).lower()
    cost = " and ".join(filter(None, [hours and wording.count(round(hours), "hour"), lost and wording.mwh(-lost)]))
    period = wording.period(finding["period"], partial=finding["partial"])
    earlier = finding["kind"] == "stopped" and finding["state"] == "down"  # the standstill is a finding of its own
    return f"lost {cost} to {'earlier ' * earlier}{cause} during {period}."
