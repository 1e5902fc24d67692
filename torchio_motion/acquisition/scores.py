"""Motion weighted by where in k-space it fell."""

from collections.abc import Sequence

import numpy as np

from .._core.checks import Array, ArrayLike
from .._core.grid import Grid
from ..motion import Trajectory
from ..motion.scores import BALL_RADIUS, ball_rms
from ..motion.trajectory import warn_if_short
from .acquisition import Acquisition, as_acquisition
from .directions import voxel_direction

__all__ = ["weighted_displacement", "weighted_spread"]


def weighted_displacement(
    trajectory: Trajectory,
    acquisition: Acquisition | None = None,
    affine: ArrayLike | None = None,
    shape: Sequence[int] = (256, 256, 256),
) -> float:
    """RMS displacement in mm over a ball of 80 mm, each k-space plane weighted by its energy.

    A plane at `k` rad/mm weighs `1 / (k0^2 + k^2)` with `k0 = 2 / 70`, as it does for a head made
    of sharp edges. Displacement is from the weighted mean pose, so a constant pose scores zero.
    Without `affine`, voxels are 1 mm and the ball lies about the pivot.
    """
    acquisition = as_acquisition(acquisition)
    if affine is None:
        affine = np.eye(4)
        pivot = np.zeros(3) if trajectory.center is None else trajectory.center
        affine[:3, 3] = pivot - (np.array(shape[-3:]) - 1) / 2
    grid = Grid.of(affine, shape)
    warn_if_short(trajectory, acquisition.for_image(affine, shape).known_duration)
    poses = trajectory.resolve(affine, shape).matrices(acquisition.plane_times(affine, shape))
    return weighted_spread(poses, grid, voxel_direction(acquisition.phase_encode, grid)[0])


def weighted_spread(poses: Array, grid: Grid, axis: int) -> float:
    """`weighted_displacement` of one world pose for each centred plane along a voxel axis."""
    k = (np.arange(len(poses)) - len(poses) // 2) * 2 * np.pi / (len(poses) * grid.spacing[axis])
    weights = 1 / ((2 / 70) ** 2 + k**2)
    gaps = poses - np.average(poses, axis=0, weights=weights)
    spread = ball_rms(gaps[:, :3, :3], gaps[:, :3] @ [*grid.center, 1], BALL_RADIUS)
    return float(np.sqrt(np.average(spread**2, weights=weights)))
