"""The top of the fleet page: the headline, the totals, and what limits them."""

from collections.abc import Iterator, Sequence
from statistics import median

from preprocessing.seasons import UNLIKE
from reports import wording
from reports.pages.model import Fleet, Turbine

_MOST_NAMED = 4


def headline(fleet: Fleet) -> str:
    """How many turbines need a visit; failing that, how many stood still, fell silent or may be mended."""
    judged = sum(bool(turbine.current) for turbine in fleet.turbines.values())
    visits = len(fleet.findings("loss", "anemometer"))
    others = {turbine for turbine, _ in fleet.findings("loss", "anemometer", "stopped", "silent")}
    total = len(fleet.turbines)
    if not judged:
        return "No turbine could be judged"
    if not visits and others:
        return _need(len(others), total, "attention")
    if not visits:
        whole = judged == total and not fleet.manifest.failures
        return "No turbine needs a visit" if whole else "No turbine that could be judged needs a visit"
    return _need(visits, total, "a visit")


def _need(count: int, total: int, what: str) -> str:
    if total == 1:
        return f"The turbine needs {what}"
    return f"{count:,} of {total:,} turbines {'needs' if count == 1 else 'need'} {what}"


def lead(fleet: Fleet) -> str:
    """The sentences below the headline."""
    judged = [turbine for turbine in fleet.turbines.values() if turbine.current]
    if not judged:
        return (
            "A verdict takes two periods with enough data in like seasons. This says nothing of the turbines' health."
        )
    losing, suspect, gaining = (
        [turbine for turbine, _ in fleet.findings(kind)] for kind in ("loss", "anemometer", "gain")
    )
    said = [
        _about(
            losing,
            "makes less energy from the same wind than it did",
            "make less energy from the same wind than they did",
        ),
        _about(suspect, "has a suspect anemometer", "have a suspect anemometer"),
    ]
    if _side_by_side(fleet) and losing:
        first, second = map(losing[0].period, fleet.pairs[0])
        words = f"less energy from the same measured wind in {second} than in {first}, which overlap in time"
        said[0] = _about(losing, f"shows {words}", f"show {words}")
    if not losing and not suspect:
        said = ["No power curve shows a loss.", _about(gaining, "has improved", "have improved")]
        if smallest := [size for turbine in judged if (size := turbine.current[0]["detectable_loss_pct"])]:
            said.append(
                f"On a typical turbine, a loss of {wording.percent(median(smallest))} would probably have shown."
            )
    return " ".join(filter(None, said))


def lost(fleet: Fleet) -> dict[str, float | int | None]:
    """The losses added up: MWh and money a year, the MWh without a verified cause, and the losses that have no MWh."""
    losses = fleet.tables["findings"].filter(kind="loss")
    mwh, money = losses["energy_change_mwh"], losses["money"]
    return {
        "mwh": -float(mwh.sum()) if mwh.count() else None,
        "money": float(money.sum()) if money.count() else None,
        "unverified_mwh": -float(mwh.filter(losses["attribution"] == "unverified").sum()),
        "without_mwh": mwh.null_count(),
    }


def cautions(fleet: Fleet) -> Iterator[tuple[str, str | None]]:
    """What a reader must know before trusting the headline, each with the id of the section that says more."""
    if failures := fleet.manifest.failures:
        yield f"This run had {wording.count(len(failures), 'failure')}, so the report is incomplete.", "gaps"
    unjudged = [turbine for turbine in fleet.turbines.values() if not turbine.current]
    if 0 < len(unjudged) < len(fleet.turbines):
        yield _about(unjudged, "could not be judged", "could not be judged"), "gaps"
    if silent := [turbine for turbine, _ in fleet.findings("silent")]:
        yield _about(silent, "has stopped sending data", "have stopped sending data"), "silent"
    if stopped := fleet.findings("stopped"):
        turbine, worst = max(stopped, key=lambda found: found[1]["hours"])
        days = f"{wording.count(round(worst['hours'] / 24), 'day')} in {turbine.period(worst['period'])}"
        idle = [turbine for turbine, _ in stopped]
        yield _about(idle, f"stood still for {days}", f"stood still for up to {days}"), "downtime"
    if seasonal := [turbine for turbine in fleet.turbines.values() if _across_seasons(turbine)]:
        words = "judged across unlike seasons, which may pass for a change"
        yield _about(seasonal, f"is {words}", f"are {words}"), None
    if not fleet.manifest.whole_fleet:
        yield "This run covers only the turbines that were asked for, not a whole fleet.", None
    if (fleet.tables["comparisons"]["method"] == "paper").any():
        words = "This run uses the published method, which flags most healthy turbines. Plan no visit on it alone."
        yield words, None


def _side_by_side(fleet: Fleet) -> bool:
    """Whether the periods overlap, as two turbines' files do: neither is then what the other used to be."""
    spans = fleet.tables["periods"].select("period", "start", "end").unique().sort("start")
    return bool((spans["start"] < spans["end"].shift(1)).any())


def _across_seasons(turbine: Turbine) -> bool:
    """Whether the comparison behind its finding warns of unlike seasons."""
    behind = turbine.figures if turbine.finding else None
    return behind is not None and UNLIKE in (behind.get("note") or "")


def _about(turbines: Sequence[Turbine], of_one: str, of_several: str) -> str:
    if not turbines:
        return ""
    few = len(turbines) <= _MOST_NAMED
    who = wording.listed(turbine.name for turbine in turbines) if few else wording.count(len(turbines), "turbine")
    return f"{who} {of_one if len(turbines) == 1 else of_several}."
