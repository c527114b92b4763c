import errno
import os
import shutil
import time
from pathlib import Path

import polars as pl
import pytest

from flows.storage import store as store_module
from flows.storage.store import Store, link
from preprocessing.errors import InputError


def fill(folder):
    (folder / "a.bin").write_bytes(b"0123456789")
    (folder / "b.bin").write_bytes(b"abcdefghij")
    return {"rows": 10}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "cache")


def test_an_entry_comes_back_as_it_was_saved(store):
    location = store.locate("clean", [], "T1")
    assert location.load() is None
    saved = location.save(fill)
    assert location.load() == saved
    assert saved.record == {"rows": 10}
    assert (saved.folder / "a.bin").read_bytes() == b"0123456789"


def test_the_key_holds_the_stage_all_that_it_reads_and_the_code(store):
    locations = [
        store.locate("clean", [], "a", "b"),
        store.locate("clean", [], "ab"),
        store.locate("draw", [], "a", "b"),
    ]
    assert store.locate("clean", [], "a", "b") == locations[0]
    assert len({*locations, store.locate("clean", [Store.prune], "a", "b")}) == 4


@pytest.mark.parametrize("name", ["a.bin", "entry.json"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"0", b"1")),
        lambda path: path.write_bytes(b""),
        Path.unlink,
    ],
)
def test_a_damaged_entry_is_noticed_and_replaced(store, name, damage):
    location = store.locate("clean", [])
    sound = location.save(fill)
    damage(location.folder / name)
    assert location.load() is None
    location.save(fill)
    assert location.load() == sound
    assert list(location.folder.parent.iterdir()) == [location.folder]


def test_a_checked_file_is_read_again_only_after_a_change_or_a_restart(store, monkeypatch):
    location, read, digest = store.locate("clean", []), [], store_module._file_digest
    sound = location.save(fill)
    record, later = location.folder / "entry.json", time.time() + 5
    monkeypatch.setattr(store_module, "_file_digest", lambda path: read.append(path) or digest(path))

    def reads_when_checked_at(moment):
        read.clear()
        os.utime(record, (moment, moment))
        assert location.load() == sound
        return len(read)

    assert reads_when_checked_at(later) == 0
    assert reads_when_checked_at(later - 60) == len(sound.digests)
    monkeypatch.setattr(store_module, "_BOOTED", later + 1)
    assert reads_when_checked_at(later) == len(sound.digests)


def test_a_failed_write_leaves_nothing(store):
    def fail(folder):
        fill(folder)
        raise InputError("bad")

    with pytest.raises(InputError):
        store.locate("clean", []).save(fail)
    assert not list((store.folder / "clean").iterdir())


def test_a_panic_in_polars_is_an_ordinary_error(store):
    def panic(folder):
        raise pl.exceptions.PanicException("out of bounds")

    with pytest.raises(RuntimeError, match="Polars panicked: out of bounds"):
        store.locate("read", []).save(panic)


def test_a_second_job_with_the_same_key_leaves_the_first_ones_files_in_place(store):
    location = store.locate("draw", [])
    first = location.save(fill)
    inode = (location.folder / "a.bin").stat().st_ino
    assert location.save(fill) == first
    assert (location.folder / "a.bin").stat().st_ino == inode


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("write", ["write_parquet", "write_csv", "write_ipc"])
def test_polars_on_a_full_disk_raises_the_usual_error(store, write):
    def overflow(folder):
        (folder / "rows").symlink_to("/dev/full")
        getattr(pl.DataFrame({"x": range(100_000)}), write)(folder / "rows")
        pytest.fail("the write succeeded")

    with pytest.raises(OSError, match="No space left") as raised:
        store.locate("clean", []).save(overflow)
    assert raised.value.errno == errno.ENOSPC


def test_pruning_goes_by_last_use_and_spares_what_is_not_ours(store):
    used, unused = store.locate("clean", [], 1), store.locate("clean", [], 2)
    for location in used, unused:
        location.save(fill)
    other = shutil.copytree(unused.folder, store.folder / "clean" / "my notes")
    for folder in used.folder, unused.folder, other:
        os.utime(folder, (0, 0))
    used.load()
    store.prune(unused_since=time.time() - 3600, started=time.time() + 1)
    assert set((store.folder / "clean").iterdir()) == {used.folder, other}


def test_a_standing_run_deletes_what_it_superseded_and_leaves_a_questions_entries(store):
    kept, superseded, question, newer = (store.locate("clean", [], number) for number in range(4))

    def standing_run(*locations):
        for folder in store.folder.glob("clean/*"):
            os.utime(folder, (time.time() - 100,) * 2)
        for location in locations:
            assert location.load() or location.save(fill)
        store.prune(unused_since=0, started=time.time() - 50)

    standing_run(kept, superseded)
    question.save(fill)
    standing_run(kept, newer)
    assert set(store.folder.glob("clean/*")) == {kept.folder, question.folder, newer.folder}


def test_a_linked_entry_is_checked_and_kept_with_the_one_that_links_it(store):
    part, whole = store.locate("part", []).save(fill), store.locate("whole", [])
    entry = whole.save(lambda folder: {"linked": {link(part.folder / "a.bin"): part.digests["a.bin"]}})
    assert (entry.folder / link(part.folder / "a.bin")).read_bytes() == b"0123456789"
    os.utime(part.folder, (0, 0))
    assert whole.load() == entry
    store.prune(unused_since=time.time() - 3600, started=time.time() + 1)
    (part.folder / "a.bin").write_bytes(b"damaged")
    assert whole.load() is None
