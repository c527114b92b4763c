"""Small stored runs with known content, and a reader for their pages."""

import itertools
import re
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import numpy as np
import polars as pl

from fungp.turbine.findings.advice import advise
from fungp.turbine.findings.finding import Finding
from fungp.turbine.findings.state import mark_findings
from fungp.turbine.tables import SCHEMAS, conform
from reports.charts.turbine import CHART_TABLES, chart_parts
from reports.manifest import Manifest
from reports.names import turbine_folder
from reports.site import write_site
from reports.storage import load_run, write_run

SPEEDS = np.arange(3, 16.01, 0.25)
POWER = 2000 / (1 + np.exp(8.5 - SPEEDS) ** 0.9)
HOURS = 8760 * 0.25 * (SPEEDS / 32) * np.exp(-(SPEEDS**2) / 64)
_PART_LOAD = -0.08 * POWER * np.clip(1.9 - POWER / 1000, 0, 1)
FAULTS = {  # the change in the last period, its verdict, its cause and the finding
    "erosion": (_PART_LOAD, "degraded", "turbine", "loss"),
    "cap": (np.minimum(POWER, 1600) - POWER, "degraded", "turbine", "loss"),
    "meter": (-0.06 * POWER, "degraded", "turbine", "loss"),
    "unverified": (0.7 * _PART_LOAD, "degraded", "unverified", "loss"),
    "mixed": (0.8 * _PART_LOAD, "degraded", "mixed", "loss"),
    "anemometer": (_PART_LOAD, "degraded", "anemometer", "anemometer"),
    "upgrade": (-_PART_LOAD, "improved", "turbine", "gain"),
    "reshaped": (25 * np.sin(SPEEDS - 5) * (SPEEDS < 11.3), "reshaped", "unverified", "reshaped"),
    "healthy": (2 * np.sin(SPEEDS), "no_change", None, None),
    "thin": (None, "insufficient_data", None, None),
    "failed": (None, "failed", None, None),
}
DIAGNOSES = {"erosion": "aerodynamic", "cap": "power_limit", "meter": "electrical"}
HOSTILE = (
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{a}{$ & {{ 7*7 }}",
    "../../up",
    "=1+1",
    "風車 3号機",
    "توربين ٤",
    "t01",
    "T01",
    "CON",
    "W" * 300,
)


def make_tables(faults, periods=("2021", "2022", "2023"), *, unit="kW", method="default", price=70.0, drawn=True):
    """`faults` maps a turbine, or a site and turbine, to a key of FAULTS. Unless `drawn`, curves and cells are few."""
    rows = defaultdict(list)
    for index, (name, fault) in enumerate(faults.items()):
        key = dict(zip(("site", "turbine"), name if isinstance(name, tuple) else ("default", name), strict=True))
        own = defaultdict(list)
        _turbine(own, index, periods, unit, drawn)
        for pair in itertools.combinations(periods, 2):
            changed = pair[1] == periods[-1] or FAULTS[fault][0] is None
            _pair(own, pair, fault if changed else "healthy", index, unit, method, drawn)
        _finding(own, fault, periods, price)
        _production(own, index, periods, unit, price)
        _watch(own, fault, drawn)
        for table, found in own.items():
            rows[table] += [key | row for row in found]
    tables = {name: conform(name, [pl.DataFrame(rows[name], schema=SCHEMAS[name])]) for name in SCHEMAS}
    return with_findings(tables | {"findings": tables["findings"].sort("energy_change_pct", maintain_order=True)})


def with_findings(tables, *more):
    """The tables with more findings, and with the advice, state and action that a run gives each."""
    usual = {"site": "default", "new": False, "acknowledged": False, "site_wide": False}
    added = pl.DataFrame([usual | row for row in more], schema=SCHEMAS["findings"])
    rows = conform("findings", [tables["findings"], added]).to_dicts()
    for row in (row for row in rows if row["advice"] is None):
        row["advice"] = advise(Finding.of(row))
    tables = tables | {"findings": pl.DataFrame(rows, schema=SCHEMAS["findings"])}
    return tables | mark_findings(tables)


def make_manifest(price=70.0, report=None, **fields):
    settings = {"report": {"price_per_mwh": price, **(report or {})}, "compare": {"confidence": 0.9}}
    created = datetime(2024, 1, 8, 6, tzinfo=UTC)
    return Manifest(package_version="1.2.3", run_id="20240108T060000Z", created=created, settings=settings, **fields)


def publish(run_dir, tables, manifest=None, *, charts=True):
    """Store the run, read it back and write its report, as `fungp report` does. Returns the fleet page."""
    write_run(run_dir, manifest or make_manifest(), tables)
    run = load_run(run_dir)
    for site, turbine in run.tables["turbines"].select("site", "turbine").rows() if charts else ():
        folder = run_dir / "report" / turbine_folder(site, turbine)
        folder.mkdir(parents=True)
        for name, svg in draw_turbine(chart_tables(run.tables, turbine, site)).items():
            (folder / name).write_bytes(svg)
    return write_site(run, run_dir / "report")


def draw_turbine(tables):
    return {name: svg for part in chart_parts(tables) for name, svg in part.charts(part.tables, part.scale)}


def chart_tables(tables, turbine, site="default"):
    return {name: tables[name].filter(site=site, turbine=turbine) for name in CHART_TABLES}


def turbine_page(fleet_page, turbine, site="default"):
    return Page(fleet_page.parent / turbine_folder(site, turbine) / "index.html")


def _turbine(own, index, periods, unit, drawn):
    scale = 1 if unit == "kW" else 0.05
    starts = [datetime(2024 - len(periods) + at, 1, 1, tzinfo=UTC) for at in range(len(periods) + 1)]
    place = {"latitude": 52 + 0.005 * (index // 15), "longitude": 10 + 0.007 * (index % 15)}
    span = {"first_timestamp": starts[0], "last_timestamp": datetime(2023, 12, 31, tzinfo=UTC)}
    own["turbines"].append({"power_unit": unit, "rated_power": 2000 * scale, "baseline": periods[0], **place, **span})
    own["neighbours"].append({"neighbour": "N1", "rank": 1, "distance_m": 450.0, "correlation": 0.97})
    for period, start, end in zip(periods, starts, starts[1:], strict=False):
        key = {"period": period}
        span = {"start": start, "end": end, "first_timestamp": start, "last_timestamp": end}
        own["periods"].append(key | span | {"partial": False, "rows_read": 52000, "rows_kept": 50000})
        own["metrics"].append(key | {"peak_cp": 0.441, "peak_cp_low": 0.436, "peak_cp_high": 0.447})
        own["quality"].append(key | {"reason": "kept", "rows": 50000, "hours": 50000 / 6})
        for reason, count, mwh in (("stopped", 1200, 100.0 + index), ("icing", 600, 20.0), ("curtailed", 200, 12.0)):
            lost = mwh if unit == "kW" else None
            own["quality"].append(key | {"reason": reason, "rows": count, "hours": count / 6, "lost_mwh": lost})
        for speed, power in zip(SPEEDS, POWER, strict=True) if drawn else ():
            cell = key | {"wind_speed": speed + 0.125, "rows": 40}
            own["scatter"].append(cell | {"reason": "kept", "power": (power // 50 + 0.5) * 50 * scale})
            own["scatter"].append(cell | {"reason": "stopped", "power": 25 * scale})
            pitch = max(0, 2 * (speed - 11))
            own["profiles"].append(cell | {"signal": "pitch", "low": pitch - 1, "median": pitch, "high": pitch + 1})


def _pair(own, pair, fault, index, unit, method, drawn):
    difference, verdict, cause, _ = FAULTS[fault]
    key = {"period_1": pair[0], "period_2": pair[1]}
    row = key | {"verdict": verdict, "attribution": cause, "power_unit": unit, "method": method}
    if difference is None:
        own["comparisons"].append(row | {"note": f"The pair is {fault}."})
        return
    difference, scale = difference * (1 + index / 500), 1 if unit == "kW" else 0.05
    significant = np.abs(difference) > 15
    energy = _energy(difference, unit)
    tests = dict.fromkeys(("p_value", "q_value"), None if method == "paper" else 0.4 if cause is None else 1e-5)
    sizes = {"rows_1": 30000, "rows_2": 30000, "wind_speed_low": 3.0, "wind_speed_high": 16.0}
    share = {"percent_significant": 100 * significant.mean(), "detectable_loss_pct": 1.5}
    joint = {"change": FAULTS[fault][3], "site_wide": False}
    if cause:
        joint |= {name.removeprefix("energy_"): value for name, value in energy.items()}
    uplift = _energy(difference * (cause != "anemometer"), unit)
    joint |= {name.replace("energy_change", "uplift"): value for name, value in uplift.items()} | {"references": 2}
    own["comparisons"].append(row | energy | tests | sizes | share | joint)
    own["balance"].append(key | {"covariate": "air_density", "before": 0.31, "after": -0.012})
    own["agreement"].append(key | {"curves_differ": cause is not None, "cp_differs": False, "agrees": cause is None})
    own["evidence"].append(key | {"neighbour": "N1", "power_change_pct": -4.2, "power_se_pct": 0.7, "supports": True})
    if significant.any():
        extent = {"wind_speed_low": SPEEDS[significant][0], "wind_speed_high": SPEEDS[significant][-1]}
        mean = difference[significant].mean() * scale
        own["regions"].append(key | extent | energy | {"sign": 1 if mean > 0 else -1, "mean_difference": mean})
    for speed, power, change, flag in zip(SPEEDS, POWER * scale, difference * scale, significant, strict=True):
        if not drawn and cause is None:
            break
        values = {"wind_speed": speed, "power_1": power, "power_2": power + change, "difference": change}
        for table in ("curves", "uplift_curves"):
            own[table].append(key | values | {"band": 15.0 * scale, "significant": bool(flag)})


def _energy(difference, unit):
    mwh, whole = HOURS @ difference / 1000, HOURS @ POWER / 1000
    energy = {}
    for part, value in (("", mwh), ("_low", mwh - 60), ("_high", mwh + 60)):
        energy[f"energy_change{part}_pct"] = 100 * value / whole
        energy[f"energy_change{part}_mwh"] = value if unit == "kW" else None
    return energy


def _finding(own, fault, periods, price):
    if (kind := FAULTS[fault][3]) is None:
        return
    pair = own["comparisons"][len(periods) - 2]  # the first period against the last
    row = {name: value for name, value in pair.items() if name.startswith("energy_change") or name == "attribution"}
    mwh = pair["energy_change_mwh"]
    row["money"] = None if None in (mwh, price) or kind == "anemometer" else mwh * price
    dates = date(2023, 3, 6), date(2023, 2, 20), date(2023, 3, 20)
    shape = "drift" if fault == "erosion" else "step"
    row |= dict(zip(("onset_date", "onset_low", "onset_high"), dates, strict=True)) | {"onset_kind": shape}
    row |= {"kind": kind, "site_wide": False, "diagnosis": DIAGNOSES.get(fault)}
    found = {"period": periods[-1], "new": True, "acknowledged": False}
    if kind == "reshaped":
        own["findings"].append(row | found | {"evidence": "comparison", "reference_period": periods[0]})
        return
    row |= {"episode": 1, "mwh_so_far": mwh and 0.8 * mwh}
    own["findings"].append(row | found | {"evidence": "episode"})
    sizes = {name: value for name, value in (pair | row).items() if name in SCHEMAS["episodes"]}
    own["episodes"].append(sizes | {"shape": shape, "start": dates[0]})
    for curve in own["curves"]:
        if (curve["period_1"], curve["period_2"]) == (periods[0], periods[-1]):
            own["episode_curves"].append({"episode": 1} | curve)
    for profile, phase in itertools.product(own["profiles"][: len(SPEEDS)], ("before", "during")):
        own["episode_profiles"].append(profile | {"episode": 1, "phase": phase})
    onset = dict(zip(("date", "date_low", "date_high"), dates, strict=True))
    own["onsets"].append(onset | {"kind": shape, "reference": "neighbours", "change_pct": pair["energy_change_pct"]})


def _watch(own, fault, drawn):
    reason = {"thin": "few_rows", "failed": "failed"}.get(fault)
    own["watch"].append({"judged": reason is None, "reason": reason, "note": reason and f"The watch is {fault}."})
    size = own["episodes"][0]["change_pct"] if own["episodes"] else 0
    for at in range(104 * drawn):
        week = date(2022, 1, 3) + timedelta(weeks=at)
        level = size * (week >= date(2023, 3, 6))
        noisy = {"index_pct": level + 3 * np.sin(at), "relative_index_pct": level + np.cos(at), "uplift_pct": level}
        own["levels"].append({"week": week, "level_pct": level, **noisy})


def _production(own, index, periods, unit, price):
    """November and December 2023. In each, the stops take 10 hours, and 10 MWh more on each further turbine."""
    in_kw = unit == "kW"
    for month, hours in ((date(2023, 11, 1), 720), (date(2023, 12, 1), 744)):
        lines = {"produced": (hours - 20, 500.0), "stopped": (10, 10.0 * (index + 1)), "curtailed": (4, 6.0)}
        lines |= {"icing": (0, 0.0), "no_data": (6, 3.0), "performance": (0, -1.0)}
        for category, (spent, mwh) in lines.items():
            amounts = {"mwh": mwh, "money": price and price * mwh} if in_kw else {}
            own["losses"].append({"month": month, "category": category, "hours": float(spent), **amounts})
        energy = {"produced_mwh": 500.0, "unavailable_mwh": lines["stopped"][1]} if in_kw else {}
        own["availability"].append({"month": month, "counted_hours": 500.0, "unavailable_hours": 10.0, **energy})
        start = datetime(2023, month.month, 5, 6, tzinfo=UTC)
        stop = {
            "hours": 10.0,
            "lost_mwh": lines["stopped"][1] if in_kw else None,
            "money": price and price * lines["stopped"][1] if in_kw else None,
            "code": "=7",
            "message": "<u>Gear</u>",
        }
        own["stops"].append(stop | {"start": start, "end": start + timedelta(hours=10), "category": "stopped"})
    own["stop_codes"].append(stop | {"stops": 1})
    shares = {f"against_peers{part}_pct": index % 5 + shift for part, shift in (("", -2.0), ("_low", -6), ("_high", 2))}
    own["ranking"].append({"period": periods[-1], "peers": 3, **shares})
    own["trends"].append({"reference": "own", "rate_pct": -0.4, "rate_low_pct": -0.7, "rate_high_pct": -0.1})


def surface(turbine, pair, covariate="wind_direction"):
    """The two-input tables of a loss of 90 kW between 210° and 270°, at 6 to 10 m/s."""
    key = {"site": "default", "turbine": turbine, "period_1": pair[0], "period_2": pair[1], "covariate": covariate}
    points = []
    for speed, value in itertools.product(np.arange(4, 14, 0.5), np.arange(5, 360, 10.0)):
        inside = 6 <= speed <= 10 and 210 <= value <= 270
        point = {"wind_speed": speed, "value": value, "difference": -90.0 * inside, "band": 20.0}
        points.append(key | point | {"region": 0 if inside else None})
    region = {"region": 0, "wind_speed_low": 6, "wind_speed_high": 10, "value_low": 215, "value_high": 265}
    return {
        "surfaces": conform("surfaces", [pl.DataFrame(points, infer_schema_length=None)]),
        "surface_regions": conform("surface_regions", [pl.DataFrame([key | region | {"sign": -1}])]),
    }


class Page(HTMLParser):
    """A page's elements, with the text of each as a reader sees it."""

    VOID = frozenset({"meta", "link", "img", "source", "input"})

    def __init__(self, path):
        super().__init__()
        self.path, self.elements, self._open = path, [], []
        self.feed(path.read_text(encoding="utf-8"))
        assert not self._open, f"{path} leaves {self._open[-1]['tag']} open"

    def handle_starttag(self, tag, attrs):
        element = {"tag": tag, "parts": [], "within": [each.get("id") for each in self._open], **dict(attrs)}
        self.elements.append(element)
        self.handle_data(" " * (tag in ("td", "th", "dd", "dt", "small", "p")))
        if tag not in self.VOID:
            self._open.append(element)

    def handle_endtag(self, tag):
        assert self._open.pop()["tag"] == tag

    def handle_data(self, data):
        if self._open and self._open[-1]["tag"] not in ("style", "script"):
            for element in self._open:
                element["parts"].append(data)

    def find(self, tag, within=None):
        return [each for each in self.elements if each["tag"] == tag and (within is None or within in each["within"])]

    def texts(self, tag, within=None):
        return [
            " ".join(re.sub("[\u2068\u2069]", "", "".join(each["parts"])).split()) for each in self.find(tag, within)
        ]

    @property
    def text(self):
        return self.texts("main")[0]


def dead_links(run_dir):
    """Every address in the report that is not a file of the run, or names no element of that file."""
    pages = {path.resolve(): Page(path) for path in (run_dir / "report").rglob("*.html")}
    ids = {path: {each.get("id") for each in page.elements} for path, page in pages.items()}
    dead = []
    for path, page in pages.items():
        for address in {each[name] for each in page.elements for name in ("href", "src", "srcset") if name in each}:
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            sound = not parts.scheme and target.is_file() and target.is_relative_to(run_dir.resolve())
            if parts.scheme != "data" and not (sound and (not parts.fragment or parts.fragment in ids[target])):
                dead.append((path.name, address))
    return dead
