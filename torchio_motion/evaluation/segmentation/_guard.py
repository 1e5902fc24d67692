"""Stop a program and its children. As a script, do so once the process that started it is gone.

A process that is killed cannot tidy up, but its pipes close. So the script reads the program's id
from its input, and acts when that input ends. It must not import this package, which is slow.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

import psutil

# A program is first asked to end, since one such as `docker run` has to pass that request on.
_GRACE_SECONDS = 3.0
_POLL_SECONDS = 0.02


def stop(pid: int) -> None:
    """End a program that leads a session, with its descendants and all else in that session."""
    members = _members(pid)
    for member in members:
        with contextlib.suppress(psutil.Error):
            member.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(_is_alive, members)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    for member in members | _members(pid):
        with contextlib.suppress(psutil.Error):
            member.kill()


def _members(leader: int) -> set[psutil.Process]:
    """The session holds children whose parent has ended, and the tree those that have left it."""
    members = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            session = os.getsid(pid) if hasattr(os, "getsid") else pid
            if session == leader:
                process = psutil.Process(pid)
                members |= {process, *process.children(recursive=True)}
    return members


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _guard(scratch: str) -> None:
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, signal.SIG_IGN)
    pid = sys.stdin.read()
    if pid:
        stop(int(pid))
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _guard(sys.argv[1])
