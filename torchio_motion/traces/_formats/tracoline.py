"""TracInnovations Tracoline: poses (`*_POA.tsp`), times (`*_TIM.tst`), calibration (`*_ALN*.tsa`).

A pose `A` is a correction in the tracker's frame. With `C = diag(-1, 1, -1, 1) ALN`, the movement
in RAS is `C inv(A) inv(C)`.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..._core.checks import Array
from ..._core.errors import warn
from ..._core.text_files.decoding import read_text
from ..._core.text_files.tables import Table
from ...motion import Trajectory, change_frame
from ..calibration import read_calibration
from ..geometry import affines, inverted
from ..source import Source

_HEADER = re.compile(r"^\W*Frame[ _]Number.*\n", re.IGNORECASE | re.MULTILINE)
_FRAME_NUMBER = re.compile(r"\s*(\d+)[\s,;]")
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_DAY = 86400  # seconds
_POSE_COLUMNS = 17  # a frame number and a 4x4 matrix


def read(source: Source) -> Trajectory:
    times, poses = _timed_poses(source)
    movement = Trajectory.from_matrices(times - times[0], inverted(affines(poses)), recorded=True)
    if source.calibrated:
        return movement
    files = _own_files(source, "ALN*.tsa") or sorted(source.path.parent.glob("*ALN*.tsa"))
    if len(files) > 1:
        raise source.error(f"has {len(files)} ALN files beside it; give one as calibration=")
    if not files:
        warn(f"{source.path}: has no ALN file beside it, so the motion is in the tracker's frame")
        return movement
    return change_frame(movement, read_calibration(files[0]))


def _timed_poses(source: Source) -> tuple[Array, Array]:
    rows = _pose_table(source).numbers(range(_POSE_COLUMNS))
    frames = rows[:, 0]
    poses = rows[:, 1:]
    time_files = _own_files(source, "TIM.tst")
    if time_files:
        clock = _clock(read_text(time_files[0], source.max_bytes))
        return source.timed(poses, np.array([clock.get(frame, np.nan) for frame in frames]))
    if source.interval is None:
        raise source.error("has no *_TIM.tst beside it: give interval=, the seconds per frame")
    return source.usable(poses, frames * source.interval)


def _pose_table(source: Source) -> Table:
    if source.name.endswith((".tsm", ".tst", ".tsa")):
        raise source.error("is not Tracoline's pose file; read the *_POA.tsp beside it")
    header = _HEADER.search(source.text)
    if not header:
        raise source.error("has no 'Frame Number' line, so it is not a Tracoline POA file")
    # Empty lines stand in for the header, so that an error names the right line.
    blank = "\n" * source.text.count("\n", 0, header.end())
    table = Table(source.path, blank + source.text[header.end() :])
    if table.width < _POSE_COLUMNS:
        raise source.error(f"has {table.width} columns, not a frame number and a 4x4 matrix")
    return table


def _own_files(source: Source, ending: str) -> list[Path]:
    """The files beside the pose file that have its stem and this ending."""
    stem = re.sub(r"_?POA.*", "", source.path.name, flags=re.IGNORECASE)
    found = sorted(source.path.parent.glob(f"*{ending}"))
    return [path for path in found if path.name.startswith(f"{stem}_")]


def _clock(text: str) -> dict[int, float]:
    """Each frame's seconds on the last clock of a TIM file, running on past midnight."""
    stamps = {}
    for line in text.split("\n"):
        frame = _FRAME_NUMBER.match(line)
        if frame and _CLOCK.search(line):
            stamps[int(frame[1])] = line
    return dict(zip(stamps, seconds_of(stamps.values()), strict=True))


def seconds_of(stamps: Iterable[object]) -> Array:
    """The last time of day in each text, running on past midnight, or NaN if it has none."""
    seconds = []
    for stamp in stamps:
        hours, minutes, rest = (_CLOCK.findall(str(stamp)) or [("0", "0", "nan")])[-1]
        seconds.append(60 * (60 * int(hours) + int(minutes)) + float(rest.replace(",", ".")))
    times = np.array(seconds)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=_DAY)
    return times
