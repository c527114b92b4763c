"""A wind farm in a notebook: frames in, and the tables of a run out."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import Field, ValidationError
from threadpoolctl import threadpool_limits

from fungp.turbine.analyses import ANALYSES, AnalysisSettings
from fungp.turbine.analysis import Analysis, Turbine
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.model import potential
from fungp.turbine.planning.jobs import Job, aggregate, needed_for, plan_site, run_analyses, settings_of
from fungp.turbine.planning.outcome import deal, plan_outcomes
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import PeriodRows, Series, Spans, make_record, within
from fungp.turbine.tables import SCHEMAS, Tables, conform
from preprocessing import status_log
from preprocessing.assets import find_asset, read_assets, with_absent
from preprocessing.errors import InputError
from preprocessing.events import excluded_spans, read_events
from preprocessing.filters.checks import check_period
from preprocessing.filters.exclusions import mark_spans
from preprocessing.options import Options
from preprocessing.owner_tables import read_commercial
from preprocessing.periods import Period, last_whole_week, resolve_periods
from preprocessing.power_curves import read_power_curves
from preprocessing.reading.log import listed
from preprocessing.reading.merge import Merged
from preprocessing.reading.options import InputOptions
from preprocessing.vocabulary import DEFAULT_SITE, Asset, PowerUnit


class _Prices(Options, extra="ignore"):
    price_per_mwh: float | None = None


class _Names(Options, extra="ignore"):
    turbines: tuple[str, ...] = ()


class FarmSettings(AnalysisSettings):
    """The sections of `fleet.toml`. Those about files and pages are accepted, and have no effect here."""

    input: InputOptions = InputOptions()
    report: _Prices = _Prices()
    run: _Names = _Names()
    columns: dict[str, Any] = Field(default={})


class Farm:
    """Runs the analyses of `fungp run` in this process, each once, and only when a table needs it.

    Args:
        rows: What `preprocessing.read_scada` gives: `turbine`, `timestamp` (UTC), `wind_speed` (m/s), `power` (kW)
            and any optional signals, for one site or several.
        assets: The asset table, as its path or as `Asset` records. Without it, rated powers are estimated.
        events: The path of `events.csv`, or the `events` table of a run.
        settings: The sections of `fleet.toml` as nested dicts, such as `{"monitor": {"threshold": 4}}`.
        status_events: The entries of status logs, timed to the second: `turbine`, `start`, `end`, `status`, `code`,
            `message` and `category`. By default they are taken from the rows' `logged_events`, timed to the row.
        budget, meter, prices: The paths of `budget.csv`, `meter.csv` and `prices.csv`, for the table `site_months`.

    Raises:
        InputError: For rows without those columns, and for a bad table or setting.
    """

    def __init__(
        self,
        rows: pl.DataFrame,
        *,
        assets: str | Path | Sequence[Asset] = (),
        events: str | Path | pl.DataFrame | None = None,
        settings: Mapping[str, Any] | None = None,
        status_events: pl.DataFrame | None = None,
        budget: str | Path | None = None,
        meter: str | Path | None = None,
        prices: str | Path | None = None,
    ) -> None:
        if missing := sorted({"turbine", "timestamp", "wind_speed", "power"} - set(rows.columns)):
            raise InputError(f"Farm: the rows have no {' or '.join(missing)}. Pass them through read_scada first.")
        try:
            self._settings = options = FarmSettings.model_validate(settings or {})
        except ValidationError as error:
            raise InputError(f"Farm: {error}") from None
        known = read_assets([Path(assets)], options.input) if isinstance(assets, str | Path) else assets
        rows = rows.with_columns(**{} if "site" in rows.columns else {"site": pl.lit(DEFAULT_SITE)})
        parts = sorted(rows.partition_by("site", "turbine", as_dict=True).items())
        frames = {find_asset(known, str(site), str(name)): part.sort("timestamp") for (site, name), part in parts}
        if not frames:
            raise InputError("Farm: there are no rows. Check what was passed to read_scada.")
        if not isinstance(events, pl.DataFrame):
            events = read_events([Path(events)] if events else [], list(frames), options.input, absent=None).table
        if status_events is None:
            status_events = pl.concat(status_log.events_in_rows(part) for part in frames.values())
        first, last = rows.select(first=pl.min("timestamp"), last=pl.max("timestamp")).row(0)
        named = {"power_curves": None, "budget": budget, "meter": meter, "prices": prices}
        layout = options.input.model_copy(update={name: Path(path) for name, path in named.items() if path})
        paths = {name: [path] if (path := getattr(layout, name)) else [] for name in named}
        in_service = with_absent(frames, known, last.date())
        given, warnings = read_commercial(paths, in_service, layout, options.report.price_per_mwh)
        for warning in warnings:
            logging.getLogger(__name__).warning("%s", warning)
        given |= {
            "events": conform("events", [events]),
            "status_events": pl.concat([pl.DataFrame(schema=status_log.SCHEMA), status_events], how="diagonal"),
            "power_curves": read_power_curves(paths["power_curves"], list(frames), layout),
        }
        periods = resolve_periods(first, last, options.periods)
        ends = dict(rows.group_by("site").agg(pl.max("timestamp")).rows())
        records = {}
        for asset, frame in frames.items():
            settled = None if options.periods.ranges else last_whole_week(periods, ends[frame["site"][0]])
            marked = mark_spans(frame, excluded_spans(given["events"], asset))
            records[asset] = make_record(asset, [_series(asset, marked, periods, options)], settled, options.periods)
        self._outcomes = plan_outcomes(records, set(records), periods, options.periods)
        for name, table in given.items():
            deal(name, Piece(table), self._outcomes)
        self._done: set[str] = set()
        self._tables: Tables = {}

    def table(self, name: str) -> pl.DataFrame:
        """Any stored table of a run by its name, such as `stops`, `days` or `availability`."""
        if name not in SCHEMAS:
            raise InputError(f"Farm: there is no table {name!r}. Choose from {', '.join(SCHEMAS)}.")
        if name not in self._tables:
            self._tables[name] = aggregate(self._run([name]), self._outcomes, self._settings)[name]
        return self._tables[name]

    def findings(self) -> pl.DataFrame:
        """What needs attention as of the newest rows, the most urgent first. Sizes are in % and in MWh a year."""
        return self.table("findings")

    def episodes(self) -> pl.DataFrame:
        """Each loss, gain and anemometer fault, past or present, with its dates, its size (%) and its MWh."""
        return self.table("episodes")

    def losses(self) -> pl.DataFrame:
        """The hours and MWh of each turbine and month, by category."""
        return self.table("losses")

    def comparisons(self) -> pl.DataFrame:
        """Each turbine's pairs of periods, with funGP's verdict, the uplift and the change (%)."""
        return self.table("comparisons")

    def uplift(self, turbine: str, *, date: str | datetime.date | None = None, toggle: bool = False) -> pl.DataFrame:
        """What a change brought, as one row of `assessments`, in % and in MWh a year.

        Args:
            turbine: Its name, or `site/name`.
            date: The day of the change, such as "2023-02-10".
            toggle: In place of a date: compare the rows in which the column `toggle` is on with the others.
        """
        if (date is None) == (not toggle):
            raise InputError("Farm.uplift: give the date of the change, or toggle=True.")
        asked = AssessmentOptions.model_validate(vars(self._settings.assessment) | {"date": date, "toggle": toggle})
        (analysis,) = (each for each in ANALYSES if "assessments" in each.writes)
        settings = self._settings.model_copy(update={"assessment": asked, "run": _Names(turbines=(turbine,))})
        return self._job(turbine, analysis, settings).tables()["assessments"]

    def rows(self, turbine: str) -> pl.DataFrame:
        """Each row of a turbine (its name, or `site/name`), with what was decided about it.

        `state`, `cause` and `evidence` are those of the loss account, and `reason` says why the row is not compared.
        `expected_power` is by the turbine's own wind, and `neighbours_power` by its neighbours in that hour, both in
        the unit of `power`. `wind_speed` is normalised to 1.225 kg/m³, and `measured_wind_speed` is as read.
        """
        analysis = Analysis(run=lambda _: {}, scope="turbine", neighbours=True, reads=potential.READS, writes=())
        return potential.with_expected_power(self._job(turbine, analysis, self._settings).views[0].open())

    def working(self, *tables: str) -> list[Turbine]:
        """Each turbine as an analysis that reads these tables would get it. This is for trials, and may change."""
        analysis = Analysis(run=lambda _: {}, scope="turbine", reads=tables, writes=())
        names = (f"{each.asset.site}/{each.asset.turbine}" for each in self._outcomes)
        return [self._job(name, analysis, self._settings).views[0].open() for name in names]

    def _run(self, tables: Sequence[str]) -> list[Analysis]:
        """Run what these tables need and has not run yet, and give all that they need."""
        needed = needed_for(ANALYSES, tables)
        for analysis in (each for each in needed if each.name not in self._done):
            run_analyses([analysis], self._outcomes, self._settings, _in_process)
            self._done.add(analysis.name)
        return needed

    def _job(self, name: str, analysis: Analysis, settings: FarmSettings) -> Job:
        """One turbine's job of an analysis, after all that this needs."""
        by_name = {f"{each.asset.site}/{each.asset.turbine}": each for each in self._outcomes}
        named = [whole for whole, each in by_name.items() if name in (whole, each.asset.turbine)]
        if (count := len(named)) != 1:
            raise InputError(f"Farm: {name!r} names {count} turbines. Choose from {listed(named or [*by_name], 25)}.")
        self._run(analysis.needs)
        own = by_name[named[0]]
        site = {each.asset.turbine: each for each in self._outcomes if each.asset.site == own.asset.site}
        ((*_, job),) = plan_site(analysis, site, settings_of(analysis, settings), [own])
        assert isinstance(job, Job)  # a job that fails here raises
        return job


def _series(asset: Asset, frame: pl.DataFrame, periods: Sequence[Period], settings: FarmSettings) -> Series:
    unit: PowerUnit = frame["power_unit"][0] if "power_unit" in frame.columns else "kW"
    absent = [name for name in frame.columns if not frame[name].count() and name not in ("wind_speed", "power")]
    frame = frame.drop("site", "turbine", "power_unit", *absent, strict=False)

    def check(spans: Spans) -> PeriodRows:
        checked, facts = check_period(within(frame, spans), asset=asset, power_unit=unit, options=settings.filters)
        return PeriodRows(Piece(checked.rechunk()), facts)

    return Merged(frame, unit, 0, ()), periods, check


def _in_process(analysis: Analysis, jobs: Sequence[Job]) -> list[dict[str, Piece]]:
    """With one numeric thread, as in a worker, so that sums round alike."""
    with threadpool_limits(1):
        return [{name: Piece(table) for name, table in job.tables().items()} for job in jobs]
