"""Run jobs here, in local processes or on Dask, each on one thread and in bounded memory.

One thread each keeps workers from competing, and makes a result the same wherever it was computed.
"""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import torch
from tqdm import tqdm

from .._core import checks
from .._core.errors import MotionError
from .._core.extras import require

__all__ = ["run_jobs"]

Job = Callable[[], Any]
_DIED = "its worker died, perhaps out of memory"


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: bool, unit: str
) -> Iterator[tuple[Any, Any]]:
    """Yield each job with its result, or with the exception that ended it, in any order."""
    if workers is None:
        workers = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
    elif scheduler:
        raise MotionError("give workers or scheduler, not both: a cluster has its own workers")
    count = min(checks.integer("workers", workers or 0, minimum=1), len(jobs))
    if scheduler:
        results = _on_dask(jobs, scheduler)
    else:
        results = _in_processes(jobs, count) if count > 1 else ((job, _run(job)) for job in jobs)
    yield from tqdm(results, total=len(jobs), unit=unit, disable=not (progress and jobs))


def _run(job: Job, *, restore: bool = True) -> Any:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return job()
    except Exception as error:
        named = isinstance(error, MotionError)
        return MotionError(str(error) if named else f"{type(error).__name__}: {error}")
    finally:
        if restore:
            torch.set_num_threads(threads)


def _run_in_worker(job: Job) -> Any:
    return _run(job, restore=False)


def _die_with_parent() -> None:
    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def _in_processes(jobs: Sequence[Job], count: int) -> Iterator[tuple[Any, Any]]:
    waiting = iter(jobs)
    while suspects := (yield from _until_broken(waiting, count)):
        # A death fails every running job, so each is tried alone to find the one to blame.
        for job in suspects:
            if (yield from _until_broken(iter([job]), 1)):
                yield job, MotionError(_DIED)


def _until_broken(waiting: Iterator[Job], count: int) -> Any:
    """Yield results; return the jobs that were under way if a worker died."""
    running: dict[Any, Job] = {}
    pool = ProcessPoolExecutor(count, initializer=_die_with_parent)
    job = None
    try:
        while True:
            for job in itertools.islice(waiting, 2 * count - len(running)):
                running[pool.submit(_run_in_worker, job)] = job
            job = None
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running[future], future.result()
                del running[future]
    except BrokenProcessPool:
        return [*running.values(), *([job] if job else [])]
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(jobs: Sequence[Job], address: str) -> Iterator[tuple[Any, Any]]:
    dask = require("distributed", "dask")
    try:
        client = dask.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MotionError(f"scheduler {address} cannot be reached ({error})") from None
    with client:
        waiting = iter(jobs)
        running = dict[Any, Job]()
        done = dask.as_completed(loop=client.loop)
        while True:
            room = max(64, 4 * sum(client.nthreads().values())) - len(running)
            for job in itertools.islice(waiting, max(room, 0)):
                future = client.submit(_run_in_worker, job, pure=False)
                running[future] = job
                done.add(future)
            if not running:
                return
            for future in done.next_batch():
                try:
                    result = future.result()
                except dask.KilledWorker:
                    result = MotionError(_DIED)
                except Exception as error:
                    raise MotionError(f"scheduler {address}: {error!r}") from None
                yield running.pop(future), result
