"""Runs without what only POSIX has, and caches on disks that are not plain."""

import contextlib
import os
import sqlite3
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from summaries.store import Store
from tests.build.projects import CHAIN, REPOSITORY, write

# As on Windows. Other libraries choose their own calls by the system's name, so they come first.
WITHOUT_POSIX = """
import multiprocessing.util, os, psutil, subprocess, sys, threading
for name in ("sysconf", "fork", "killpg", "setsid", "getpgid", "sched_getaffinity", "getppid"):
    delattr(os, name)
sys.modules["resource"] = sys.modules["fcntl"] = None
stack_size = threading.stack_size
def limited(size=0):
    if size >= 256 << 20:
        raise ValueError("size not valid")
    return stack_size(size)
threading.stack_size = limited
from modular.cli import main
sys.exit(main(["verify", ".", "-DN=0", "-j2"]))
"""


def test_a_run_without_the_calls_of_posix(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_POSIX],
        cwd=write(tmp_path, CHAIN),
        env=os.environ | {"PYTHONPATH": str(REPOSITORY), "LYAP_CACHE_DIR": "cache"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "[division]" in done.stdout, done.stderr) == (1, True, "")


def test_a_dollar_in_the_caches_path_is_a_dollar(tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD", "other")
    with contextlib.closing(Store(str(tmp_path / "$BOARD"))) as store:
        store.put({"key": b"value"})
        assert store.get("key") == b"value"
    assert os.listdir(tmp_path) == ["$BOARD"] and Store.exists(str(tmp_path / "$BOARD"))


@pytest.mark.parametrize(("kind", "journal"), [("ext4", "wal"), ("nfs4", "delete")])
def test_a_cache_on_a_network_has_no_write_ahead_log(tmp_path, monkeypatch, kind, journal):
    for disk in ("xfs", kind):
        mounts = [SimpleNamespace(mountpoint=str(tmp_path), fstype=disk, opts="rw")]
        monkeypatch.setattr(psutil, "disk_partitions", lambda all, mounts=mounts: mounts)
        with contextlib.closing(Store(str(tmp_path))) as store:
            store.put({disk: b"value"})
            assert store.get("xfs") == b"value"
    with contextlib.closing(sqlite3.connect(tmp_path / "cache.db")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == (journal,)
