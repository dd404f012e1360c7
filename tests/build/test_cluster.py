"""`--scheduler`, on a cluster that is started on loopback as the manual says."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from modular.build.parallel import pools
from modular.errors import InputError
from tests.benchmarks import make_firmware
from tests.build.projects import CHAIN, REPOSITORY, analysed, essence, prove, verify, wide, write

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path_factory):
    """A client of a scheduler with two workers, which run in a folder of their own."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def dask(*arguments):
        flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *flags, "--scheduler-file", "address.json"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(REPOSITORY)},
            stderr=subprocess.DEVNULL,
        )
        processes.append(process)

    try:
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        options = {"scheduler_file": str(folder / "address.json"), "set_as_default": False}
        with distributed.Client(timeout=120, **options) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def kill_a_busy_worker(client, run):
    """Returns whether it found one before the run was over."""
    pids = client.run(os.getpid)
    while not run.done():
        for address, tasks in client.processing().items():
            if any("work_remotely" in str(task) for task in tasks):
                os.kill(pids[address], signal.SIGKILL)
                return True
        time.sleep(0.01)
    return False


def test_the_result_is_the_same_though_workers_are_killed(tmp_path, cluster, monkeypatch):
    address, project, cache = cluster.scheduler.address, tmp_path / "firmware", tmp_path / "cache"
    make_firmware.write(project, 15, seed=1)
    expected = prove(project)
    with ThreadPoolExecutor() as threads:
        run = threads.submit(prove, project, scheduler=address, cache_dir=cache)
        assert kill_a_busy_worker(cluster, run)
    assert (essence(run.result()), run.result().warnings) == (essence(expected), ())
    assert analysed(run.result()) == analysed(expected)
    assert analysed(prove(project, cache_dir=cache, entry="main")) == set()

    monkeypatch.setattr(pools, "WORKER_SECONDS", 1)
    slow = write(tmp_path / "slow", wide(6, "SLOW();", functions_in_a_file=6))
    with ThreadPoolExecutor() as threads:
        run = threads.submit(verify, slow, scheduler=address)
        assert kill_a_busy_worker(cluster, run)
    assert run.result().verdict == "proved"
    assert "no workers left" in run.result().warnings[0]


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.5)
    write(tmp_path, CHAIN)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unused.getsockname()[1]}"
        for address in (f"tcp://{place}", f"nonsense://{place}"):
            with pytest.raises(InputError, match="cannot connect"):
                verify(tmp_path, scheduler=address)
