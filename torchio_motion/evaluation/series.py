"""Motion in a time series, and how well a correction has found it."""

from __future__ import annotations

import os
from typing import Literal

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import ImageError, TrajectoryError
from .._core.image_files.reading import MAX_SERIES_VOXELS, read_image
from .._core.imports.extras import is_nibabel_image, is_tensor
from .._core.volumes import ImageLike, as_volume
from ..motion import Trajectory, pose_math
from ..motion.scores import BALL_RADIUS, ball_rms
from ..motion.trajectory import as_trajectory

__all__ = ["dvars", "time_courses", "trace_distance", "trace_errors"]

_ROUNDING = 1e-4


def trace_errors(
    true: Trajectory,
    estimated: Trajectory,
    *,
    reference: Literal["best", "none"] | int = "best",
    center: ArrayLike | None = None,
    radius: float = BALL_RADIUS,
) -> Array:
    """Measure how far an estimated pose leaves the head from its true place, at each sample.

    It is the RMS distance over a ball (Jenkinson, 1999), so the two traces may differ in their
    pivots, and may come from the files of different tools.

    Args:
        true: The true motion with `N` samples, such as a plan's `series.by_volume`.
        estimated: The estimate, which is interpolated to the times of `true`.
        reference: A realignment measures from a volume of its own choice. `"best"` removes the
            constant pose that fits best, a number removes the difference at that sample, and
            `"none"` compares the poses as they are.
        center: The centre of the ball, a `(3,)` world point in mm. The default is the pivot of
            `true`, so give it if that lies outside the head, as SPM's may.
        radius: The radius of the ball in mm.

    Returns:
        The `(N,)` distances in mm.

    Raises:
        TrajectoryError: The estimate does not cover the true trace's times, or a trace has to be
            resolved on an image first.
    """
    true = as_trajectory(true)
    estimated = as_trajectory(estimated)
    _check_coverage(true, estimated)
    if center is None:
        center = np.zeros(3) if true.center is None else true.center
    pivot = checks.array("center", center, (3,), TrajectoryError)
    if estimated.center is None and estimated.frame == "world":
        estimated = estimated.replace(center=pivot)
    # Each takes a point of the resting head to where the correction would put it.
    left = pose_math.inverse(estimated.matrices(true.times)) @ true.matrices()
    if reference == "best":
        left = left - pose_math.mean(left, pivot)
    elif reference == "none":
        left = left - np.eye(4)
    else:
        left = left - left[checks.integer("reference", reference, maximum=len(left) - 1)]
    linear = left[:, :3, :3]
    radius = checks.number("radius", radius, minimum=0)
    return ball_rms(linear, linear @ pivot + left[:, :3, 3], radius)


def trace_distance(
    true: Trajectory,
    estimated: Trajectory,
    *,
    reference: Literal["best", "none"] | int = "best",
    center: ArrayLike | None = None,
    radius: float = BALL_RADIUS,
) -> float:
    """Score a motion correction by the RMS of its `trace_errors`.

    Args:
        true: The true motion.
        estimated: The estimate.
        reference: `"best"`, `"none"` or the number of a sample, as for `trace_errors`.
        center: The centre of the head, a `(3,)` world point in mm. The default is the true pivot.
        radius: The radius of the head in mm.

    Returns:
        The distance in mm.

    Raises:
        TrajectoryError: The estimate does not cover the true trace's times.

    Examples:
        >>> import torchio_motion as tm
        >>> true = tm.Trajectory([0, 2], translation=[[0, 0, 0], [0, 0, 2]], center=(0, 0, 0))
        >>> tm.evaluation.trace_distance(true, true.scale(0.5))
        0.5
    """
    errors = trace_errors(true, estimated, reference=reference, center=center, radius=radius)
    return float(np.sqrt(np.mean(errors**2)))


def _check_coverage(true: Trajectory, estimated: Trajectory) -> None:
    """An estimate by volume may be scored on slices, the last of which come a volume later."""
    step = estimated.duration / max(len(estimated) - 1, 1)
    early = estimated.times[0] - true.times[0]
    late = true.times[-1] - estimated.times[-1]
    is_held = len(estimated) == 1 and not estimated.recorded
    if not is_held and max(early, late) > step * (1 - _ROUNDING):
        raise TrajectoryError(
            f"the estimate runs from {estimated.times[0]:g} to {estimated.times[-1]:g} s, and the"
            f" true trace from {true.times[0]:g} to {true.times[-1]:g} s: check its interval"
        )


def time_courses(series: ImageLike, mask: ImageLike | None) -> Array:
    """The `(T, voxels)` values in a mask, by default where the mean is above the image's own."""
    if isinstance(series, str | os.PathLike):
        series = read_image(series, MAX_SERIES_VOXELS).data
    elif is_nibabel_image(series):
        series = np.moveaxis(np.asarray(series.dataobj), -1, 0)
    elif not isinstance(series, np.ndarray):
        series = getattr(series, "data", series)
    voxels = series.numpy(force=True) if is_tensor(series) else np.asarray(series)
    if voxels.ndim != 4 or len(voxels) < 2:
        raise ImageError(
            f"series must be (T, I, J, K) with two volumes or more, not {voxels.shape}"
        )
    if np.iscomplexobj(voxels):
        voxels = np.abs(voxels)
    mean = voxels.mean(axis=0)
    inside = mean >= mean.mean() if mask is None else as_volume(mask, "mask").data > 0
    if inside.shape != mean.shape:
        raise ImageError(f"mask has shape {inside.shape}, and the series' volumes {mean.shape}")
    courses: Array = voxels[:, inside].astype(np.float32, copy=False)
    if not courses.size or not np.isfinite(courses).all():
        raise ImageError("the series must be finite in its mask, and the mask not empty")
    return courses


def dvars(series: ImageLike, mask: ImageLike | None = None, *, relative: bool = True) -> Array:
    """Measure how much the image changes from each volume to the next (Power et al., 2012).

    Args:
        series: A file, a nibabel or TorchIO image, or `(T, I, J, K)` voxels.
        mask: The `(I, J, K)` voxels to use. The default is those that are brighter than the mean.
        relative: Whether the result is in percent of the median intensity in the mask, and not in
            the image's own units. fMRIPrep's `dvars` is ten times that percentage.

    Returns:
        The `(T - 1,)` RMS differences.

    Raises:
        ImageError: There is one volume, the mask does not fit, or a relative result has no
            positive median to refer to.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> series = torch.tensor([100.0, 100, 103]).reshape(3, 1, 1, 1).expand(3, 4, 4, 2)
        >>> tm.evaluation.dvars(series).round(3).tolist()
        [0.0, 3.0]
    """
    courses = time_courses(series, mask)
    steps = np.diff(courses, axis=0)
    changes: Array = np.sqrt(np.mean(np.square(steps, out=steps), axis=1, dtype=float))
    if not checks.flag("relative", relative):
        return changes
    level = float(np.median(courses))
    if level <= 0:
        raise ImageError(f"the median intensity is {level:g}: give relative=False, or a mask")
    return changes * (100 / level)
