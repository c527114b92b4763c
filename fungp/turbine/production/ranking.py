"""Each turbine of a site in one period: against the others of its model, and against a reference curve."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import seconds
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.production import reference
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.peer_comparison import PeerComparison
from fungp.turbine.production.peers import concurrent_peers, peer_groups, thinning
from fungp.turbine.production.standing import NoStanding, Standing
from fungp.turbine.tables import SCHEMAS, Tables, conform

_COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "measured_wind_speed", "power", "density_source")
LIKE_SIZE = 0.97  # rated powers that are estimated for one model agree more closely than this
_UNLIKE_SIZES = (
    "The turbines here level off at different powers, and are taken to be of one model. If they are not, name their "
    "models in the asset table."
)
_SPEEDS = {"peers": "wind_speed", "reference": "reference_speed"}


@dataclass
class _Entry:
    """What is kept of a turbine while its peers are read, and what has been found about it."""

    turbine: Turbine
    sample: pl.DataFrame
    site_speeds: Floats  # every tenth sound reading, whatever the turbine did
    standings: dict[str, Standing] = field(default_factory=dict)  # against peers and reference
    columns: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def record(self) -> dict[str, Any]:
        """Its row of `ranking`."""
        record = {"turbine": self.turbine.asset.turbine, "note": " ".join(self.notes) or None, **self.columns}
        for against, standing in self.standings.items():
            record |= {f"against_{against}_{name}": getattr(standing, name) for name in ("pct", "low_pct", "high_pct")}
            record[f"against_{against}_mwh"] = standing.mwh(in_kw=self.turbine.power_unit == "kW")
            record[f"{_SPEEDS[against]}_low"], record[f"{_SPEEDS[against]}_high"] = standing.weakest_speeds()
        return record


def rank_site(
    turbines: Sequence[Turbine], *, production: ProductionOptions, matching: MatchingOptions, compare: CompareOptions
) -> Tables:
    """The tables `ranking` and `ranking_curves` of one site and period. One turbine's rows are in memory at a time."""
    entries = []
    for group in peer_groups(turbines):
        is_kept = thinning(_running, group)
        members = []
        for turbine in group:
            rows = turbine.rows(columns=(*_COLUMNS, *reference.COLUMNS))
            sample = rows.filter(rows["reason"].is_null() & pl.Series(is_kept(seconds(rows["timestamp"]))))
            members.append(_Entry(turbine, sample, rows["wind_speed"].filter(rows["valid"]).to_numpy()[::10].copy()))
            _set_against_reference(members[-1], rows, compare, production.anemometer_sd_pct)
        _set_against_peers(members, PeerComparison(compare, matching.caliper_sd, production.anemometer_sd_pct))
        entries += members
    ranking = pl.DataFrame([entry.record() for entry in entries], SCHEMAS["ranking"])
    curves = [
        standing.table().with_columns(turbine=pl.lit(entry.turbine.asset.turbine), against=pl.lit(against))
        for entry in entries
        for against, standing in sorted(entry.standings.items())
    ]
    return {
        "ranking": ranking.with_columns(below_peers=(pl.col("against_peers_high_pct") < 0).fill_null(False)),
        "ranking_curves": conform("ranking_curves", curves),
    }


def _set_against_reference(entry: _Entry, rows: pl.DataFrame, options: CompareOptions, anemometer_pct: float) -> None:
    try:
        if given := reference.reference_of(entry.turbine, rows):
            entry.standings["reference"] = reference.against_reference(rows, given, options, anemometer_pct)
            entry.columns["reference_density"] = given.density
            entry.notes.append(given.note)
    except NoStanding as reason:
        entry.notes.append(str(reason))


def _set_against_peers(members: Sequence[_Entry], test: PeerComparison) -> None:
    samples = _normalised_alike([member.sample for member in members])
    running = sum(sample.height > 0 for sample in samples)
    for member, own, others in zip(members, samples, concurrent_peers(samples), strict=True):
        member.columns["peers"] = peers = running - (own.height > 0)
        try:
            if len(members) == 1:
                raise NoStanding("No other turbine of its model stands at this site.")
            member.standings["peers"], member.columns["as_measured_pct"] = test(own, others, member.site_speeds, peers)
        except NoStanding as reason:
            member.notes.insert(0, str(reason))
    sizes = [member.turbine.rated_power for member in members if "peers" in member.standings]
    if not members[0].turbine.asset.model and sizes and min(sizes) < LIKE_SIZE * max(sizes):
        for member in members:
            member.notes.append(_UNLIKE_SIZES)
    ranked = [member for member in members if "peers" in member.standings]
    for rank, member in enumerate(sorted(ranked, key=lambda each: -each.standings["peers"].pct), start=1):
        member.columns["rank"] = rank


def _running(turbine: Turbine) -> tuple[Integers, Floats]:
    rows = turbine.rows(columns=("timestamp", "reason", "wind_speed"))
    kept = rows["reason"].is_null().to_numpy()
    return seconds(rows["timestamp"])[kept], rows["wind_speed"].to_numpy()[kept]


def _normalised_alike(samples: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Wind speeds as measured, where the turbines have density from different sources. They stand in the same air."""
    if len({sample["density_source"][0] for sample in samples if sample.height}) < 2:
        return list(samples)
    return [each.with_columns(wind_speed="measured_wind_speed").drop("air_density", strict=False) for each in samples]
