import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from firmware_iface.common import cache

DATA = bytes(range(256)) * 40


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert cache.store("entry", "1", DATA)
    return next((tmp_path / "wheelbench").iterdir())


def test_an_entry_is_found_only_under_its_own_name_and_stamp(entry):
    cache.store("other", "1", b"")
    next(entry.parent.glob("other*")).write_bytes(entry.read_bytes())
    assert [cache.load(*key) for key in [("entry", "1"), ("entry", "2"), ("other", "1"), ("none", "1")]] == [
        DATA, None, None, None,
    ]  # fmt: skip


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:32],
        lambda data: data[:-1],
        lambda data: data + b"\0",
        lambda data: data[:4000] + bytes(512) + data[4512:],
    ],
)
def test_a_damaged_entry_is_missing_until_it_is_stored_again(entry, damage):
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.load("entry", "1") is None
    assert cache.store("entry", "1", DATA)
    assert cache.load("entry", "1") == DATA


def test_where_nothing_can_be_stored_nothing_is_raised_or_left_behind(entry):
    entry.unlink()
    entry.mkdir()
    assert (cache.store("entry", "1", DATA), cache.load("entry", "1")) == (False, None)
    assert list(entry.parent.iterdir()) == [entry]


def test_an_entry_is_whole_while_others_replace_it(entry):
    def store_and_load(_):
        return cache.store("entry", "1", DATA), cache.load("entry", "1")

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(store_and_load, range(100))) == {(True, DATA)}


@pytest.mark.parametrize(("mode", "is_used"), [(0o700, True), (0o777, False)])
def test_the_last_resort_is_a_temporary_folder_that_nobody_else_can_write(
    tmp_path, monkeypatch, mode, is_used
):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "file" / "cache.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = tmp_path / f"wheelbench-cache-{os.getuid()}"
    folder.mkdir()
    folder.chmod(mode)
    assert cache.store("entry", "1", DATA) == any(folder.iterdir()) == is_used


def test_a_pipe_in_place_of_an_entry_is_not_waited_for(entry):
    entry.unlink()
    os.mkfifo(entry)
    assert cache.load("entry", "1") is None


def test_only_the_newest_entries_of_a_name_are_kept(entry):
    for version in range(6):
        known = {*entry.parent.iterdir()}
        cache.store("other", str(version), DATA, keep=4)
        os.utime(*({*entry.parent.iterdir()} - known), (version, version))
    assert [version for version in range(6) if cache.load("other", str(version))] == [2, 3, 4, 5]
    assert cache.load("entry", "1") == DATA
