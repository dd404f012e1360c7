import os
import pickle
import sqlite3
from contextlib import closing

import diskcache
import pytest

from summaries.store import Store


class Trap:
    """Makes a folder if it is ever unpickled."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def altered(folder, statement, *values):
    with closing(Store(str(folder))) as store:
        store.put({"key": b"1", "other": b"2"})
    with closing(sqlite3.connect(folder / "cache.db")) as connection, connection:
        connection.execute(statement, values)
    return closing(Store(str(folder)))


def test_records_outlive_the_store(tmp_path):
    with closing(Store(str(tmp_path))) as store:
        store.put({"a": b"1", "b": b"x" * 100_000})
    with closing(Store(str(tmp_path))) as store:
        assert (store.get("a"), len(store.get("b")), store.get("c")) == (b"1", 100_000, None)
        assert (store.list_keys(), store.warnings) == (["a", "b"], [])
        store.clear()
        assert store.list_keys() == []


def test_with_no_folder_nothing_is_kept():
    store = Store(None)
    store.put({"a": b"1"})
    assert (store.get("a"), store.writable, store.size()) == (None, False, 0)


def test_a_pickled_value_is_never_loaded(tmp_path):
    trap = pickle.dumps(Trap(tmp_path / "sprung"))
    statement = "UPDATE Cache SET mode = ?, value = ? WHERE key = 'key'"
    with altered(tmp_path, statement, diskcache.core.MODE_PICKLE, trap) as store:
        assert (store.get("key"), store.get("other"), len(store.warnings)) == (None, b"2", 1)
    assert not (tmp_path / "sprung").exists()


def test_a_pickled_key_is_never_loaded(tmp_path):
    trap = pickle.dumps(Trap(tmp_path / "sprung"))
    with altered(tmp_path, "UPDATE Cache SET raw = 0, key = ? WHERE key = 'key'", trap) as store:
        assert (store.list_keys(), len(store.warnings)) == ([], 1)
    assert not (tmp_path / "sprung").exists()


def test_a_file_that_a_row_names_is_neither_read_nor_removed(tmp_path):
    outside = tmp_path / "outside"
    outside.write_text("private")
    statement = "UPDATE Cache SET mode = ?, filename = ?"
    with altered(tmp_path / "cache", statement, diskcache.core.MODE_BINARY, str(outside)) as store:
        assert store.get("key") is None
        store.put({"key": b"3"})
        store.clear()
    assert outside.read_text() == "private"


@pytest.mark.parametrize("name", ["_directory", "disk_directory", "sqlite_user_version"])
def test_foreign_settings_are_damage(tmp_path, name):
    with altered(tmp_path, "INSERT INTO Settings VALUES (?, 'x')", name) as store:
        store.put({"key": b"3"})
        assert (store.get("key"), len(store.warnings)) == (b"3", 1)


def test_a_record_under_another_key_is_damage(tmp_path):
    with altered(tmp_path, "UPDATE Cache SET key = 'moved' WHERE key = 'key'") as store:
        assert (store.get("moved"), len(store.warnings)) == (None, 1)


def test_the_oldest_records_go_when_it_is_over_its_size(tmp_path):
    with closing(Store(str(tmp_path), megabytes=1)) as store:
        for number in range(100):
            store.put({f"key{number}": bytes(30_000)})
        store.trim()
        assert (store.get("key0"), store.get("key99")) == (None, bytes(30_000))
    assert store.size() <= 1 << 20
