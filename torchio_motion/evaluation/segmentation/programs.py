"""Running another program, which never outlives the work that it was started for."""

import contextlib
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path

from ..._core.errors import MotionError
from . import _guard

__all__ = ["Cancelled", "cancelled_when", "check_cancelled", "command_line", "run_program"]

# An error quotes so many characters of what the program printed last.
_QUOTED_LENGTH = 200
_POLL_SECONDS = 0.2
_IS_CANCELLED: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """Nobody waits for the result any more. Like Ctrl-C, this is no failure of one scan."""


@contextlib.contextmanager
def cancelled_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Let `condition` end the work of this thread, which no signal can reach on a shared worker."""
    token = _IS_CANCELLED.set(condition)
    try:
        yield
    finally:
        _IS_CANCELLED.reset(token)


def check_cancelled() -> None:
    """Raise `Cancelled` if the condition of `cancelled_when` holds."""
    if _IS_CANCELLED.get()():
        raise Cancelled


def command_line(command: Sequence[object]) -> str:
    """Quote a command as one line, in which no control character can hide a part of it."""
    line = shlex.join(map(str, command))
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def run_program(command: Sequence[str], scratch: Path, log: Path, timeout: float) -> None:
    """Run a program to its end, without a shell.

    Args:
        command: The program and its arguments.
        scratch: A folder that is removed if this process is killed meanwhile.
        log: The file for all that the program prints.
        timeout: The time in seconds after which it is stopped.

    Raises:
        MotionError: The program cannot start, fails or times out.
    """
    check_cancelled()
    program = command[0]
    with _guarded(command, scratch, log) as process:
        code = _wait(process, timeout)
    if code is None:
        raise MotionError(f"{program} timed out after {timeout:g} s")
    if code:
        printed = log.read_text(errors="replace").strip()
        last_line = printed.rpartition("\n")[2]
        raise MotionError(f"{program} exited with {code}: {last_line[-_QUOTED_LENGTH:]}")


@contextlib.contextmanager
def _guarded(command: Sequence[str], scratch: Path, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program, and stop what is left of it when the block or this process ends."""
    script = [sys.executable, "-P", _guard.__file__, str(scratch)]
    with subprocess.Popen(
        script, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    ) as guard:
        assert guard.stdin is not None
        process = None
        try:
            process = _start(command, log)
            guard.stdin.write(str(process.pid).encode())
            yield process
        finally:
            # If a second Ctrl-C cuts this short, the guard lives on and finishes it.
            if process is not None:
                _guard.stop(process.pid)
                process.wait()
            guard.kill()


def _start(command: Sequence[str], log: Path) -> subprocess.Popen[bytes]:
    with log.open("wb") as stream:
        try:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )
        except OSError as error:
            raise MotionError(f"{command[0]} cannot be run ({error.strerror})") from None


def _wait(process: subprocess.Popen[bytes], timeout: float) -> int | None:
    """The exit code, or `None` once the time is up."""
    deadline = time.monotonic() + timeout
    while (remaining := deadline - time.monotonic()) > 0:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(min(remaining, _POLL_SECONDS))
        check_cancelled()
    return None
