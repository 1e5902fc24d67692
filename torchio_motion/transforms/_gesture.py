"""A motion whose size is still open."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.checks import Array
from ..motion import Trajectory, pose_math
from ..motion.scores import BALL_RADIUS
from ..motion.trajectory import Interpolation


@dataclass(frozen=True, eq=False)
class Gesture:
    """A motion in the image's frame, which can be scaled to any size.

    Attributes:
        times: `(N,)` seconds.
        vectors: `(N, 3)` rotation vectors in radians.
        shifts: `(N, 3)` mm.
        pivot: `(3,)` mm from the centre of the image.
        interpolation: As for a `Trajectory`.
        returns: Whether the head keeps coming back to rest, so that it needs no alignment.
    """

    times: Array
    vectors: Array
    shifts: Array
    pivot: Array
    interpolation: Interpolation = "linear"
    returns: bool = False

    def trajectory(self, scale: float) -> Trajectory:
        """The motion at `scale` times its size."""
        turns = pose_math.from_rotation_vectors(scale * self.vectors)
        shifts = scale * self.shifts + self.pivot - turns @ self.pivot
        degrees = pose_math.euler_degrees(turns)
        return Trajectory(self.times, degrees, shifts, None, "image", self.interpolation)

    def matrices(self, scale: float) -> Array:
        """`(N, 4, 4)` movements in the image's frame, at `scale` times their size."""
        return pose_math.from_vectors(scale * self.vectors, scale * self.shifts, self.pivot)

    def at(self, times: Array) -> "Gesture":
        """The motion sampled at other `times`, in any order."""
        rows = np.hstack([self.vectors, self.shifts])
        if self.interpolation == "hold":
            latest = np.searchsorted(self.times, times, "right") - 1
            rows = rows[np.maximum(latest, 0)]
        else:
            rows = np.column_stack([np.interp(times, self.times, column) for column in rows.T])
        return replace(self, times=times, vectors=rows[:, :3], shifts=rows[:, 3:])

    @property
    def size(self) -> float:
        """The largest turn in radians. A shift counts as the turn that moves the scalp as far."""
        turn = np.linalg.norm(self.vectors, axis=1).max()
        shift = np.linalg.norm(self.shifts, axis=1).max()
        return float(max(turn, shift / BALL_RADIUS))
