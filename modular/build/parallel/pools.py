"""Where jobs run: in local processes, or on a dask.distributed cluster."""

from __future__ import annotations

import contextlib
import time
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any, Protocol

from modular.build.engine.on_demand import Engine
from modular.build.parallel import worker
from modular.build.parallel.processes import Processes
from modular.build.project.hashes import whole_version
from modular.errors import InputError
from modular.host import can_fork
from summaries.codec import encode

CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Pending(Protocol):
    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> bytes: ...


class Pool(Protocol):
    width: int

    def submit(self, job: bytes) -> Pending: ...

    def killed_worker(self, error: BaseException) -> bool:
        """Whether a job failed because the process that ran it died."""

    def alive(self) -> bool: ...

    def close(self) -> None: ...


class LocalPool:
    """When one process dies, all jobs in hand fail; the next job starts new processes."""

    def __init__(self, engine: Engine, width: int) -> None:
        self.width = width
        self._engine = engine
        self._fork = can_fork()
        self._processes = self._started()

    def _started(self) -> Processes:
        engine, fork = self._engine, self._fork
        if fork:
            engine.analyser.preload()
        engine.store.release()
        program = engine.program if fork else encode(engine.program.parts)
        arguments = (program, engine.analyser, engine.store.folder)
        return Processes(self.width, fork, worker.set_up, *arguments)

    def submit(self, job: bytes) -> Pending:
        try:
            return self._processes.submit(worker.work, job)
        except BrokenExecutor:
            self.close()
            self._fork = can_fork()
            self._processes = self._started()
            return self._processes.submit(worker.work, job)

    def killed_worker(self, error: BaseException) -> bool:
        return isinstance(error, BrokenExecutor)

    def alive(self) -> bool:
        return True

    def close(self) -> None:
        self._processes.close()


class Cluster:
    """The program travels once to each worker. The scheduler moves the jobs of one that dies."""

    def __init__(self, engine: Engine, address: str) -> None:
        try:
            import distributed
            from distributed.comm.addressing import get_address_host_port
        except ImportError:
            raise InputError("--scheduler needs dask: pip install 'lyap-modular[dask]'") from None
        self._killed = distributed.KilledWorker
        client: Any = distributed.Client
        try:
            get_address_host_port(address)
            self._client = client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, NotImplementedError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise InputError(f"--scheduler {address}: the cluster has no workers") from None
        self.width: int = sum(self._client.nthreads().values())
        self._seen_at = time.monotonic()
        parts = self._client.submit(bytes, encode(engine.program.parts), pure=False)
        self._common = (uuid.uuid4().hex, whole_version(), parts, engine.analyser)

    def submit(self, job: bytes) -> Pending:
        future: Pending = self._client.submit(worker.work_remotely, *self._common, job, pure=False)
        return future

    def killed_worker(self, error: BaseException) -> bool:
        return isinstance(error, self._killed)

    def alive(self) -> bool:
        """False once the scheduler is gone, or has had no worker for a while."""
        if self._client.status != "running":
            return False
        with contextlib.suppress(OSError):
            if self._client.nthreads():
                self._seen_at = time.monotonic()
        return time.monotonic() - self._seen_at < WORKER_SECONDS

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()
