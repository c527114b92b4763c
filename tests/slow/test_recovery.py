import json
import random
import resource
import shutil
import time

import pytest
from polars.testing import assert_frame_equal

from tests.slow.programs import Program, comparisons, newest_report
from tests.waiting import until

pytestmark = pytest.mark.slow


@pytest.fixture
def out(clean_out, cwd):
    """An output folder that already holds a good report."""
    return shutil.copytree(clean_out, cwd / "out")


def direct(scada, cwd, **options):
    return Program("fungp", "run", scada, "--out", "out", "--direct", cwd=cwd, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def manifest(run):
    return json.loads((run / "manifest.json").read_text())


def assert_recovers(scada, cwd, clean):
    before = newest_report(cwd / "out")
    with direct(scada, cwd) as run:
        assert run.wait() == 0
    assert newest_report(cwd / "out") != before
    assert_frame_equal(comparisons(cwd / "out"), clean, check_exact=True)
    assert not list((cwd / "out").rglob(".draft-*"))


def test_sigkill_at_ten_random_moments(scada, clean, cwd, out):
    """Two moments in each step that writes, each a random while after the step has begun to."""
    good = newest_report(out)
    intact, names = contents(good), {path.relative_to(good) for path in contents(good)}
    chance = random.Random(0)
    for place in 2 * ["cache/read", "cache/clean", "cache/compare_pair", "cache/draw", "runs"]:
        shutil.rmtree(out / place.replace("runs", "cache/draw"), ignore_errors=True)
        old = set(out.glob(f"{place}/*"))
        with direct(scada, cwd) as run:
            until(lambda: set(out.glob(f"{place}/*")) - old, pause=0.005)  # noqa: B023
            time.sleep(chance.expovariate(1 / 0.08))
            run.process.kill()
        assert contents(good) == intact
        assert_frame_equal(comparisons(out), clean, check_exact=True)
        for folder in out.glob("runs/[0-9]*"):
            assert {path.relative_to(folder) for path in contents(folder)} == names
    assert_recovers(scada, cwd, clean)


def test_every_cache_file_cut_in_half(scada, clean, cwd, out):
    good = newest_report(out)
    intact = contents(good)
    for path, content in contents(out / "cache").items():
        path.write_bytes(content[: len(content) // 2])
    assert contents(good) == intact
    assert_recovers(scada, cwd, clean)
    assert manifest(newest_report(out))["computed"] == manifest(good)["computed"]


@pytest.mark.parametrize("cached", [False, True], ids=["in the cache", "in the run folder"])
def test_a_full_disk(scada, clean, cwd, out, cached):
    """A limit on the size of files fails writes as a full disk does, and needs no privileges."""
    good = newest_report(out)
    intact = contents(good)
    if not cached:
        shutil.rmtree(out / "cache")
    with direct(scada, cwd, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))) as run:
        assert run.wait() == 1
    assert f"Error: {out / ('runs' if cached else 'cache')}" in run.output
    assert "Traceback" not in run.output
    assert list((out / "runs").iterdir()) == [good] == [newest_report(out)]
    assert contents(good) == intact
    assert_recovers(scada, cwd, clean)


def test_two_runs_on_one_folder_take_turns_and_prune(scada, clean, cwd, out):
    shutil.rmtree(out / "cache")
    (stale := out / "cache" / "clean" / ("0" * 32)).mkdir(parents=True)
    (cwd / "fleet.toml").write_text("[run]\nkeep_runs = 2\nkeep_cache_days = 0\n")
    with direct(scada, cwd) as first, direct(scada, cwd) as second:
        assert first.wait() == second.wait() == 0
    assert "Another run is using" in first.output + second.output
    earlier, later = sorted((out / "runs").iterdir())
    assert manifest(later)["reused"] == manifest(earlier)["computed"]
    assert newest_report(out) == later
    assert_frame_equal(comparisons(out), clean, check_exact=True)
    assert not stale.exists()
