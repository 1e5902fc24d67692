"""How far a subject is from rest, as one number."""

from typing import Protocol

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..motion import Deformation, Trajectory
from ..motion.scores import BALL_RADIUS, ball_rms

__all__ = ["displacement", "residual_displacement"]


class _Scan(Protocol):
    """What is needed here of a `ScanPlan`, whose own report rests on this module."""

    @property
    def grid(self) -> Grid: ...

    @property
    def trajectory(self) -> Trajectory: ...

    @property
    def deformation(self) -> Deformation | None: ...

    @property
    def correction(self) -> object: ...

    @property
    def rest_time(self) -> float | None: ...

    def residual(self, poses: Array, times: Array) -> Array: ...


def displacement(
    plan: _Scan, gaps: Array, levels: Array | None, point: Array | None = None
) -> Array:
    """The distance in mm of a point, or else the RMS over a head plus the deformation's reach.

    Args:
        plan: Gives the grid and the deformation.
        gaps: `(..., 4, 4)` world poses less the pose of rest.
        levels: `(...)` values of the deformation's waveform less that of rest.
        point: A world point.
    """
    deformation = plan.deformation
    if point is not None:
        moved = gaps[..., :3, :] @ np.append(point, 1)
        if deformation is not None and levels is not None:
            bulge = deformation.displacement_at(point[None], plan.grid)[:, 0]
            moved = moved + levels[..., None] * bulge
        return np.asarray(np.linalg.norm(moved, axis=-1))
    radius = min(BALL_RADIUS, 0.4 * plan.grid.extent.max())
    shifts = gaps[..., :3, :] @ np.append(plan.grid.center, 1)
    distance = ball_rms(gaps[..., :3, :3], shifts, radius)
    if deformation is not None and levels is not None:
        distance = distance + np.abs(levels) * deformation.reach
    return distance


def residual_displacement(
    plan: _Scan, times: Array, point: Array | None = None, poses: Array | None = None
) -> Array:
    """The distance in mm from rest that the plan's correction leaves at `times`.

    Args:
        plan: The scan. Rest is where the subject was at its `rest_time`, if it has one. An
            encoding that follows the head is at rest wherever the head is.
        times: `(...)` seconds.
        point: A world point to judge by.
        poses: The true poses at `times`, if they are at hand.
    """
    if poses is None:
        poses = plan.trajectory.matrices(times)
    rest = np.eye(4)
    if plan.rest_time is not None and plan.correction is None:
        rest = plan.trajectory.matrices(plan.rest_time)
    levels = None
    if plan.deformation is not None:
        levels = plan.deformation.waveform.at(times)
        if plan.rest_time is not None:
            levels = levels - plan.deformation.waveform.at(plan.rest_time)
    return displacement(plan, plan.residual(poses, times) - rest, levels, point)
