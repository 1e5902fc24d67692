"""libXPACE logs: `frame time x y z ( qx qy qz ) q0 status ...`, about the scanner's origin."""

import re

import numpy as np

from ..._core.errors import warn
from ..._core.tables import Table
from ...motion import Trajectory
from ..source import Source
from .named import from_quaternions

_NOT_A_POSE = re.compile(r"^[ \t]*[@\[].*", re.M)  # the initial pose, and drop-outs


def read(source: Source) -> Trajectory:
    text = _NOT_A_POSE.sub("", source.text).replace("(", " ").replace(")", " ")
    table = Table(source.path, text)
    rows = table.numbers(range(1, 9))
    rows[np.array(table.texts(9)) == "!", 1:] = np.nan  # the tracker's own mark of an error
    times, rows = source.timed(rows[:, 1:], rows[:, 0] / 1e6)
    if source.calibration is None:
        warn(f"{source.path}: the scanner's axes are taken as RAS; if not, give calibration=")
    degrees = from_quaternions(source, rows[:, 3:])
    return Trajectory(times - times[0], degrees, rows[:, :3], (0, 0, 0), recorded=True)
