"""A finding and a run's failures in a line or two, for alerts, logs and artifacts."""

from collections.abc import Mapping, Sequence
from typing import Any

from reports.manifest import Failure

_WHAT = {
    "loss": "produces less than it used to",
    "gain": "produces more than it used to",
    "reshaped": "its power curve changed shape",
    "anemometer": "its anemometer reads differently, so the power curve only seems to have changed",
    "stopped": "lost energy to stops",
    "curtailed": "lost energy to curtailment",
    "icing": "lost energy to icing",
}
_MOST_NAMED = 5


def describe_finding(finding: Mapping[str, Any]) -> str:
    """A row of `findings` as the words that follow the turbine's name."""
    if finding["kind"] == "silent":
        return f"has sent no data since {finding['onset_date']}."
    when = f"in {finding['period']}"
    if finding["reference_period"] is not None:
        when += f" against {finding['reference_period']}"
    figures = [
        form.format(finding[column])
        for column, form in (("energy_change_pct", "{:+.1f} %"), ("energy_change_mwh", "{:+,.0f} MWh"))
        if finding[column] is not None and finding["kind"] != "anemometer"
    ]
    caution = " No neighbour confirms it." * (finding["attribution"] == "unverified")
    return f"{_WHAT[finding['kind']]} ({', '.join([when, *figures])}).{caution}"


def item_key(finding: Mapping[str, Any]) -> tuple[str, str | None, str]:
    """Findings with the same key are told as one item: those of one kind that a site shares."""
    return finding["site"], None if finding.get("site_wide") else finding["turbine"], finding["kind"]


def describe_item(findings: Sequence[Mapping[str, Any]], *, several_sites: bool) -> tuple[str, str]:
    """The name of an item and the words that follow it. A site's item is told by its first, costliest turbine."""
    first = findings[0]
    name = turbine_name(first, several_sites)
    if len(findings) == 1:
        return name, describe_finding(first)
    turbines = _some([finding["turbine"] for finding in findings])
    site = first["site"] if several_sites else "The site"
    return site, f"{turbines} have changed together. For one, {name} {describe_finding(first)}"


def turbine_name(row: Mapping[str, Any], several_sites: bool) -> str:
    """With its site in front only where the fleet has several."""
    return f"{row['site']}/{row['turbine']}" if several_sites else str(row["turbine"])


def describe_failures(failures: Sequence[Failure]) -> str:
    """What failed, by name."""
    return f"The run completed, but failed on {_some(list(dict.fromkeys(failure.name for failure in failures)))}."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
