"""A trajectory as a table of poses in the scanner's frame."""

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..motion import Trajectory, pose_math
from ..motion.trajectory import as_trajectory, warn_if_short
from ._scanner import Scanner, from_world

_TICKS = 2**16  # moments of a scan at which poses are looked up


class PoseTable:
    """The `(N, 4, 4)` `poses` at even steps through a scan; a still head has only one."""

    def __init__(
        self, trajectory: Trajectory | None, grid: Grid, scanner: Scanner, duration: float
    ) -> None:
        self._duration = duration
        self.poses: Array = np.eye(4)[None]
        if trajectory is not None:
            resolved = as_trajectory(trajectory).resolve(grid.affine, grid.shape)
            warn_if_short(resolved, duration)
            in_world = resolved.matrices((np.arange(_TICKS) + 0.5) / _TICKS * duration)
            to_scanner = from_world(scanner)
            self.poses = to_scanner @ in_world @ pose_math.inverse(to_scanner)

    def at(self, times: Array) -> tuple[Array, Array]:
        """The `(N, 3, 3)` rotations and `(N, 3)` shifts at times in seconds."""
        count = len(self.poses)
        ticks = (times * (count / self._duration)).astype(int)
        poses = self.poses[ticks.clip(0, count - 1), :3]
        return poses[..., :3], poses[..., 3]

    def spread(self, count: int) -> Array:
        """Poses that cover the scan evenly, by golden steps that no periodic motion can lock to."""
        shares = np.arange(count) * (5**0.5 - 1) / 2 % 1
        ticks: Array = (shares * len(self.poses)).astype(int)
        return self.poses[ticks]
