"""SPM's realignment parameters, and FatNav estimates in the same convention.

They are the correction, about the world origin, with `R = Rx(-pitch) Ry(roll) Rz(-yaw)`.
"""

from typing import Any

import numpy as np
import scipy.io

from ..._core.checks import Array
from ..._core.errors import warn
from ...motion import Trajectory, pose_math
from ..source import Source, inverted

SIGNS = np.array([1, -1, 1])


def read(source: Source) -> Trajectory:
    rows = source.rows("SPM", 6)
    rows[:, 3:] = source.degrees(rows[:, 3:])
    return _movement(source, rows)


def read_fatnav(source: Source) -> Trajectory:
    if source.path.stat().st_size > source.max_bytes:
        raise source.error(f"is over the limit of {source.max_bytes:,} bytes")
    try:
        names = ["fitpars", "MPos"]
        content: Any = scipy.io.loadmat(source.path, variable_names=names, simplify_cells=True)
        by_parameters = "fitpars" in content
        values = np.asarray(content["fitpars"] if by_parameters else content["MPos"]["mats"], float)
    except KeyError:
        raise source.error("holds neither fitpars nor MPos.mats") from None
    except Exception as error:
        raise source.error(f"not readable as a MATLAB file up to version 7 ({error})") from None
    shape = (6,) if by_parameters else (4, 4)
    if values.shape[: len(shape)] != shape or values.ndim > len(shape) + 1:
        raise source.error(f"must hold 6 x N parameters or 4 x 4 x N matrices, not {values.shape}")
    if source.calibration is None:
        warn(f"{source.path}: its navigators' axes are taken as RAS; if not, give calibration=")
    values = np.moveaxis(values.reshape(*shape, -1), -1, 0)
    if by_parameters:
        return _movement(source, values)
    times, corrections = source.timed(values)
    return source.from_matrices(times, inverted(corrections))


def _movement(source: Source, rows: Array) -> Trajectory:
    times, rows = source.timed(rows)
    degrees = rows[:, 3:] * SIGNS + 0.0
    return Trajectory(
        times, degrees, -pose_math.turned(degrees, rows[:, :3]), (0, 0, 0), recorded=True
    )
