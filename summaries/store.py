"""The cache on disk: checksummed JSON records in diskcache. Nothing in it is ever unpickled.

No method fails. Damage is a miss, a cache that cannot be written is only read, and each of these
gives one warning.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import sqlite3
from collections.abc import Callable, Mapping
from typing import Any

import diskcache
from diskcache.core import MODE_RAW

FORMAT = 1
_DATABASE = "cache.db"
_FILES = (_DATABASE, f"{_DATABASE}-wal", f"{_DATABASE}-shm", f"{_DATABASE}-journal")
_LOCAL_DISKS = re.compile(
    r"ext\d|xfs|btrfs|zfs|f2fs|bcachefs|tmpfs|ramfs|overlay|apfs|hfs|ufs|ntfs3?|refs|(v|ex)?fat\d*"
)
_SUM_BYTES = 32
_WAIT_SECONDS = 20


class Damaged(Exception):
    """The cache holds something that lyap did not write."""


class _PlainDisk(diskcache.Disk):  # type: ignore[misc]
    """Keeps text keys and byte values in the database itself: no pickles and no other files."""

    def put(self, key: str) -> tuple[str, bool]:
        return key, True

    def get(self, key: object, raw: bool) -> str:
        if not raw or not isinstance(key, str):
            raise Damaged
        return key

    def store(self, value: bytes, read: bool, key: object = None) -> tuple[int, int, None, bytes]:
        return 0, MODE_RAW, None, value

    def fetch(self, mode: int, filename: str | None, value: object, read: bool) -> bytes:
        if mode != MODE_RAW or filename is not None or not isinstance(value, bytes):
            raise Damaged
        return value

    def remove(self, file_path: str) -> None:
        """A row's file name is never followed."""


class _Cache(diskcache.Cache):  # type: ignore[misc]
    """diskcache sets an attribute for each row of its settings table; only its own are let in.

    It would also expand `$NAME` and `~` in the name of its folder, so it is not told that.
    """

    def __init__(self, folder: str, **settings: Any) -> None:
        self._folder = os.path.abspath(folder)
        super().__init__(os.curdir, **settings)

    @property
    def _directory(self) -> str:
        return self._folder

    @_directory.setter
    def _directory(self, expanded: str) -> None:
        pass

    def reset(self, key: str, *arguments: Any, **keywords: Any) -> Any:
        if key not in diskcache.DEFAULT_SETTINGS and key not in diskcache.core.METADATA:
            raise Damaged
        return super().reset(key, *arguments, **keywords)


def _checksum(key: str, value: bytes) -> bytes:
    state = hashlib.blake2b(f"{FORMAT} {key} ".encode(), digest_size=_SUM_BYTES // 2)
    state.update(value)
    return state.hexdigest().encode()


def _is_local(folder: str) -> bool:
    """SQLite's write-ahead log is faster, but needs memory that a network's disk cannot share."""
    import psutil

    path = os.path.join(os.path.realpath(folder), "")
    try:
        mounts = psutil.disk_partitions(all=True)
    except (psutil.Error, OSError):
        return False
    above = [mount for mount in mounts[::-1] if path.startswith(os.path.join(mount.mountpoint, ""))]
    disk = max(above, key=lambda mount: len(mount.mountpoint), default=None)
    return bool(disk and "remote" not in disk.opts and _LOCAL_DISKS.fullmatch(disk.fstype.lower()))


def _is_damage(error: Exception) -> bool:
    if isinstance(error, sqlite3.OperationalError):
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
    return not isinstance(error, OSError | diskcache.Timeout | MemoryError)


class Store:
    """With no `folder`, it holds nothing. The oldest records go first when it is over its size."""

    def __init__(self, folder: str | None, megabytes: int = 1024) -> None:
        self.folder = folder
        self.megabytes = megabytes
        self.warnings: list[str] = []
        self._cache: _Cache | None = None
        self._reader: sqlite3.Connection | None = None
        self._renewed = False
        if folder is not None:
            self._open(folder)

    @staticmethod
    def exists(folder: str) -> bool:
        return os.path.isfile(os.path.join(folder, _DATABASE))

    @property
    def writable(self) -> bool:
        return self._cache is not None

    def get(self, key: str) -> bytes | None:
        try:
            sealed = self._read(key)
        except Damaged:
            self.report_damage()
            return None
        except Exception as error:
            self._recover(error)
            return None
        if sealed is None:
            return None
        value = sealed[_SUM_BYTES:]
        if sealed[:_SUM_BYTES] != _checksum(key, value):
            self.report_damage()
            return None
        return value

    def put(self, records: Mapping[str, bytes]) -> None:
        """Writes all of the records or none."""
        self.update(lambda: records)

    def update(self, records: Callable[[], Mapping[str, bytes]]) -> None:
        """Like `put`, with no other writer between the reads that `records` makes and the write."""
        cache = self._cache
        if cache is None:
            return
        try:
            with cache.transact():
                for key, value in records().items():
                    cache.set(key, _checksum(key, value) + value)
        except (sqlite3.Error, OSError, diskcache.Timeout, Damaged, UnicodeError) as error:
            self._recover(error)

    def list_keys(self) -> list[str]:
        try:
            if self._reader is not None:
                rows = self._reader.execute("SELECT key FROM Cache WHERE raw ORDER BY key")
                return [key for (key,) in rows if isinstance(key, str)]
            return [] if self._cache is None else sorted(self._cache)
        except Exception as error:
            self._recover(error)
            return []

    def size(self) -> int:
        """Bytes on disk."""
        paths = (os.path.join(self.folder, name) for name in _FILES if self.folder)
        return sum(os.path.getsize(path) for path in paths if os.path.isfile(path))

    def clear(self) -> None:
        try:
            if self._cache is not None:
                self._cache.clear()
        except Exception as error:
            self._recover(error)

    def trim(self) -> None:
        """Drops the oldest records until the rest fit. No write does so."""
        try:
            if self._cache is not None and self._cache.volume() > self.megabytes << 20:
                self._cache.cull()
        except Exception as error:
            self._recover(error)

    def release(self) -> None:
        """Closes this thread's connection until it is next needed: none may cross a fork."""
        if self._cache is not None:
            with contextlib.suppress(sqlite3.Error):
                self._cache.close()

    def close(self) -> None:
        for connection in (self._cache, self._reader):
            if connection is not None:
                with contextlib.suppress(sqlite3.Error):
                    connection.close()
        self._cache = self._reader = None

    def report_damage(self) -> None:
        self.warn(f"the cache in {self.folder} is damaged; what it lost is computed again")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _read(self, key: str) -> bytes | None:
        if self._reader is not None:
            query = "SELECT mode, filename, value FROM Cache WHERE key = ? AND raw = 1"
            row = self._reader.execute(query, (key,)).fetchone()
            return None if row is None else _PlainDisk("").fetch(row[0], row[1], row[2], False)
        sealed: bytes | None = None if self._cache is None else self._cache.get(key)
        return sealed

    def _open(self, folder: str) -> None:
        try:
            if not os.path.isdir(folder):
                os.makedirs(folder, exist_ok=True)
                with open(os.path.join(folder, ".gitignore"), "w") as file:
                    file.write("*\n")
            settings = diskcache.DEFAULT_SETTINGS | {
                "size_limit": self.megabytes << 20,
                "cull_limit": 0,
                "sqlite_mmap_size": 0,
                "sqlite_journal_mode": "wal" if _is_local(folder) else "delete",
            }
            self._cache = _Cache(folder, timeout=_WAIT_SECONDS, disk=_PlainDisk, **settings)
        except Exception as error:
            self._recover(error)

    def _recover(self, error: Exception) -> None:
        """Starts a damaged cache afresh, once; goes on reading one that cannot be written."""
        was_reading = self._reader is not None
        self.close()
        if self.folder is None:
            return
        if _is_damage(error):
            self.report_damage()
            if not self._renewed and not was_reading:
                self._renewed = True
                for name in _FILES:
                    with contextlib.suppress(OSError):
                        os.remove(os.path.join(self.folder, name))
                self._open(self.folder)
        elif not was_reading:
            cause = getattr(error, "strerror", None) or str(error) or "it stays locked"
            self.warn(f"cannot write the cache in {self.folder} ({cause}); nothing new is kept")
            self._reader = _read_only(os.path.join(self.folder, _DATABASE))


def _read_only(path: str) -> sqlite3.Connection | None:
    """diskcache writes as it opens. In a read-only folder, SQLite must also be told not to lock."""
    from urllib.parse import quote

    for mode in ("mode=ro", "immutable=1"):
        with contextlib.suppress(sqlite3.Error):
            address = f"file:{quote(os.path.abspath(path))}?mode=ro&{mode}"
            connection = sqlite3.connect(address, uri=True, check_same_thread=False)
            connection.execute("SELECT 1 FROM Cache LIMIT 1").fetchall()
            return connection
    return None
