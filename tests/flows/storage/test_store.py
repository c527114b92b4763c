import errno
import os
import shutil
import time
from pathlib import Path

import polars as pl
import pytest

from flows.storage import store as store_module
from flows.storage.store import Store
from preprocessing.errors import InputError


def fill(folder):
    (folder / "a.bin").write_bytes(b"0123456789")
    (folder / "b.bin").write_bytes(b"abcdefghij")
    return {"rows": 10}


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "cache")


def test_an_entry_comes_back_as_it_was_saved(store):
    slot = store.slot("clean", "T1")
    assert slot.load() is None
    saved = slot.save(fill)
    assert slot.load() == saved
    assert saved.record == {"rows": 10}
    assert (saved.folder / "a.bin").read_bytes() == b"0123456789"


def test_the_key_holds_the_stage_all_that_it_reads_and_the_code(store, monkeypatch):
    slots = [store.slot("clean", "a", "b"), store.slot("clean", "ab"), store.slot("draw", "a", "b")]
    assert store.slot("clean", "a", "b") == slots[0]
    monkeypatch.setattr(store_module, "code_version", lambda: "edited")
    assert len({*slots, store.slot("clean", "a", "b")}) == 4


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
    slot = store.slot("clean")
    sound = slot.save(fill)
    damage(slot.folder / name)
    assert slot.load() is None
    slot.save(fill)
    assert slot.load() == sound
    assert list(slot.folder.parent.iterdir()) == [slot.folder]


def test_a_failed_write_leaves_nothing(store):
    def fail(folder):
        fill(folder)
        raise InputError("bad")

    with pytest.raises(InputError):
        store.slot("clean").save(fail)
    assert not list((store.folder / "clean").iterdir())


def test_a_panic_in_polars_is_an_ordinary_error(store):
    def panic(folder):
        raise pl.exceptions.PanicException("out of bounds")

    with pytest.raises(RuntimeError, match="Polars panicked: out of bounds"):
        store.slot("read").save(panic)


def test_a_second_job_with_the_same_key_leaves_the_first_ones_files_in_place(store):
    slot = store.slot("draw")
    first = slot.save(fill)
    inode = (slot.folder / "a.bin").stat().st_ino
    assert slot.save(fill) == first
    assert (slot.folder / "a.bin").stat().st_ino == inode


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("write", ["write_parquet", "write_csv", "write_ipc"])
def test_polars_on_a_full_disk_raises_the_usual_error(store, write):
    def overflow(folder):
        (folder / "rows").symlink_to("/dev/full")
        getattr(pl.DataFrame({"x": range(100_000)}), write)(folder / "rows")
        pytest.fail("the write succeeded")

    with pytest.raises(OSError, match="No space left") as raised:
        store.slot("clean").save(overflow)
    assert raised.value.errno == errno.ENOSPC


def test_pruning_goes_by_last_use_and_spares_what_is_not_ours(store):
    used, unused = store.slot("clean", 1), store.slot("clean", 2)
    for slot in used, unused:
        slot.save(fill)
    other = shutil.copytree(unused.folder, store.folder / "clean" / "my notes")
    for folder in used.folder, unused.folder, other:
        os.utime(folder, (0, 0))
    used.load()
    store.prune(unused_since=time.time() - 3600)
    assert set((store.folder / "clean").iterdir()) == {used.folder, other}
