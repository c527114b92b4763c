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


def describe_failures(failures: Sequence[Failure]) -> str:
    """What failed, by name."""
    names = list(dict.fromkeys(failure.name for failure in failures))
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"The run completed, but failed on {', '.join(names[:_MOST_NAMED])}{more}."
