"""Taking turns at the files that all runs into one folder share.

Cluster file systems often lack `flock`, or honour it only within one machine. So the lock is a
lease: a file that its holder keeps renewing, which tells it from the lock of a killed run.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import SoftFileLease, Timeout

from ..._core.errors import FileError

# A lease never takes over a file that it cannot read, such as `.augment-lock` of release 0.1.0.
_NAME = ".augment-lease"
_ABANDONED_SECONDS = 20.0
_WAIT_SECONDS = 900.0


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other run holds this folder's lock, and hold it. The folder is created."""
    lease = SoftFileLease(folder / _NAME, lease_duration=_ABANDONED_SECONDS)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lease.acquire(timeout=_WAIT_SECONDS)
    except Timeout:
        raise FileError(
            f"{folder / _NAME}: has been locked for {_WAIT_SECONDS:g} s; if no other run writes to"
            " this folder, remove the file and rerun"
        ) from None
    except OSError as error:
        raise FileError(f"{folder}: cannot write ({error.strerror or error})") from None
    try:
        yield
    finally:
        lease.release()
