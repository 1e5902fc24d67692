"""Jobs on a Dask cluster, whose faults each end in one plain error."""

from __future__ import annotations

import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from .._core.errors import MotionError, warn
from .._core.imports.extras import require
from ..evaluation.segmentation.programs import Cancelled, cancelled_when

if TYPE_CHECKING:
    from distributed import Client, Future

_Job = TypeVar("_Job")

_CONNECT_SECONDS = 15
_ANSWER_SECONDS = 60
_CLOSE_SECONDS = 5
_NO_WORKER_SECONDS = 30.0
_POLL_SECONDS = 0.02
_COUNT_SECONDS = 1.0  # between counts of the workers
# So many jobs are handed out ahead, which keeps workers busy and memory bounded.
_JOBS_PER_THREAD = 4
_FEWEST_JOBS = 64
# They report a lost connection with tracebacks.
_CLIENT_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")


class Cluster:
    """A connection to a scheduler, as `connected` gives it."""

    def __init__(self, client: Client, address: str) -> None:
        self._client = client
        self._address = address
        self._threads = 0
        self._counted_at = -_COUNT_SECONDS
        self._last_worker_at = time.monotonic()
        self._expects_workers = False

    def outcomes(
        self, jobs: Sequence[_Job], call: Callable[[_Job], object], death: str
    ) -> Iterator[tuple[_Job, object]]:
        """Yield each job with `call(job)`, or with the error `death` if it kills its workers.

        Raises:
            MotionError: The scheduler is gone, or has had no worker for too long.
        """
        killed_worker = require("distributed", "dask").KilledWorker
        waiting = iter(jobs)
        running: dict[Future[object], _Job] = {}
        while True:
            capacity = max(_FEWEST_JOBS, _JOBS_PER_THREAD * self._threads)
            for job in itertools.islice(waiting, max(capacity - len(running), 0)):
                with self._talking():
                    running[self._client.submit(_until_cancelled, call, job, pure=False)] = job
            if not running:
                return
            finished = [future for future in running if future.done()]
            for future in finished:
                with self._talking():
                    try:
                        result = future.result(timeout=_ANSWER_SECONDS)
                    except killed_worker:
                        result = MotionError(death)
                self._last_worker_at = time.monotonic()
                yield running.pop(future), result
            if not finished:
                time.sleep(_POLL_SECONDS)
            if time.monotonic() - self._counted_at >= _COUNT_SECONDS:
                self._count_workers()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        """Name the cause of whatever Dask raises, which depends on the moment of a fault."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise MotionError(
                    f"scheduler {self._address} has stopped answering; start it again and rerun,"
                    " which keeps what is done"
                ) from None
            cause = str(error).partition("\n")[0]
            raise MotionError(
                f"scheduler {self._address}: {type(error).__name__}: {cause}"
            ) from None

    def _count_workers(self) -> None:
        with self._talking():
            threads = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        self._threads = sum(threads.values())
        self._counted_at = time.monotonic()
        if self._threads:
            self._last_worker_at = self._counted_at
        if self._expects_workers or self._counted_at - self._last_worker_at < _NO_WORKER_SECONDS:
            return
        problem = f"scheduler {self._address} has had no worker for {_NO_WORKER_SECONDS:g} s"
        if not self._has_queue():
            raise MotionError(f"{problem}; start one with `dask worker {self._address}` and rerun")
        self._expects_workers = True
        warn(f"{problem}; waiting for its cluster to start one")

    def _has_queue(self) -> bool:
        """Whether a manager such as dask-jobqueue runs the cluster, whose workers may be queued."""
        with self._talking():
            manager = self._client.get_metadata(["cluster-manager-info", "type"], default="")
        return bool(manager) and not manager.endswith("LocalCluster")


def _until_cancelled(call: Callable[[_Job], object], job: _Job) -> object:
    """Run a job on a worker. Dask only marks the task of a client that has gone, and runs it on."""
    worker = require("distributed", "dask").get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    try:
        with cancelled_when(lambda: task.state == "cancelled"):
            return call(job)
    except Cancelled:
        return MotionError("it was cancelled")


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler.

    Raises:
        MotionError: It cannot be reached.
    """
    dask = require("distributed", "dask")
    with _silenced(_CLIENT_LOGGERS):
        try:
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = str(error).partition("\n")[0] or "it does not answer"
            raise MotionError(f"scheduler {address} cannot be reached ({cause})") from None
        try:
            yield Cluster(client, address)
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=_CLOSE_SECONDS)


@contextlib.contextmanager
def _silenced(names: Sequence[str]) -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
