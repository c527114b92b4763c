"""States, comparisons and episodes in plain words."""

from collections.abc import Iterator, Sequence
from itertools import product

from fungp.turbine.curves.verdicts import RESHAPED
from fungp.turbine.findings.state import UNKNOWN
from fungp.turbine.tables.columns import UNTESTED
from reports import news, wording
from reports.pages.model import Row, Turbine, outcome, pair_of

_CAUSES = {
    "turbine": "Its neighbours point to the turbine itself, and not to its anemometer.",
    "mixed": "Its wind reading moved too, so its own curve does not show the true size.",
    "unverified": "The cause is not verified: it may be the turbine or its anemometer.",
}


def state(turbine: Turbine) -> str:
    """How a turbine is now, in one sentence."""
    if turbine.state.finding:
        shared = turbine.state.is_shared and turbine.state.name != "site_wide"  # whose sentence says so itself
        return f"{'With its site, ' * shared}{turbine.name} {news.predicate(turbine.state.finding)}"
    if turbine.state.name in (*UNKNOWN, "retired"):
        return f"{turbine.name} {'could not be judged' if turbine.state.name in UNKNOWN else 'is decommissioned'}."
    return f"{turbine.name} shows no fault{' now' if turbine.rows('episodes') else ''}."


def doubt(turbine: Turbine) -> str:
    """Why a turbine's performance could not be judged lately; empty where it could."""
    watch = next(iter(turbine.rows("watch")), None)
    if watch and not watch["judged"] and watch["reason"] != "retired":
        return str(watch["note"] or "It has too few recent data.")
    if turbine.state.name == "failed":
        return "Its analysis failed."
    if watch or turbine.latest:
        return ""
    return "No pair of its periods has enough data." if turbine.pairs else "It has no two periods to compare."


def comparison(turbine: Turbine, pair: Row) -> str:
    """One comparison's result, with its cause or with what it could have missed."""
    result = outcome(pair)
    if result in UNTESTED:
        return "This comparison failed." if result == "failed" else "There are too few data to tell."
    first, second = map(turbine.period, pair_of(pair))
    if result == "no_change":
        shaded = any(turbine.of_pair(table, pair_of(pair)) for table in ("regions", "uplift_regions"))
        chance = " What is shaded is too faint to count among all the tests of this run." * shaded
        smallest = pair["detectable_loss_pct"]
        shown = f" A loss of {wording.percent(smallest)} or more would probably have shown." if smallest else ""
        return f"No difference between {first} and {second} stands out from chance.{chance}{shown}"
    if pair["change"] == "reshaped":
        return f"The curves of {first} and {second} differ, without a clear change in annual energy."
    change = pair["change_pct"]
    size = f"{wording.percent(abs(change))} {'more' if change > 0 else 'less'} energy in {second} than in {first}"
    if result == "anemometer":
        return f"Its own curve shows {size}. Against its neighbours it is the wind reading that moved, not the power."
    if result == "shared":
        return f"Its own curve shows {size}. Its neighbours' curves moved alike, so this is not about this turbine."
    noted = pair["attribution"] == "mixed" and pair["sized_by"] == "uplift"  # the pair's note says what that means
    words = [f"It made {size}, from the same wind.", None if noted else _CAUSES.get(pair["attribution"])]
    return " ".join(filter(None, [*words, *_over_in(turbine, pair)]))


def pair_note(pair: Row) -> str:
    """A pair's note, less the own curve's verdict, which would read as a second conclusion."""
    return str(pair["note"] or "").replace(RESHAPED, "").strip()


def _over_in(turbine: Turbine, pair: Row) -> Iterator[str]:
    """The ended episodes behind a pair's change, so that it is not read as the present."""
    spans = [row for row in turbine.rows("periods") if row["period"] == pair["period_2"]]
    for row, span in product(turbine.rows("episodes"), spans):
        within = row["end"] and row["start"] < span["end"].date() and row["end"] > span["start"].date()
        if within and row["kind"] == pair["change"]:
            dates = f"{wording.day(row['start'])} to {wording.day(row['end'])}"
            yield f"That includes its {row['kind']} of {dates}, which is over."


def onset(finding: Row) -> tuple[str, str]:
    """When a finding began, and how sure that date is."""
    when, low, high = finding["onset_date"], finding["onset_low"], finding["onset_high"]
    if when is None:
        return "Not dated", ""
    words = f"{wording.month(when)}, gradually" if finding["onset_kind"] == "drift" else wording.day(when)
    if low is None or high is None or low == high:
        return words, ""
    write = wording.day if (high - low).days < 90 else wording.month
    return words, f"between {write(low).removesuffix(f'{wording.SPACE}{high.year}')} and {write(high)}"


def cause(finding: Row) -> str:
    """The diagnosis of a finding or an episode, or else what the neighbours make of it."""
    return wording.DIAGNOSES.get(finding["diagnosis"]) or wording.CAUSES[finding["attribution"] or "unverified"]


def episode_title(episode: Row) -> str:
    """What an episode was, in a few words."""
    if episode["site_wide"]:
        return "Rise across the site" if episode["change_pct"] > 0 else "Fall across the site"
    if episode["kind"] == "anemometer":
        return f"Anemometer read {'low' if episode['change_pct'] > 0 else 'high'}"
    doubted = wording.CAUSES["unverified"] if episode["attribution"] == "unverified" else None
    remarks = ", ".join(filter(None, [wording.DIAGNOSES.get(episode["diagnosis"]), doubted])).lower()
    return f"{wording.term(episode['kind'])}{f' ({remarks})' if remarks else ''}"


def episode(row: Row, weeks: Sequence[Row]) -> str:
    """An episode's course and cost, given its turbine's `levels`.

    Its size in the wind that blew may differ from that over a year's wind.
    """
    words = ["It grew gradually." if row["shape"] == "drift" else "It began suddenly."]
    lately = [dot / line for week in weeks[-2:] if (dot := week["estimate_pct"]) and (line := week["level_pct"])]
    if row["end"] is None and row["signal"] != "limit" and len(lately) == 2 and max(lately) < 0.5:
        words.append("The last two weeks show under half of it, so it may be ending.")
    if row["kind"] == "anemometer":
        moved, looks = ("fell", "better") if row["change_pct"] > 0 else ("rose", "worse")
        reading = f"The wind reading {moved} against the neighbours', and the power did not."
        return " ".join([*words, reading, f"The figure says how much {looks} that makes its own curve look."])
    if (mwh := row["mwh_so_far"]) is not None:
        cost = f"{'cost' if mwh < 0 else 'gained'} {wording.mwh(abs(mwh))}"
        words.append(f"It {cost}." if row["end"] else f"It has {cost} so far.")
    if row["attribution"] == "mixed":
        words.append("Its wind reading moved too, which the charts allow for.")
    if row["end"] is None and abs(row["energy_change_pct"] - row["change_pct"]) >= 0.1:  # in format 2
        level = wording.percent(row["change_pct"], signed=True)
        words.append(f"The rate above is for a year's wind; in the wind that blew, its level is {level}.")
    return " ".join(words)


def event(row: Row) -> str:
    """A line of `events.csv`, without its dates."""
    return ": ".join(filter(None, [wording.EVENTS[row["kind"]], row["note"]]))[:500]


def stop_kind(row: Row) -> str:
    """The cause of a row of `stops`, or else its category."""
    known = row["cause"] not in (None, "unknown")
    return wording.LOSS_CAUSES[row["cause"]] if known else wording.term(row["category"]).removesuffix("s")


def stop(row: Row) -> str:
    """A row of `stops`, without its dates."""
    size = [wording.duration(row["hours"]), "" if row["lost_mwh"] is None else wording.mwh(row["lost_mwh"])]
    return f"{stop_kind(row)}: {', '.join(filter(None, [*size, row['code'], row['message']]))}"[:500]


def support(evidence: Row) -> str:
    """Whether a neighbour bears out the change of the turbine's own curve."""
    return "Changed itself" if evidence["changed"] else wording.answer(evidence["supports"])
