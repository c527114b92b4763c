import os
import threading
import time
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from flows.execution import faults
from flows.settings.run_options import RunOptions
from flows.storage import disk, publish
from flows.storage.store import Store
from preprocessing.errors import InputError
from reports.manifest import Manifest
from tests.waiting import until


def add_run(out, day, *, whole_fleet=True):
    created = datetime(2025, 1, day, tzinfo=UTC)
    run_id = publish.run_id(created)
    manifest = Manifest(package_version="1", run_id=run_id, created=created, settings={}, whole_fleet=whole_fleet)
    with publish.drafting(out / "runs" / run_id) as draft:
        (draft / "manifest.json").write_text(manifest.model_dump_json())
    return out / "runs" / run_id


@pytest.fixture
def out(tmp_path):
    with publish.claim(tmp_path):
        yield tmp_path


def test_a_run_appears_only_when_complete(out):
    with pytest.raises(KeyboardInterrupt), publish.drafting(out / "runs" / "1") as draft:
        (draft / "manifest.json").write_text("{}")
        assert not (out / "runs" / "1").exists()
        raise KeyboardInterrupt
    assert not list((out / "runs").iterdir())


def test_the_newest_fleet_run_is_neither_partial_nor_damaged(out):
    assert not list(publish.standing_runs(out))
    _, expected, _, damaged = add_run(out, 1), add_run(out, 2), add_run(out, 3, whole_fleet=False), add_run(out, 4)
    (damaged / "manifest.json").write_text("{")
    assert next(publish.standing_runs(out))[0] == expected


def test_a_run_that_was_cut_short_does_not_stand_and_no_question_prunes_around_it(out):
    last = add_run(out, 1)
    for day in (2, 3):
        with pytest.raises(KeyboardInterrupt), publish.replacing_standing_run(out):
            add_run(out, day)
            raise KeyboardInterrupt
    publish.prune(RunOptions(out=out, keep_runs=1), add_run(out, 4, whole_fleet=False))
    assert [folder for folder, _ in publish.standing_runs(out)] == [last]
    assert len(list((out / "runs").iterdir())) == 4


def test_a_second_run_says_that_it_waits_and_leaves_the_first_ones_drafts(tmp_path, capsys):
    entered = threading.Event()

    def second():
        with publish.claim(tmp_path):
            entered.set()

    with publish.claim(tmp_path), publish.drafting(tmp_path / "runs" / "1") as draft:
        thread = threading.Thread(target=second)
        thread.start()
        until(lambda: "Another run is using" in capsys.readouterr().err)
        assert draft.exists()
        assert not entered.is_set()
    thread.join()
    assert entered.is_set()


def test_a_killed_runs_drafts_are_swept(tmp_path):
    drafts = tmp_path / "runs" / ".draft-1", tmp_path / "cache" / "clean" / ".draft-x"
    for draft in drafts:
        (draft / "entry").mkdir(parents=True)
    with publish.claim(tmp_path):
        assert not any(draft.exists() for draft in drafts)


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="cannot write here"), publish.claim(tmp_path / "out"):
        pass


def test_pruning_keeps_the_newest_runs_the_fleets_report_and_the_users_folders(out):
    runs = [add_run(out, day, whole_fleet=day < 3) for day in range(1, 6)]
    (mine := out / "runs" / "2024 notes").mkdir()
    publish.prune(RunOptions(out=out), runs[-1])
    assert set((out / "runs").iterdir()) == {*runs, mine}
    publish.prune(RunOptions(out=out, keep_runs=2), runs[-1])
    assert set((out / "runs").iterdir()) == {runs[1], runs[3], runs[4], mine}


def test_pruning_keeps_the_published_run_when_the_clock_was_set_back(out):
    newest, published = add_run(out, 2), add_run(out, 1)
    publish.prune(RunOptions(out=out, keep_runs=1), published)
    assert set((out / "runs").iterdir()) == {newest, published}


@pytest.mark.parametrize(("days", "whole_fleet", "kept"), [(30, True, 3), (5, True, 2), (0, True, 1), (0, False, 3)])
def test_pruning_the_cache_keeps_what_was_used_lately(out, days, whole_fleet, kept):
    slots = [Store(out / "cache").locate("clean", [], age) for age in range(3)]
    for slot in slots:
        slot.save(lambda folder: {})
    for slot, age_days in zip(slots[1:], (1, 10), strict=True):
        os.utime(slot.folder, (time.time() - age_days * 86_400,) * 2)
    publish.prune(RunOptions(out=out, keep_cache_days=days), add_run(out, 1, whole_fleet=whole_fleet))
    assert [slot.folder.exists() for slot in slots] == [position < kept for position in range(3)]


def test_a_run_sorts_last_although_the_clock_was_set_back(out):
    future = add_run(out, 20)
    assert publish.run_id(datetime(2025, 1, 1, tzinfo=UTC), out) > future.name


@pytest.fixture
def open_in_excel(monkeypatch):
    """The paths added to this set cannot be replaced, nor their folders renamed, as on Windows."""
    held = set()

    def guarded(move):
        def attempt(source, target):
            if any(path == target or path.is_relative_to(source) for path in held):
                raise PermissionError(13, "The file is being used by another process")
            return move(source, target)

        return attempt

    monkeypatch.setattr(Path, "rename", guarded(Path.rename))
    monkeypatch.setattr(Path, "replace", guarded(Path.replace))
    return held


def test_a_run_with_an_open_file_is_pruned_later(out, open_in_excel):
    runs = [add_run(out, day) for day in (1, 2, 3)]
    open_in_excel.add(runs[0] / "findings.csv")
    publish.prune(RunOptions(out=out, keep_runs=1), runs[2])
    assert set((out / "runs").iterdir()) == {runs[0], runs[2]}
    open_in_excel.clear()
    publish.prune(RunOptions(out=out, keep_runs=1), runs[2])
    assert set((out / "runs").iterdir()) == {runs[2]}


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_latest_holds_copies_of_one_run_and_stays_whole_while_a_file_is_open(
    out, open_in_excel, capsys, monkeypatch, platform
):
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform=platform))
    for day, table in ((1, "monthly"), (2, "days"), (3, "days")):
        run = add_run(out, day)
        (run / f"{table}.csv").write_text(str(day))
        open_in_excel.update([out / "latest" / "days.csv"] * (day == 3))
        publish.copy_to_latest(run, out)
    assert sorted(path.name for path in (out / "latest").iterdir()) == ["days.csv", "manifest.json"]
    assert (out / "latest" / "days.csv").read_text() == ("3" if platform == "linux" else "2")
    assert ("Close the program" in capsys.readouterr().err) == (platform == "win32")
    assert not list(out.glob(".draft-*"))


@pytest.mark.parametrize(
    ("platform", "code", "full"), [("win32", 112, True), ("win32", 28, False), ("linux", 28, True)]
)
def test_a_full_disk_is_known_by_each_systems_code(tmp_path, monkeypatch, platform, code, full):
    monkeypatch.setattr(faults, "sys", SimpleNamespace(platform=platform))
    with pytest.raises(OSError, match=tmp_path.name) as raised, faults.plain_errors(tmp_path):
        raise OSError(f"could not write (os error {code})")
    assert faults.worth_retrying(raised.value) != full
