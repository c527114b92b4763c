import random
import shutil
from datetime import date, timedelta
from itertools import islice

import polars as pl
import pytest

from flows.alerts import outbox
from flows.execution.direct import DirectDriver
from flows.pipeline import run_folder
from flows.pipeline.run import run_fleet
from flows.settings import parse_settings
from flows.storage import disk, history, publish
from preprocessing.errors import InputError
from reports.storage import Run, load_run
from tests.flows.farm import farm_rows, write_farm
from tests.flows.made_up import NEWEST, loss, made_up

T1 = ("A", "T1", "loss")
SILENT = {"site": "A", "turbine": "T1", "kind": "silent", "onset_date": date(2024, 11, 3)}


def last_step(*results, changed=()):
    past = history.History()
    for position, result in enumerate(results):
        step = history.advance(past, Run(result.manifest, result.tables), settings_changed=position in changed)
        past = step.history
    return step


def test_other_periods_or_another_method_clear_nothing_until_the_next_run():
    runs = made_up(0, loss()), made_up(1, rows=400), made_up(2, rows=400)
    assert last_step(*runs[:2], changed=[1]).held == (T1,)
    assert last_step(*runs, changed=[1]).cleared == (T1,)


def test_silence_ends_only_with_newer_rows():
    assert last_step(made_up(0, SILENT), made_up(1, turbines=["T1"])).cleared == ()
    assert last_step(made_up(0, SILENT), made_up(1, newest=NEWEST + timedelta(days=1))).cleared == (
        ("A", "T1", "silent"),
    )


def test_a_turbine_that_fell_silent_is_not_judged_sound():
    assert last_step(made_up(0, loss()), made_up(1, SILENT, judged=True)).held == (T1,)


@pytest.mark.parametrize(("judged", "cleared"), [(False, ()), (True, (T1,))])
def test_only_the_monitor_clears_what_it_found(judged, cleared):
    assert last_step(made_up(0, loss(evidence="episode")), made_up(1, judged=judged)).cleared == cleared


@pytest.mark.parametrize(
    ("days", "end", "cleared"), [(1, None, ()), (13, None, ()), (14, None, (T1,)), (1, date(2024, 12, 9), (T1,))]
)
def test_an_episode_that_is_talked_away_without_an_end_is_held_for_two_weeks(days, end, cleared):
    later = made_up(1, judged=True, newest=NEWEST + timedelta(days=days))
    if end:
        ended = pl.DataFrame({"site": "A", "turbine": "T1", "kind": "loss", "end": end})
        later.tables["episodes"] = pl.concat([later.tables["episodes"], ended], how="diagonal")
    assert last_step(made_up(0, loss(evidence="episode", onset_date=date(2024, 11, 3))), later).cleared == cleared


@pytest.mark.parametrize(("days", "failed", "cleared"), [(13, [], ()), (14, [], (T1,)), (99, ["old.csv"], ())])
def test_rows_that_stay_away_were_removed_on_purpose_unless_a_file_fails(days, failed, cleared):
    later = made_up(1, rows=500, newest=NEWEST + timedelta(days=days), failed=failed)
    assert last_step(made_up(0, loss()), later).cleared == cleared


@pytest.mark.parametrize(
    ("later", "closed"),
    [
        (made_up(1, turbines=["WEA 1", "T2"]), True),
        (made_up(1, turbines=["T2"], newest=NEWEST + timedelta(days=13)), False),
        (made_up(1, turbines=["T2"], newest=NEWEST + timedelta(days=14)), True),
        (made_up(14, turbines=["T2"]), True),
        (made_up(99, turbines=["T2"], newest=NEWEST + timedelta(days=99), failed=["T1.csv"]), False),
        (made_up(99, judged=False, newest=pl.Series([NEWEST, NEWEST + timedelta(days=99)])), True),
        (made_up(99, SILENT, judged=False, newest=pl.Series([NEWEST, NEWEST + timedelta(days=99)])), False),
        (made_up(99, judged=False, newest=NEWEST + timedelta(days=99)), False),
        (made_up(99, judged=False), False),
    ],
    ids=["renamed", "missing", "removed", "removed from old data", "broken", "dismantled", "silent", "thin", "stalled"],
)
def test_the_findings_of_a_turbine_that_has_left_are_closed_and_not_called_cleared(later, closed):
    step = last_step(made_up(0, loss(evidence="episode")), later)
    assert (step.closed, step.held, step.cleared) == (((T1,), (), ()) if closed else ((), (T1,), ()))


def test_a_finding_is_closed_when_its_turbine_is_decommissioned_after_some_more_rows():
    later = made_up(1, judged=False, newest=NEWEST + timedelta(days=3))
    later.tables["watch"] = later.tables["watch"].with_columns(reason=pl.lit("retired"))
    assert last_step(made_up(0, loss(evidence="episode")), later).closed == (T1,)


def test_a_lost_history_is_rebuilt_from_what_was_announced(tmp_path):
    (tmp_path / history.FILE).write_text("{")
    result, told = made_up(1, loss(), loss("T2")), history.Finding(site="A", turbine="T1", kind="loss")
    step = history.advance(history.load_history(tmp_path, [told]), Run(result.manifest, result.tables))
    assert step.new == {("A", "T2", "loss")}


class Killed(BaseException):
    pass


class Operator:
    """Works on a farm whose T02 loses 8 % or is mended, and checks every published run against that truth."""

    QUESTIONS = (
        {"turbines": ["T01"]},
        {"compare": {"method": "paper"}, "question": True},
        {
            "periods": {
                "ranges": [
                    {"name": "a", "first_day": "2021-01-01", "last_day": "2021-02-28"},
                    {"name": "b", "first_day": "2021-03-01", "last_day": "2021-04-30"},
                ]
            },
            "question": True,
        },
    )

    def __init__(self, folder, files, chance):
        self.data, self.out, self.files, self.chance = folder / "data", folder / "out", files, chance
        self.losing, self.damage, self.stands, self.seen = True, None, False, set()
        self.news, self.alerts, self.clearings = [], 0, 0

    def write(self):
        self.data.mkdir(exist_ok=True)
        for name, content in self.files[self.losing].items():
            (self.data / name).write_bytes(content)
        whole = self.files[self.losing]["T02.csv"]
        cuts = {"half": whole[: whole.index(b"\n", len(whole) // 2 + 9000) + 1], "garbage": bytes(range(256))}
        if self.damage == "gone":
            (self.data / "T02.csv").unlink()
        elif self.damage:
            (self.data / "T02.csv").write_bytes(cuts[self.damage])

    def run(self, turbines=(), question=False, **sections):
        self.write()
        own = {"inputs": [str(self.data)], "out": self.out, "turbines": turbines}
        return run_fleet(parse_settings({"run": own, **sections}, source=""), DirectDriver(1), question=question)

    def ask(self):
        before = self.standing_files()
        result = self.run(**self.chance.choice(self.QUESTIONS))
        assert not result.tables["findings"]["new"].any()
        assert not result.manifest.cleared
        assert self.standing_files() == before

    def standing_files(self):
        return {
            path: path.read_bytes()
            for path in [*self.out.glob("index.html"), *self.out.glob("latest/*.*")]
            if path.is_file()
        }

    def kill(self, monkeypatch):
        """At one of the steps of publishing, before or after the run's folder appears."""

        def die(*_):
            raise Killed

        steps = (run_folder, "write_site"), (disk, "rename"), (run_folder, "landing_page"), (publish, "copy_to_latest")
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(*self.chance.choice(steps), die)
            self.run()

    def stand(self):
        result = self.run()
        assert result.run_dir.name in (self.out / "index.html").read_text()
        assert (self.out / "latest" / "findings.csv").read_bytes() == (result.run_dir / "findings.csv").read_bytes()
        if self.chance.random() < 0.6:  # else nobody listened
            with outbox.opened(self.out) as box:
                for alert in box.owed("crew"):
                    self.alerts += alert.event == "fungp.finding.loss" and alert.payload["turbine"] == "T02"
                    alert.taken.add("crew")
                outbox.save(self.out, box)
            if self.losing and not self.damage:
                assert self.alerts == 1

    def check(self):
        for folder, manifest in islice(publish.standing_runs(self.out), 1):
            if folder in self.seen:
                break
            self.seen.add(folder)
            found = load_run(folder).tables["findings"].filter(turbine="T02", kind="loss")["new"].to_list()
            cleared = ("T02", "loss") in [(each.turbine, each.kind) for each in manifest.cleared]
            assert cleared == (self.stands and not self.losing and not self.damage)
            if not self.damage:
                assert found == ([not self.stands] if self.losing else [])
            assert found != [self.stands]
            self.stands = (self.stands or bool(found)) and not cleared
            self.news += found
            if cleared:
                self.alerts, self.clearings = 0, self.clearings + 1
        assert self.alerts <= 1


@pytest.fixture(scope="module")
def files():
    def as_csv(rows):
        return {f"{name}.csv": frame.write_csv().encode() for name, frame in rows.items()}

    return {True: as_csv(farm_rows()), False: as_csv(farm_rows(faults=()))}


@pytest.mark.slow
def test_a_finding_is_new_once_and_clears_only_when_its_turbine_is_judged_sound(files, tmp_path, monkeypatch):
    news, clearings = [], 0
    for seed in range(3):
        chance = random.Random(seed)
        operator = Operator(tmp_path, files, chance)
        for _ in range(20):
            action = chance.choices(["stand", "ask", "kill", "break", "restore", "mend"], [5, 2, 2, 2, 3, 2])[0]
            if action == "break":
                operator.damage = chance.choice(["half", "garbage", "gone"])
            elif action == "restore":
                operator.damage = None
            elif action == "mend":
                operator.losing = not operator.losing
            elif action == "kill":
                operator.kill(monkeypatch)
            else:
                getattr(operator, action)()
            operator.check()
        for losing in (True, False):  # whatever came before, whole files show the loss and then clear it
            operator.losing, operator.damage = losing, None
            operator.stand()
            operator.check()
        news, clearings = news + operator.news, clearings + operator.clearings
        for name in ("runs", "latest"):  # the cache stays, for speed
            shutil.rmtree(operator.out / name, ignore_errors=True)
        (operator.out / "outbox.json").unlink(missing_ok=True)
    assert news.count(True) >= 3
    assert news.count(False) >= 3
    assert clearings >= 3


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return write_farm(tmp_path_factory.mktemp("month"), farm_rows(turbines=2, months=(1,), faults=()))


def ask(data, out, turbines=(), **sections):
    own = {"inputs": [str(data)], "out": out, "turbines": turbines}
    return run_fleet(parse_settings({"run": own, **sections}, source=""), DirectDriver(1), question=True)


def test_a_question_on_a_turbine_whose_file_is_broken_names_the_file(month, tmp_path):
    data = shutil.copytree(month, tmp_path / "data")
    (data / "T01.parquet").write_bytes((month / "T01.parquet").read_bytes()[:5000])
    with pytest.raises(
        InputError, match=r"T01 is in none of the files that could be read.\n.*T01.parquet is broken"
    ) as raised:
        ask(data, tmp_path / "out", ["T01"])
    assert "Did you mean" not in str(raised.value)


def test_a_mistyped_turbine_gets_all_the_near_names(month, tmp_path):
    with pytest.raises(InputError, match=r"Did you mean T0. or T0.\?"):
        ask(month, tmp_path, ["T0"])


def test_a_question_on_dates_without_data_says_which_dates_have_some(month, tmp_path):
    ranges = [{"name": str(year), "first_day": f"{year}-01-01", "last_day": f"{year}-12-31"} for year in (2021, 2030)]
    with pytest.raises(InputError, match="cover 2021-01-01 to 2022-01-31, so there are no rows in '2030'"):
        ask(month, tmp_path, periods={"ranges": ranges})
