"""Segmentations that another program makes, now or earlier."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._core import checks
from ..._core.errors import MotionError
from ..._core.files import PathLike
from ..._core.volumes import Volume, as_volume
from .cortex import TOOLS, cortex_volume
from .segmenters import Segmenter

__all__ = ["CommandSegmenter", "StoredSegmenter", "fill"]


@dataclass(frozen=True)
class CommandSegmenter(Segmenter):
    """Run a program, without a shell, in a temporary folder of its own for outputs.

    Args:
        arguments: The command as a list. `{input}` stands for the scan as NIfTI, `{output}` for
            the label file to write, and `{folder}` for an empty folder.
        tool: One of `read_cortex`'s tools, to find the cortex in `{output}` or `{folder}`.
        timeout: Seconds after which the program and its children are stopped.
        labels: Without `tool`, labels to merge into one mask.
    """

    arguments: Sequence[str]
    tool: str | None = None
    timeout: float = 3600
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.arguments, list | tuple) or not self.arguments:
            raise MotionError(f"arguments must be a list of words, not {self.arguments!r}")
        checks.number("timeout", self.timeout, above=0)
        _check_tool(self.tool, self.labels)

    def _segment(self, volume: Volume, name: str) -> Any:
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "input.nii.gz")
            folder = Path(scratch, "output")
            output = folder / "seg.nii.gz"
            folder.mkdir()
            volume.nifti().to_filename(source)
            places = {"input": source, "output": output, "folder": folder}
            self._run([fill(str(word), places) for word in self.arguments], Path(scratch, "log"))
            return _read(folder if self.tool and not output.exists() else output, self.tool)

    def _run(self, command: list[str], log: Path) -> None:
        with log.open("wb") as stream:
            try:
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream,
                    start_new_session=True,
                )  # fmt: skip
            except OSError as error:
                raise MotionError(f"{command[0]} cannot be run ({error.strerror})") from None
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise MotionError(f"{command[0]} timed out after {self.timeout:g} s") from None
        finally:
            if process.poll() is None:
                with contextlib.suppress(AttributeError, OSError):  # Windows has no groups
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.wait()
        if code:
            last = log.read_text(errors="replace").strip().rpartition("\n")[2][-200:]
            raise MotionError(f"{command[0]} exited with {code}: {last}")


@dataclass(frozen=True)
class StoredSegmenter(Segmenter):
    """Results that are already on disk.

    Args:
        path: A label file, or a tool's folder. `{name}` stands for the scan's name.
        tool: One of `read_cortex`'s tools.
        labels: Without `tool`, labels to merge into one mask.
    """

    path: PathLike
    tool: str | None = None
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if "{name}" not in str(self.path):
            raise MotionError(f"path must hold {{name}}, or all scans share a result: {self.path}")
        _check_tool(self.tool, self.labels)

    def _place(self, name: str) -> Path:
        return Path(fill(str(self.path), {"name": name}))

    def _segment(self, volume: Volume, name: str) -> Any:
        return _read(self._place(name), self.tool)


def fill(template: str, values: dict[str, Any]) -> str:
    """Replace known `{keys}` in one pass, so that braces in a value stay text."""
    return re.sub(r"\{(\w+)\}", lambda found: str(values.get(found[1], found[0])), template)


def _check_tool(tool: str | None, labels: Any) -> None:
    if tool is not None:
        checks.choice("tool", tool, TOOLS)
        if labels is not None:
            raise MotionError("give tool or labels, not both: a tool's cortical labels are known")


def _read(path: Path, tool: str | None) -> Volume:
    return cortex_volume(path, tool) if tool else as_volume(path)
