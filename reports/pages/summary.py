"""The top of the fleet page: the headline, the totals, and what limits them."""

from collections.abc import Iterator, Sequence
from statistics import median

from fungp.turbine.findings.state import ATTENTION, UNKNOWN
from preprocessing.seasons import UNLIKE
from reports import news, wording
from reports.pages.model import Fleet, Row, Turbine

_MOST_NAMED = 4


def headline(fleet: Fleet) -> str:
    """How many turbines need attention. One that could not be judged is never counted as sound."""
    total, unknown = len(fleet.turbines), len(fleet.having(*UNKNOWN))
    sites = len({each.rows[0]["site"] for each in shared(fleet)})
    whole = "the site as a whole" if len(fleet.sites) == 1 else "a whole site" if sites == 1 else f"{sites} whole sites"
    if urgent := len(own_attention(fleet)):
        if total == 1:
            return "The turbine needs attention"
        also = f", and so {'does' if sites == 1 else 'do'} {whole}" if sites else ""
        return f"{urgent:,} of {total:,} turbines {'needs' if urgent == 1 else 'need'} attention{also}"
    if sites:
        return f"{whole.capitalize()} {'needs' if sites == 1 else 'need'} attention"
    if unknown == total:
        return "The turbine could not be judged" if total == 1 else "No turbine could be judged"
    if unknown:
        return f"{unknown:,} of {total:,} turbines could not be judged; the rest need no action"
    if not fleet.manifest.standing and any(each.pairs and not each.latest for each in fleet.ranked):
        return "The periods that were asked for could not be judged" + " for every turbine" * (total > 1)
    if fleet.having("acknowledged"):
        return "Nothing needs attention beyond what is acknowledged"
    return "No turbine that could be read needs attention" if fleet.manifest.failures else "No turbine needs attention"


def own_attention(fleet: Fleet) -> list[Turbine]:
    """The turbines that need attention for more than what their site shares."""
    return list(dict.fromkeys(turbine for turbine, _ in fleet.own_findings(*ATTENTION)))


def shared(fleet: Fleet) -> list[news.Item]:
    """What the turbines of a site share, as one item for each site and kind, the most urgent first."""
    rows = [row for _, row in fleet.findings(*ATTENTION) if row["site_wide"]]
    return news.items(rows, several_sites=len(fleet.sites) > 1)


def sensitivity(fleet: Fleet) -> str:
    """Where nothing was found, how large a loss would have been."""
    pairs = [turbine.latest for turbine in fleet.having("steady", "gain") if turbine.latest]
    sizes = [pair["detectable_loss_pct"] for pair in pairs if pair["detectable_loss_pct"]]
    if not sizes or fleet.having(*ATTENTION):
        return ""
    size = wording.percent(median(sizes))
    return f"Between periods, a loss of {size} would probably have shown on a typical turbine."


def lost(fleet: Fleet) -> dict[str, float | int | None]:
    """The present losses, acknowledged ones too: their number, MWh and money a year, and what qualifies those."""
    losses = fleet.tables["findings"].filter(kind="loss")
    mwh, money = losses["energy_change_mwh"], losses["money"]
    return {
        "turbines": losses.height,
        "mwh": -float(mwh.sum()) if mwh.count() else None,
        "money": float(money.sum()) if mwh.count() and money.count() == mwh.count() else None,
        "unverified_mwh": -float(mwh.filter(losses["attribution"] == "unverified").sum()),
        "acknowledged_mwh": -float(mwh.filter(losses["acknowledged"]).sum()),
        "without_mwh": mwh.null_count(),
    }


def cautions(fleet: Fleet) -> Iterator[tuple[str, str | None]]:
    """What a reader must know before trusting the headline, each with the id of the section that says more."""
    if failures := fleet.manifest.failures:
        yield f"This run had {wording.count(len(failures), 'failure')}, so the report is incomplete.", "gaps"
    if not fleet.manifest.whole_fleet:
        yield "This run covers only the turbines that were asked for, not a whole fleet.", None
    elif not fleet.manifest.standing:
        yield "This run answers a question of its own, and changes nothing in the fleet's standing report.", None
    if fleet.manifest.settings_changed:
        yield "The periods or the method differ from the previous run's, so no finding counts as cleared.", None
    if held := fleet.manifest.held:
        yield f"{wording.count(len(held), 'earlier finding')} could not be judged now, and may still stand.", "new"
    if (fleet.tables["comparisons"]["method"] == "paper").any():
        words = "This run uses the published method, which flags most healthy turbines. Plan no visit on it alone."
        yield words, None
    if untested := [each for each in fleet.ranked if each.pairs and not each.latest and each.state.name not in UNKNOWN]:
        yield f"The periods of {names(untested)} could not be compared.", "gaps"
    watched = fleet.tables["watch"].filter("judged", reference="own").iter_rows(named=True)
    if alone := [fleet.turbine_of(row) for row in watched]:
        yield f"Without neighbours, only a large change shows on {names(alone)}, and it may be the anemometer's.", None
    if _side_by_side(fleet):
        yield "The periods overlap in time, so this is a difference between them and not a change.", None
    if seasonal := [turbine for turbine, row in fleet.findings() if _across_seasons(turbine, row)]:
        yield f"The finding on {names(seasonal)} rests on unlike seasons, which may pass for a change.", None


def names(turbines: Sequence[Turbine]) -> str:
    """A few turbines by name, and more by their number."""
    few = len(turbines) <= _MOST_NAMED
    return wording.listed(turbine.name for turbine in turbines) if few else wording.count(len(turbines), "turbine")


def _side_by_side(fleet: Fleet) -> bool:
    """Whether the periods overlap, as two turbines' files do: neither is then what the other used to be."""
    spans = fleet.tables["periods"].select("period", "start", "end").unique().sort("start")
    return bool((spans["start"] < spans["end"].shift(1)).any())


def _across_seasons(turbine: Turbine, finding: Row) -> bool:
    """Whether a finding rests on a comparison that warns of unlike seasons."""
    behind = turbine.of_pair("comparisons", (finding["reference_period"], finding["period"]))
    return finding["episode"] is None and any(UNLIKE in (pair["note"] or "") for pair in behind)
