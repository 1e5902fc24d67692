"""libXPACE logs: `frame time x y z ( qx qy qz ) q0 status ...`, about the scanner's origin."""

import re

import numpy as np

from ..._core.errors import warn
from ..._core.text_files.tables import Table
from ...motion import Trajectory
from ..source import Source
from .named import from_quaternions

_NOT_A_POSE = re.compile(r"^[ \t]*[@\[].*", re.MULTILINE)  # the initial pose, and drop-outs
_STATUS_COLUMN = 9
_ERROR_STATUS = "!"


def read(source: Source) -> Trajectory:
    text = _NOT_A_POSE.sub("", source.text).replace("(", " ").replace(")", " ")
    table = Table(source.path, text)
    rows = table.numbers(range(1, _STATUS_COLUMN))
    microseconds = rows[:, 0]
    poses = rows[:, 1:]
    failed = np.array(table.texts(_STATUS_COLUMN)) == _ERROR_STATUS
    poses[failed] = np.nan
    times, poses = source.timed(poses, microseconds / 1e6)
    if not source.calibrated:
        warn(f"{source.path}: the scanner's axes are taken as RAS; if not, give calibration=")
    degrees = from_quaternions(source, poses[:, 3:])
    return Trajectory(times - times[0], degrees, poses[:, :3], center=(0, 0, 0), recorded=True)
