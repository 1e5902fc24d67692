"""Run jobs here, in local processes or on Dask, each on one thread and in bounded memory.

One thread each keeps workers from competing, and makes a result the same wherever it was computed.
"""

import contextlib
import functools
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

import torch
from tqdm import tqdm

from .._core import checks
from .._core.errors import MotionError
from .._core.version import code_digest
from ._dask import connected

__all__ = ["run_jobs"]

_Job = TypeVar("_Job", bound=Callable[[], object])
# A job with its result or its error. No annotation can name the result of a job's own type.
_Outcome: TypeAlias = tuple[_Job, Any]

_DIED = "its worker died, perhaps out of memory"
_PARENT_POLL_SECONDS = 0.2
# So many jobs are handed out ahead, which keeps workers busy and memory bounded.
_JOBS_PER_PROCESS = 2
_THREAD_SETTING = threading.Lock()


def run_jobs(
    jobs: Sequence[_Job], workers: int | None, scheduler: str | None, progress: bool, unit: str
) -> Iterator[_Outcome[_Job]]:
    """Run jobs, of which one may fail without ending the others.

    Args:
        jobs: Callables without arguments, which can be pickled.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        progress: Show a progress bar.
        unit: What the bar calls a job.

    Yields:
        Each job with its result, or with the `MotionError` that ended it, in any order.

    Raises:
        MotionError: The scheduler cannot be reached, dies, or has no worker.
    """
    if workers is not None and scheduler:
        raise MotionError("give workers or scheduler, not both: a cluster has its own workers")
    if workers is None:
        workers = _usable_cores()
    processes = min(checks.integer("workers", workers, minimum=1), len(jobs))
    with contextlib.ExitStack() as stack:
        outcomes: Iterator[_Outcome[_Job]]
        if scheduler:
            cluster = stack.enter_context(connected(scheduler))
            call = functools.partial(_run_with_code, code_digest())
            outcomes = cluster.outcomes(jobs, call, _DIED)
        elif processes > 1:
            outcomes = stack.enter_context(contextlib.closing(_in_processes(jobs, processes)))
        else:
            outcomes = ((job, _run_on_one_thread(job)) for job in jobs)
        yield from tqdm(outcomes, total=len(jobs), unit=unit, disable=not (progress and jobs))


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run_with_code(digest: str, job: Callable[[], object]) -> object:
    """Refuse to work for other code, whose outputs this worker would make and keep as its own."""
    if digest != code_digest():
        return MotionError(
            "its worker has another version of torchio-motion; install the same one there, and"
            " start the worker again"
        )
    return _run_on_one_thread(job)


def _run_on_one_thread(job: Callable[[], object]) -> object:
    """The job's result, or its error as a `MotionError`, which can always be pickled."""
    try:
        with _one_thread():
            return job()
    except MotionError as error:
        return MotionError(str(error))
    except Exception as error:
        return MotionError(f"{type(error).__name__}: {error}")


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Limit torch in the calling thread alone, since a Dask worker also serves other people."""
    with _THREAD_SETTING:
        usual = torch.get_num_threads()
        torch.set_num_threads(1)
        # That also sets the count with which new threads start, so another thread sets it back.
        other = threading.Thread(target=torch.set_num_threads, args=(usual,))
        other.start()
        other.join()
    try:
        yield
    finally:
        torch.set_num_threads(usual)


def _in_processes(jobs: Sequence[_Job], processes: int) -> Generator[_Outcome[_Job], None, None]:
    waiting = iter(jobs)
    while True:
        suspects = yield from _until_a_worker_dies(waiting, processes)
        if not suspects:
            return
        # A death fails every running job, so each is tried alone to find the one to blame.
        for job in suspects:
            died_alone = yield from _until_a_worker_dies(iter([job]), processes=1)
            if died_alone:
                yield job, MotionError(_DIED)


def _until_a_worker_dies(
    waiting: Iterator[_Job], processes: int
) -> Generator[_Outcome[_Job], None, list[_Job]]:
    """Yield outcomes, and return the jobs that were under way if a worker died."""
    running: dict[Future[object], _Job] = {}
    stop_signal, stop_sender = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, initializer=_die_with_run, initargs=(stop_signal,))
    try:
        while True:
            room = _JOBS_PER_PROCESS * processes - len(running)
            for job in itertools.islice(waiting, room):
                try:
                    future = pool.submit(_run_on_one_thread, job)
                except BrokenProcessPool:
                    return [*running.values(), job]
                running[future] = job
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    result = future.result()
                except BrokenProcessPool:
                    return list(running.values())
                yield running.pop(future), result
    except BaseException:
        # A pool would first finish the jobs that it has begun, which may take hours.
        stop_sender.send_bytes(b"stop")
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        stop_signal.close()
        stop_sender.close()


def _die_with_run(stop_signal: Connection) -> None:
    """Make a worker exit once its parent says so or is gone, even if that was killed outright."""

    def watch(parent: int) -> None:
        with contextlib.suppress(OSError):
            while os.getppid() == parent and not stop_signal.poll(_PARENT_POLL_SECONDS):
                pass
        os._exit(1)

    # Ctrl-C is the parent's to handle. Programs that a job starts would inherit `SIG_IGN`.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
