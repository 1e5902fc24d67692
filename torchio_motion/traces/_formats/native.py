"""Our own format: a table with every digit of each number, under a few `# key: value` lines."""

import re
from collections.abc import Sequence

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ...motion import Trajectory
from ..source import Source, warn_of_unused_columns

TITLE = "torchio-motion trajectory"
_FORMAT_VERSION = 2
# Version 2 adds these, in a file that has a row for each slice of a series.
_SLICE_COLUMNS = ("volume", "slice")
_COLUMNS = ("time_s", "pitch_deg", "roll_deg", "yaw_deg", "x_mm", "y_mm", "z_mm")
_KEYS = ("version", "poses", "frame", "center", "interpolation", "recorded")
# A spreadsheet may have put quotes around the line, and separators after it.
_KEY_AND_VALUE = re.compile(r"\W*(\w+)\s*:\s*(.*?)[\s,;\"|]*")


def number_lines(rows: Array, separator: str = "\t") -> str:
    """One line for each row, with every digit that its numbers need to be read back exactly."""
    return "".join(separator.join(map(repr, row)) + "\n" for row in rows.tolist())


def trajectory_text(trajectory: Trajectory) -> str:
    """The content of a file in our own format."""
    rows = np.column_stack([trajectory.times, trajectory.degrees, trajectory.translation])
    return _header_text(trajectory, 1, len(rows), _COLUMNS) + number_lines(rows)


def slices_text(times: Array, parameters: Array, center: Array) -> str:
    """Our own format for the `(T, S)` times and `(T, S, 6)` world poses of a series' slices."""
    kind = Trajectory([0], center=center, recorded=True)
    rows = np.column_stack([times.ravel(), parameters.reshape(-1, 6)])
    pairs = zip(np.ndindex(times.shape), number_lines(rows).splitlines(), strict=True)
    body = "".join(f"{volume}\t{number}\t{line}\n" for (volume, number), line in pairs)
    return _header_text(kind, 2, len(rows), (*_SLICE_COLUMNS, *_COLUMNS)) + body


def _header_text(trajectory: Trajectory, version: int, count: int, columns: Sequence[str]) -> str:
    center = "none"
    if trajectory.center is not None:
        center = " ".join(map(repr, trajectory.center.tolist()))
    header = [
        f"# {TITLE}",
        f"# version: {version}",
        f"# poses: {count}",
        f"# frame: {trajectory.frame}",
        f"# center: {center}",
        f"# interpolation: {trajectory.interpolation}",
        f"# recorded: {str(trajectory.recorded).lower()}",
        "\t".join(columns),
    ]
    return "\n".join(header) + "\n"


def read(source: Source) -> Trajectory:
    header = _header(source)
    rows = source.table.numbers(_COLUMNS)
    if header["poses"] != str(len(rows)):
        raise source.error(
            f"has {len(rows)} poses and says '# poses: {header['poses']}'; cut short?"
        )
    gaps = np.argwhere(np.isnan(rows))
    if gaps.size:
        row, column = gaps[0]
        raise source.table.error(row, "has no value", _COLUMNS[column])
    used = [*_COLUMNS]
    if source.table.has(*_SLICE_COLUMNS):
        # The slices are not listed in order of time, and those of one shot share their pose.
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        used += _SLICE_COLUMNS

    center = None
    if header["center"] != "none":
        center = header["center"].replace(",", ".").split()
    trajectory = Trajectory(
        times=rows[:, 0],
        degrees=rows[:, 1:4],
        translation=rows[:, 4:],
        center=center,
        frame=checks.choice("frame", header["frame"], ("world", "image")),
        interpolation=checks.choice("interpolation", header["interpolation"], ("linear", "hold")),
        recorded=checks.choice("recorded", header["recorded"], ("true", "false")) == "true",
    )
    source.warn_if_interval()
    warn_of_unused_columns(source.table, [source.table.index(name) for name in used])
    if source.reference is None:
        return trajectory
    return trajectory.resolve(source.reference.affine, source.reference.data.shape)


def _header(source: Source) -> dict[str, str]:
    header = {}
    for line in source.table.above:
        match = _KEY_AND_VALUE.fullmatch(line.lower())
        if match:
            header[match[1]] = match[2]
    version = header.get("version", "")
    checks.format_version("it", int(version) if version.isdecimal() else version, _FORMAT_VERSION)
    for key in _KEYS:
        if key not in header:
            raise source.error(f"lacks the line '# {key}: ...'")
    return header
