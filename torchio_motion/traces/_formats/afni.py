"""AFNI's 3dvolreg. It works in LPS, on the grid turned to the nearest world axes."""

import numpy as np
import scipy

from ..._core.errors import warn
from ...motion import Trajectory, pose_math
from ..geometry import LPS, affines, along_axes, misfit_of_rotations
from ..source import Source

_RIGID = 1e-3  # the misfit up to which a matrix is a rotation
_MOST_DAMAGED = 0.2  # with a larger share of other rows, the file is not a rigid motion


def read_parameters(source: Source) -> Trajectory:
    """Roll, pitch, yaw, dS, dL and dP of the correction, about the centre of the grid."""
    rows = source.rows("3dvolreg", 6, 9)
    if rows.shape[1] == 9:  # a -dfile has the row's number before them, and two errors after
        rows = rows[:, 1:7]
    times, rows = source.timed(rows)
    # The inverse of Ry(yaw) Rx(pitch) Rz(roll).
    rotations = scipy.spatial.transform.Rotation.from_euler("ZXY", -rows[:, :3], degrees=True)
    turns = rotations.as_matrix()
    degrees = pose_math.euler_degrees(turns)
    left_posterior_superior = rows[:, [4, 5, 3]]
    shifts = -np.einsum("nij,nj->ni", turns, left_posterior_superior)
    if source.reference is None:
        source.warn_approximate(
            "taking a grid that is not oblique, turning about the centre of the scan"
        )
        return along_axes(times, degrees, shifts, LPS[:3, :3], None)
    grid = source.reference.grid
    return along_axes(times, degrees, shifts, grid.frame @ LPS[:3, :3], grid.center)


def read_matrices(source: Source) -> Trajectory:
    """The movement as 3x4 matrices."""
    rows = source.rows("aff12", 12)
    damaged = misfit_of_rotations(rows) > _RIGID
    if 0 < damaged.mean() <= _MOST_DAMAGED:
        problem = f"is not a rigid matrix; {damaged.sum()} such rows count as drop-outs"
        warn(str(source.table.error(int(damaged.argmax()), problem)))
        rows[damaged] = np.nan
    times, rows = source.timed(rows)
    if source.reference is None:
        return Trajectory.from_matrices(times, LPS @ affines(rows) @ LPS, recorded=True)
    grid = source.reference.grid
    obliquity = pose_math.rigid(grid.frame, np.zeros(3), grid.affine[:3, 3])
    frame = obliquity @ LPS
    in_world = frame @ affines(rows) @ np.linalg.inv(frame)
    return Trajectory.from_matrices(times, in_world, grid.center, recorded=True)
