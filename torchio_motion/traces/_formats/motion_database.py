"""The JSON files of the Brain MRI Motion Database: a tracker's poses in structural scans.

Each has the time of day and the upper three rows of a matrix for every sample, and names its axes.
We take the matrices for movements about the origin, as APHABAMAS does (Wu and Zhang, 2026).
"""

import json
import re

import numpy as np

from ..._core.checks import Array
from ..._core.errors import warn
from ...motion import Trajectory, pose_math
from ..geometry import affines, directions
from ..source import Source
from .tracoline import seconds_of

_ENTRIES = [f"M{row}{column}" for row in "123" for column in "1234"]
_AXES = re.compile(r"X=[RLAPSI]([RLAPSI])\W*Y=[RLAPSI]([RLAPSI])\W*Z=[RLAPSI]([RLAPSI])")


def read(source: Source) -> Trajectory:
    try:
        content = json.loads(source.text)
        recording, *others = content["MotionData"]
        stated_axes = str(content.get("MetaData", {}).get("CoordinateSystem"))
        rows = np.array([recording[name] for name in _ENTRIES], float, ndmin=2).T
        times = seconds_of(recording["TimeStamp"])
    except KeyError as error:
        raise source.error(f"has no entry {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise source.error(f"is not a file of the Brain MRI Motion Database ({error})") from None
    if len(times) != len(rows) or not len(rows):
        raise source.error(f"has {len(times)} time stamps and {len(rows)} poses")
    if others:
        warn(f"{source.path}: holds {len(others) + 1} recordings, of which the first is read")
    times, rows = source.timed(rows, times)
    own = Trajectory.from_matrices(times - times[0], affines(rows), recorded=True)
    if source.calibrated:
        return own
    degrees, shifts = pose_math.to_axes(own.degrees, own.translation, _axes(source, stated_axes))
    return own.replace(degrees=degrees, translation=shifts)


def _axes(source: Source, stated: str) -> Array:
    """The world directions of the file's axes as columns. `X=RL` runs from right to left."""
    found = _AXES.fullmatch(stated.upper().replace(" ", ""))
    axes = directions("".join(found.groups()), 3) if found else None
    if axes is None:
        raise source.error(f"its CoordinateSystem {stated!r} is unknown: give calibration=")
    return axes.T
