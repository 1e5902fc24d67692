"""Rigid poses from the positions of markers (Umeyama, 1991)."""

from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import warn
from ...motion import Trajectory, pose_math
from ..video.frames import TrackingError

__all__ = ["MarkerFit", "fit_markers", "from_markers", "rigid_fits"]

_THIN = 1e-3  # width over length below which points count as a line


@dataclass(frozen=True, eq=False)
class MarkerFit:
    """A trajectory, and each frame's RMS misfit in mm: NaN for a frame that gave no pose."""

    trajectory: Trajectory
    residual: Array


def from_markers(times: ArrayLike, positions: ArrayLike) -> Trajectory:
    """The rigid movement from the first frame, about the centroid of its markers.

    `positions` is `(T, M, 3)` world mm, with NaN where a marker is missing. A frame without three
    markers that span a plane is left out, with a warning. `fit_markers` also gives the residual.
    """
    return fit_markers(times, positions).trajectory


def fit_markers(times: ArrayLike, positions: ArrayLike) -> MarkerFit:
    """`from_markers`, with its residual. It warns if the markers do not move as one body."""
    when = checks.increasing("times", times, TrackingError)
    found = checks.array("positions", positions, (len(when), None, 3), TrackingError, finite=False)
    seen = np.asarray(np.isfinite(found).all(axis=2))
    if seen[0].sum() < 3:
        raise TrackingError(f"the first frame has {seen[0].sum()} markers, and a pose needs three")
    rest = found[0].copy()
    pivot = found[0, seen[0]].mean(axis=0)
    poses, residual = rigid_fits(rest, found)
    if np.isnan(residual[0]):
        raise TrackingError("the markers are collinear, so a turn about their line cannot be seen")
    if not seen[0].all():  # place the markers that the first frame lacks, and use them too
        usable = (seen & np.isfinite(residual)[:, None])[..., None]
        back = np.where(usable, pose_math.apply(pose_math.inverse(poses), np.nan_to_num(found)), 0)
        late = ~seen[0] & usable.any(axis=(0, 2))
        rest[late] = back.sum(axis=0)[late] / usable.sum(axis=0)[late]
        poses, residual = rigid_fits(rest, found)
    good = np.isfinite(residual)
    if not good.all():
        warn(f"{(~good).sum()} of {len(good)} frames lack three usable markers and are bridged")
    size = np.sqrt(((found[0, seen[0]] - pivot) ** 2).sum(axis=1).mean())
    if (worst := np.nanmax(residual)) > 0.05 * size:
        warn(f"the markers are not rigid: {worst:.3g} mm off in frame {np.nanargmax(residual)}")
    return MarkerFit(
        Trajectory.from_matrices(when[good], poses[good], pivot, recorded=True), residual
    )


def rigid_fits(source: Array, targets: Array) -> tuple[Array, Array]:
    """`(T, 4, 4)` proper rigid maps from `(M, 3)` to `(T, M, 3)` points, and their RMS misfits."""
    used = np.asarray(np.isfinite(targets + source).all(axis=2, keepdims=True))
    counts = np.maximum(used.sum(axis=1, keepdims=True), 1)
    middles = [np.where(used, p, 0).sum(axis=1, keepdims=True) / counts for p in (source, targets)]
    a, b = (np.where(used, p - m, 0) for p, m in zip((source, targets), middles, strict=True))
    left, spread, right = np.linalg.svd(b.swapaxes(1, 2) @ a)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    turns = left @ right
    shifts = (middles[1] - middles[0] @ turns.swapaxes(1, 2))[:, 0]
    residual = np.sqrt(((a @ turns.swapaxes(1, 2) - b) ** 2).sum(axis=(1, 2)) / counts[:, 0, 0])
    residual[spread[:, 1] <= _THIN**2 * spread[:, 0]] = np.nan
    return pose_math.rigid(turns, shifts, np.zeros(3)), residual
