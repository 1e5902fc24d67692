"""The true motion of a series, slice by slice and volume by volume."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..acquisition import Acquisition
from ..acquisition.gradients import gradient_axes
from ..motion import Trajectory, pose_math


@dataclass(frozen=True, eq=False)
class SeriesMotion:
    """The poses that a series shows, after any compensation and alignment. A plan has one.

    Attributes:
        grid: The image's geometry, with the attributes `affine` and `shape`.
        acquisition: The sequence.
        slice_axis: The voxel axis across the slices.
        times: The `(T, S)` times in seconds of the slices, in the order of the image's voxels.
        poses: The `(T, S, 4, 4)` world poses of the still image at those times.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> scan = tm.Acquisition(sequence="epi", repetition_time=2, slice_timing=[0, 1])
        >>> jump = tm.motion.step([2.5], degrees=0, translation=(0, 0, 3))
        >>> series = tm.plan_scan(np.eye(4), (3, 8, 8, 2), jump, scan, "none").series
        >>> series.poses[..., 2, 3].tolist()  # mm upwards
        [[0.0, 0.0], [0.0, 3.0], [3.0, 3.0]]
        >>> series.by_volume.translation[:, 2].tolist()
        [0.0, 1.5, 3.0]
    """

    grid: Grid
    acquisition: Acquisition
    slice_axis: int
    times: Array
    poses: Array

    @cached_property
    def parameters(self) -> Array:
        """The `(T, S, 6)` poses as pitch, roll and yaw in degrees, and mm along R, A and S.

        Their pivot is the centre of the field of view.
        """
        poses = self.poses.reshape(-1, 4, 4)
        each = Trajectory.from_matrices(np.arange(len(poses)), poses, self.grid.center)
        return np.hstack([each.degrees, each.translation]).reshape(*self.times.shape, 6)

    @cached_property
    def by_volume(self) -> Trajectory:
        """The mean pose of each volume's slices, which is what a realignment estimates.

        Each stands at the start of its volume, as a row of a realignment file does.
        """
        starts = np.arange(len(self.times)) * (self.acquisition.repetition_time or 0)
        poses = pose_math.mean(self.poses, self.grid.center)
        return Trajectory.from_matrices(starts, poses, self.grid.center, recorded=True)

    @cached_property
    def b_vectors(self) -> Array | None:
        """The `(T, 3)` b-vectors of the moved series, if the acquisition has the still ones.

        Each is turned with its volume, so a correction that turns it back recovers the still one.
        """
        still = self.acquisition.b_vectors
        if still is None:
            return None
        axes = gradient_axes(self.grid)
        turns = axes.T @ self.by_volume.matrices()[:, :3, :3] @ axes
        turned: Array = np.einsum("tij,tj->ti", turns, still)
        return turned
