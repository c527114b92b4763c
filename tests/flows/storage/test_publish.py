import os
import threading
import time
from datetime import UTC, datetime

import pytest

from flows.settings.run_options import RunOptions
from flows.storage import publish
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
    assert publish.newest_fleet_run(out) is None
    _, expected, _, damaged = add_run(out, 1), add_run(out, 2), add_run(out, 3, whole_fleet=False), add_run(out, 4)
    (damaged / "manifest.json").write_text("{")
    assert publish.newest_fleet_run(out) == expected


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
