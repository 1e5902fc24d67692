"""How much a head moved, in mm."""

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError
from .._core.grid import Grid
from . import pose_math
from .trajectory import Trajectory

__all__ = ["BALL_RADIUS", "ball_rms", "framewise_displacement", "rms_displacement"]

HEAD_RADIUS = 50.0  # Power et al. (2012)
BALL_RADIUS = 80.0  # Jenkinson (1999)


def framewise_displacement(
    trajectory: Trajectory,
    method: str = "power",
    radius: float | None = None,
    *,
    affine: ArrayLike | None = None,
) -> Array:
    """The `N - 1` displacements from each sample to the next.

    Args:
        trajectory: The motion.
        method: `"power"` sums the absolute changes of the six realignment parameters, angles as
            arcs at `radius` (50 mm). `"jenkinson"` is the RMS over a ball of `radius` (80 mm)
            about the pivot.
        radius: In mm.
        affine: Power's sum depends on the axes. FSL and fMRIPrep use those of the reference
            image, so give its affine if it is oblique.
    """
    checks.choice("method", method, ("power", "jenkinson"), TrajectoryError)
    usual = HEAD_RADIUS if method == "power" else BALL_RADIUS
    radius = checks.number("radius", usual if radius is None else radius, minimum=0)
    degrees = trajectory.degrees
    shifts = trajectory.translation
    if affine is not None and trajectory.frame == "world":
        degrees, shifts = pose_math.to_axes(degrees, shifts, Grid.of(affine, (1, 1, 1)).frame.T)
    turns = pose_math.rotation_matrices(degrees)
    if method == "jenkinson":
        return ball_rms(np.diff(turns, axis=0), np.diff(shifts, axis=0), radius)
    # Realignment tools store the translation that undoes the movement.
    back = np.einsum("nji,nj->ni", turns, shifts)
    arcs = radius * np.unwrap(np.radians(degrees), axis=0)
    return np.abs(np.diff(np.hstack([arcs, back]), axis=0)).sum(axis=1)


def rms_displacement(trajectory: Trajectory, radius: float = BALL_RADIUS) -> Array:
    """For each sample, the RMS distance from rest over a ball about the pivot (Jenkinson, 1999)."""
    turns = pose_math.rotation_matrices(trajectory.degrees) - np.eye(3)
    return ball_rms(turns, trajectory.translation, checks.number("radius", radius, minimum=0))


def ball_rms(linear: Array, shift: Array, radius: float) -> Array:
    """The RMS of `A x + t` over a ball about the origin: `sqrt(r^2 / 5 tr(A^T A) + t^T t)`."""
    return np.sqrt(radius**2 / 5 * (linear**2).sum(axis=(-1, -2)) + (shift**2).sum(axis=-1))
