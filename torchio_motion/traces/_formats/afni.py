"""AFNI's 3dvolreg. It works in LPS, on the grid turned to the nearest world axes."""

import numpy as np
from scipy.spatial.transform import Rotation

from ..._core.checks import Array
from ..._core.errors import warn
from ..._core.grid import Grid
from ...motion import Trajectory, pose_math
from ..source import LPS, Source, affines, along_axes


def read_parameters(source: Source) -> Trajectory:
    """Roll, pitch, yaw, dS, dL and dP of the correction, about the centre of the grid."""
    rows = source.rows("3dvolreg", 6, 9)
    times, rows = source.timed(rows[:, 1:7] if rows.shape[1] == 9 else rows)
    # The inverse of Ry(yaw) Rx(pitch) Rz(roll).
    turns = Rotation.from_euler("ZXY", -rows[:, :3], degrees=True).as_matrix()
    degrees = pose_math.euler_degrees(turns)
    shifts = -np.einsum("nij,nj->ni", turns, rows[:, [4, 5, 3]])
    if not source.reference:
        source.approximate(
            "taking a grid that is not oblique, turning about the centre of the scan"
        )
        return along_axes(times, degrees, shifts, LPS[:3, :3], None)
    grid = source.reference.grid
    return along_axes(times, degrees, shifts, grid.frame @ LPS[:3, :3], grid.center)


def read_matrices(source: Source) -> Trajectory:
    """The movement as 3x4 matrices."""
    rows = source.rows("aff12", 12)
    turns = rows.reshape(-1, 3, 4)[:, :, :3]
    damaged = np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2)) > 1e-3
    if 0 < damaged.mean() <= 0.2:
        problem = f"is not a rigid matrix; {damaged.sum()} such rows count as drop-outs"
        warn(str(source.table.error(damaged.argmax(), problem)))
        rows[damaged] = np.nan
    times, rows = source.timed(rows)
    if not source.reference:
        return source.from_matrices(times, LPS @ affines(rows) @ LPS)
    grid = source.reference.grid
    frame = _obliquity(grid) @ LPS
    return source.from_matrices(times, frame @ affines(rows) @ np.linalg.inv(frame), grid.center)


def _obliquity(grid: Grid) -> Array:
    return pose_math.rigid(grid.frame, np.zeros(3), grid.affine[:3, 3])
