"""A finding and a run's failures in a line or two, for alerts, logs and artifacts."""

from collections.abc import Mapping, Sequence
from typing import Any

from reports.manifest import Failure
from reports.news import describe

_MOST_NAMED = 5


def item_key(finding: Mapping[str, Any]) -> tuple[str, str | None, str]:
    """Findings with the same key are told as one item: those of one kind that a site shares."""
    return finding["site"], None if finding.get("site_wide") else finding["turbine"], finding["kind"]


def describe_item(findings: Sequence[Mapping[str, Any]], *, several_sites: bool) -> tuple[str, str]:
    """The name of an item and the words that follow it. A site's item is told by its first, costliest turbine."""
    first = findings[0]
    name = turbine_name(first, several_sites)
    if len(findings) == 1:
        return name, describe(first)
    turbines = _some([finding["turbine"] for finding in findings])
    site = first["site"] if several_sites else "The site"
    return site, f"{turbines} have changed together. For one, {name} {describe(first)}"


def turbine_name(row: Mapping[str, Any], several_sites: bool) -> str:
    """With its site in front only where the fleet has several."""
    return f"{row['site']}/{row['turbine']}" if several_sites else str(row["turbine"])


def describe_failures(failures: Sequence[Failure]) -> str:
    """What failed, by name."""
    return f"The run completed, but failed on {_some(list(dict.fromkeys(failure.name for failure in failures)))}."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
