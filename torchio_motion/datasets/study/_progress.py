"""Progress for each scan, from jobs that may run in other processes or on other machines.

Every worker sees the output folder, so each job appends its events to a file there and the main
process reads them. That works alike in this process, in a pool and on Dask.
"""

import contextlib
import json
import shutil
import sys
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from ..._core.errors import FileError
from ..._core.files import PARTIAL_PREFIX
from ..digests import text_digest

STARTED = "started"
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class ProgressLog:
    """Where jobs say what they are doing. Without a folder, nobody is listening."""

    folder: Path | None = None

    def tell(self, subject: str, group: str, scan: str, state: str) -> None:
        """Say that a scan has `STARTED`, or in a few words how it ended."""
        if self.folder is None:
            return
        # One file for each subject, since appending from two machines can interleave.
        path = self.folder / text_digest(ascii(subject))
        with contextlib.suppress(OSError), path.open("a", encoding="ascii") as stream:
            stream.write(json.dumps([group, scan, state]) + "\n")


@contextlib.contextmanager
def shown_progress(output: Path, total: int, enabled: bool) -> Iterator[ProgressLog]:
    """Print a line for each finished scan, under a bar that names the scans under way.

    Args:
        output: A folder that all workers see.
        total: The number of scans.
        enabled: Whether to show anything.

    Yields:
        The log to hand to the jobs.
    """
    if not enabled or not total:
        yield ProgressLog()
        return
    folder = output / f"{PARTIAL_PREFIX}progress-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise FileError(f"{output}: cannot write ({error.strerror or error})") from None
    display = _Display(folder, total)
    display.start()
    try:
        yield ProgressLog(folder)
    finally:
        display.stop()
        shutil.rmtree(folder, ignore_errors=True)


class _Display(threading.Thread):
    def __init__(self, folder: Path, total: int) -> None:
        super().__init__(daemon=True)
        self._folder = folder
        self._bar = tqdm(total=total, unit="scan", smoothing=0)
        self._stopping = threading.Event()
        self._bytes_read: dict[Path, int] = {}
        self._under_way: dict[Path, str] = {}
        self._finished: set[tuple[Path, str]] = set()

    def run(self) -> None:
        while not self._stopping.wait(_POLL_SECONDS):
            self._catch_up()
            if sys.stderr.isatty():
                self._bar.refresh()

    def stop(self) -> None:
        self._stopping.set()
        self.join()
        self._catch_up()
        self._bar.close()

    def _catch_up(self) -> None:
        with contextlib.suppress(OSError):
            for path in sorted(self._folder.iterdir()):
                for group, scan, state in self._new_events(path):
                    self._show(path, group, scan, state)

    def _new_events(self, path: Path) -> list[list[str]]:
        start = self._bytes_read.get(path, 0)
        if path.stat().st_size <= start:
            return []
        text = path.read_bytes()[start:]
        whole_lines = text[: text.rfind(b"\n") + 1]
        self._bytes_read[path] = start + len(whole_lines)
        return [json.loads(line) for line in whole_lines.splitlines()]

    def _show(self, path: Path, group: str, scan: str, state: str) -> None:
        if state == STARTED:
            self._under_way[path] = scan
        else:
            self._under_way.pop(path, None)
        self._bar.set_postfix_str(", ".join(self._under_way.values()), refresh=state == STARTED)
        # A job is run again if its worker died, and then tells of its finished scans twice.
        if state != STARTED and (path, group) not in self._finished:
            self._finished.add((path, group))
            self._bar.update()
            self._bar.write(f"{scan}: {state}", file=sys.stderr)
