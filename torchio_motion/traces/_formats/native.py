"""Our own format: a table with every digit of each number, under a few `# key: value` lines."""

import re

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ...motion import Trajectory
from ..source import Source

TITLE = "torchio-motion trajectory"
_FORMAT_VERSION = 1
_COLUMNS = ("time_s", "pitch_deg", "roll_deg", "yaw_deg", "x_mm", "y_mm", "z_mm")
_KEYS = ("version", "poses", "frame", "center", "interpolation", "recorded")


def number_lines(rows: Array, separator: str = "\t") -> str:
    return "".join(separator.join(map(repr, row)) + "\n" for row in rows.tolist())


def text(trajectory: Trajectory) -> str:
    t = trajectory
    center = "none" if t.center is None else " ".join(map(repr, t.center.tolist()))
    values = _FORMAT_VERSION, len(t), t.frame, center, t.interpolation, str(t.recorded).lower()
    head = "".join(f"# {key}: {value}\n" for key, value in zip(_KEYS, values, strict=True))
    rows = np.column_stack([t.times, t.degrees, t.translation])
    return f"# {TITLE}\n{head}" + "\t".join(_COLUMNS) + "\n" + number_lines(rows)


def read(source: Source) -> Trajectory:
    table = source.table
    matches = (
        re.fullmatch(r"\W*(\w+)\s*:\s*(.*?)[\s,;\"|]*", line.lower()) for line in table.above
    )
    about = {match[1]: match[2] for match in matches if match}
    version = about.get("version", "")
    checks.format_version("it", int(version) if version.isdecimal() else version, _FORMAT_VERSION)
    if absent := [key for key in _KEYS if key not in about]:
        raise source.error(f"lacks the line '# {absent[0]}: ...'")
    rows = table.numbers(_COLUMNS)
    if about["poses"] != str(len(rows)):
        raise source.error(
            f"has {len(rows)} poses and says '# poses: {about['poses']}'; cut short?"
        )
    for row, column in np.argwhere(np.isnan(rows))[:1]:
        raise table.error(row, "has no value", _COLUMNS[column])
    center = None if about["center"] == "none" else about["center"].replace(",", ".").split()
    recorded = checks.choice("recorded", about["recorded"], ("true", "false")) == "true"
    return Trajectory(
        rows[:, 0],
        rows[:, 1:4],
        rows[:, 4:],
        center,
        about["frame"],
        about["interpolation"],
        recorded,
    )
