"""Segmentations that another program makes, now or earlier."""

import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..._core import checks
from ..._core.errors import MotionError
from ..._core.files import PathLike, atomic, remove
from ..._core.volumes import Volume, as_volume
from .cortex import TOOLS, Tool, cortex_volume
from .programs import command_line, run_program
from .segmenters import Segmenter, check_labels

__all__ = ["CommandSegmenter", "StoredSegmenter", "fill"]


@dataclass(frozen=True)
class CommandSegmenter(Segmenter):
    """A segmenter that runs another program, without a shell.

    The scan and the program's results are kept in a temporary folder, which is then removed. A call
    raises `MotionError` if the program cannot start, fails or times out. The error then names a
    file with all that the program printed. The program and its children never outlive the call,
    even if this process is killed.

    Args:
        arguments: The command as a list of words. `{input}` stands for the scan as NIfTI,
            `{output}` for the label file to write, and `{folder}` for an empty folder.
        tool: One of `read_cortex`'s tools, to find the cortex in `{output}` or `{folder}`.
        timeout: The time in seconds after which the program and its children are stopped.
        labels: The labels to merge into one mask, if there is no `tool`.
        logs: The folder for the log of a call that fails, which is named after the scan. By default
            it is a new folder among the system's temporary files.

    Raises:
        MotionError: `arguments` is not a list, or both `tool` and `labels` are given.
    """

    arguments: Sequence[str]
    tool: Tool | None = None
    timeout: float = 3600
    labels: Sequence[int] | None = None
    logs: PathLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.arguments, list | tuple) or not self.arguments:
            raise MotionError(f"arguments must be a list of words, not {self.arguments!r}")
        checks.number("timeout", self.timeout, above=0)
        _check_tool(self.tool, self.labels)

    def _segment(self, volume: Volume, name: str) -> Volume:
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "input.nii.gz")
            folder = Path(scratch, "output")
            output = folder / "seg.nii.gz"
            folder.mkdir()
            volume.nifti().to_filename(source)
            places = {"input": source, "output": output, "folder": folder}
            command = [fill(str(word), places) for word in self.arguments]
            log = Path(scratch, "log")
            try:
                run_program(command, Path(scratch), log, self.timeout)
                found = _read(folder if self.tool and not output.exists() else output, self.tool)
            except MotionError as error:
                kept = self._keep(log, command, name)
                raise type(error)(f"{error}; the whole log is {kept}") from None
        if self.logs is not None:
            remove(self._log_path(name))
        return found

    def _keep(self, log: Path, command: Sequence[str], name: str) -> Path:
        """Copy a log to where it stays, below its command."""
        kept = self._log_path(name)
        with atomic(kept) as partial, partial.open("wb") as target, log.open("rb") as source:
            target.write(f"$ {command_line(command)}\n".encode())
            shutil.copyfileobj(source, target)
        return kept

    def _log_path(self, name: str) -> Path:
        folder = tempfile.mkdtemp(prefix="torchio-motion-") if self.logs is None else self.logs
        return Path(folder, f"{Path(name).name}.log")


@dataclass(frozen=True)
class StoredSegmenter(Segmenter):
    """A segmenter that reads results which are already on disk.

    Args:
        path: A label file, or a tool's folder. `{name}` stands for the scan's name.
        tool: One of `read_cortex`'s tools, to find the cortex in its results.
        labels: The labels to merge into one mask, if there is no `tool`.

    Raises:
        MotionError: `path` does not hold `{name}`, or both `tool` and `labels` are given.
    """

    path: PathLike
    tool: Tool | None = None
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if "{name}" not in str(self.path):
            raise MotionError(f"path must hold {{name}}, or all scans share a result: {self.path}")
        _check_tool(self.tool, self.labels)

    def path_of(self, name: str) -> Path:
        """Say where the result for one scan is expected.

        Args:
            name: The scan's file name without its ending.

        Returns:
            The file or folder, which need not exist.
        """
        return Path(fill(str(self.path), {"name": name}))

    def _segment(self, volume: Volume, name: str) -> Volume:
        return _read(self.path_of(name), self.tool)


def fill(template: str, values: Mapping[str, object]) -> str:
    """Replace known `{keys}` in one pass, so that braces in a value stay text."""

    def replacement(placeholder: re.Match[str]) -> str:
        key = placeholder[1]
        return str(values[key]) if key in values else placeholder[0]

    return re.sub(r"\{(\w+)\}", replacement, template)


def _check_tool(tool: Tool | None, labels: Sequence[int] | None) -> None:
    check_labels(labels)
    if tool is None:
        return
    checks.choice("tool", tool, TOOLS)
    if labels is not None:
        raise MotionError("give tool or labels, not both: a tool's cortical labels are known")


def _read(path: Path, tool: Tool | None) -> Volume:
    return cortex_volume(path, tool) if tool else as_volume(path)
