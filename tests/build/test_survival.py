"""Whatever happens to a run or its cache, the verdict is right and finished results are kept."""

import json
import os
import resource
import signal
import sqlite3
import time

import pytest

from tests.build.projects import CHAIN, analysed, essence, finish, start, verify, wide, write

COMMAND = ("verify", ".", "--format", "json")


def analyses_in(cache):
    try:
        with sqlite3.connect(f"file:{cache}/cache.db?mode=ro", uri=True) as connection:
            query = "SELECT count(*) FROM Cache WHERE key LIKE 'analysis:%'"
            return connection.execute(query).fetchone()[0]
    except sqlite3.Error:
        return 0


def test_two_runs_at_once(tmp_path):
    write(tmp_path, wide(40, functions_in_a_file=20))
    runs = [start(*COMMAND, jobs, cwd=tmp_path) for jobs in ("-j1", "-j2")]
    assert [(status, errors) for status, _, errors in map(finish, runs)] == [(0, "")] * 2
    assert analysed(verify(tmp_path, cache_dir=tmp_path / ".lyap-cache", entry="main")) == set()


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
@pytest.mark.parametrize("jobs", ["-j1", "-j2"])
def test_a_stopped_run_keeps_what_it_finished(tmp_path, stop, status, jobs):
    files = wide(9, functions_in_a_file=9)
    files["main.c"] = files["main.c"].replace("return 0;", "SPIN();")
    process = start(*COMMAND, jobs, cwd=write(tmp_path, files))
    try:
        while analyses_in(tmp_path / ".lyap-cache") < 11 and process.poll() is None:
            time.sleep(0.02)
    finally:
        process.send_signal(stop)
    found, _, errors = finish(process)  # the pipes close only when no worker is left either
    assert (found, "Traceback" in errors) == (status, False)
    result = verify(
        write(tmp_path, wide(9, functions_in_a_file=9)), cache_dir=tmp_path / ".lyap-cache"
    )
    assert (result.verdict, analysed(result), result.warnings) == ("proved", {"main"}, ())


@pytest.mark.parametrize("room", [20_000, 120_000])
def test_a_full_disk(tmp_path, room):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    write(tmp_path, wide(30, functions_in_a_file=30))
    status, output, errors = finish(start(*COMMAND, "-j1", cwd=tmp_path, preexec_fn=limit_files))
    assert (status, json.loads(output)["verdict"]) == (0, "proved")
    assert errors.count("warning: cannot write the cache") == 1
    after = verify(tmp_path, cache_dir=tmp_path / ".lyap-cache")
    assert (essence(after), after.warnings) == (essence(verify(tmp_path)), ())


def test_a_read_only_cache_is_still_read(tmp_path, monkeypatch):
    project, cache = write(tmp_path / "project", CHAIN), tmp_path / "cache"
    verify(project, cache_dir=cache)
    if os.geteuid() == 0:  # no file mode stops root, so SQLite is told to open it as others would
        connect = sqlite3.connect

        def read_only(path, **options):
            address = path if options.get("uri") else f"file:{path}?mode=ro"
            return connect(address, **options | {"uri": True})

        monkeypatch.setattr(sqlite3, "connect", read_only)
    for path in (cache / "cache.db", cache):
        path.chmod(0o555)
    try:
        result = verify(project, cache_dir=cache, define=["N=0"])
    finally:
        cache.chmod(0o755)
    assert (result.verdict, analysed(result)) == ("unknown", {"main"})
    assert ["cannot write the cache" in warning for warning in result.warnings] == [True]


def test_a_cache_folder_that_cannot_exist(tmp_path):
    result = verify(write(tmp_path, CHAIN), cache_dir=tmp_path / "main.c" / "cache")
    assert (result.verdict, len(result.warnings)) == ("proved", 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:100] + b"damaged" * 50,
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b'"unknown"', b'"proved" '),
    ],
)
def test_damage_is_a_miss_and_one_warning(tmp_path, damage):
    project, cache = write(tmp_path / "project", CHAIN), tmp_path / "cache"
    expected = essence(verify(project, cache_dir=cache, define=["N=0"]))
    database = cache / "cache.db"
    database.write_bytes(damage(database.read_bytes()))
    result = verify(project, cache_dir=cache, define=["N=0"])
    assert essence(result) == expected
    assert ["damaged" in warning for warning in result.warnings] == [True]
    healed = verify(project, cache_dir=cache, define=["N=0"])
    assert (analysed(healed), healed.warnings) == (set(), ())
