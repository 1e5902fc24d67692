"""Fit a recorded trace to a scan."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError
from . import pose_math
from .scores import HEAD_RADIUS
from .trajectory import Trajectory

_MAX_SAMPLES = 20_000_000


def window(trajectory: Trajectory, start: float, duration: float | None = None) -> Trajectory:
    """The part from `start`, for `duration` seconds or to the end, with its clock set to zero."""
    end = float(trajectory.times[-1])
    start = checks.number("start", start, error=TrajectoryError)
    if start >= end:
        raise TrajectoryError(f"start is {start:g} s, but the trace ends at {end:g} s")
    if duration is not None:
        end = min(end, start + checks.number("duration", duration, above=0, error=TrajectoryError))
    return trajectory.cut(start, end).shift(-start)


def stretch(trajectory: Trajectory, duration: float) -> Trajectory:
    """The same poses, sped up or slowed down to run from 0 to `duration` seconds."""
    factor = _positive("duration", duration) / _span(trajectory)
    return trajectory.replace(times=(trajectory.times - trajectory.times[0]) * factor)


def loop(trajectory: Trajectory, duration: float) -> Trajectory:
    """Play forwards and backwards in turn, so that no jump appears, from 0 to `duration`."""
    span = _span(trajectory)
    passes = math.ceil(_positive("duration", duration) / span)
    _limit(passes * len(trajectory))
    forth = np.arange(len(trajectory) - 1)
    there_and_back = np.concatenate([forth, forth[::-1] + 1])
    order = np.resize(there_and_back, passes * len(forth) + 1)
    times = np.append(0, np.abs(np.diff(trajectory.times[order])).cumsum())
    return _picked(trajectory, order, times).cut(0, duration)


def rereference(trajectory: Trajectory, time: float | str = 0) -> Trajectory:
    """The motion relative to the pose at `time` seconds, or to the `"mean"` pose."""
    if isinstance(time, str):
        checks.choice("time", time, ("mean",), TrajectoryError)
        turn = (
            Rotation.from_matrix(pose_math.rotation_matrices(trajectory.degrees)).mean().as_matrix()
        )
        rest = trajectory.with_poses(turn[None], trajectory.translation.mean(0)[None], times=[0])
    else:
        rest = trajectory.at([time])
    return trajectory @ rest.replace(times=trajectory.times[:1]).invert()


def change_frame(trajectory: Trajectory, calibration: ArrayLike) -> Trajectory:
    """The motion in another frame, given the `(4, 4)` matrix that takes points to that frame.

    The matrix may reflect, but not scale.
    """
    matrix = checks.array("calibration", calibration, (4, 4), TrajectoryError)
    axes = matrix[:3, :3]
    if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-3) or any(matrix[3] != (0, 0, 0, 1)):
        raise TrajectoryError("calibration must be a rotation or reflection and a shift in mm")
    if trajectory.frame != "world":
        raise TrajectoryError("this trajectory is in an image's frame: call resolve first")
    left, _, right = np.linalg.svd(axes)
    degrees, translation = pose_math.to_axes(
        trajectory.degrees, trajectory.translation, left @ right
    )
    center = None if trajectory.center is None else axes @ trajectory.center + matrix[:3, 3]
    return trajectory.replace(degrees=degrees, translation=translation, center=center)


def bridge(
    trajectory: Trajectory, interval: float | None = None, max_gap: float | None = None
) -> Trajectory:
    """Even samples, `interval` seconds apart (by default the usual step), across any drop-outs.

    A gap longer than `max_gap` seconds is refused instead of being filled in.
    """
    span = _span(trajectory)
    steps = np.diff(trajectory.times)
    if max_gap is not None and steps.max() > _positive("max_gap", max_gap):
        raise TrajectoryError(
            f"the trace has a gap of {steps.max():g} s at {trajectory.times[steps.argmax()]:g} s,"
            f" over max_gap of {max_gap:g} s"
        )
    step = float(np.median(steps)) if interval is None else _positive("interval", interval)
    count = _limit(math.floor(span / step + 1e-6) + 1)
    even = trajectory.replace(interpolation="linear").at(
        trajectory.times[0] + step * np.arange(count)
    )
    return even.replace(interpolation=trajectory.interpolation)


def despike(trajectory: Trajectory, threshold: float = 1, width: int = 2) -> Trajectory:
    """Drop jumps of up to `width` samples that lie over `threshold` mm from the running median.

    An angle counts as its arc on a sphere of 50 mm. Steps and ramps are kept.
    """
    size = 2 * checks.integer("width", width, minimum=1, error=TrajectoryError) + 1
    values = np.hstack([_vectors(trajectory) * HEAD_RADIUS, trajectory.translation])
    gaps = values - ndimage.median_filter(values, (size, 1), mode="nearest")
    kept = np.flatnonzero(np.linalg.norm(gaps, axis=1) <= _positive("threshold", threshold))
    return _picked(trajectory, kept, trajectory.times[kept])


def smooth(trajectory: Trajectory, seconds: float) -> Trajectory:
    """Low-pass with a Gaussian whose standard deviation is `seconds`, on even samples."""
    even = bridge(trajectory)
    sigma = min(_positive("seconds", seconds) / _span(even) * (len(even) - 1), len(even))
    values = np.hstack([_vectors(even), even.translation])
    values = ndimage.gaussian_filter1d(values, sigma, axis=0, mode="nearest")
    return even.with_poses(pose_math.from_rotation_vectors(values[:, :3]), values[:, 3:])


def _vectors(trajectory: Trajectory) -> Array:
    return pose_math.rotation_vectors(pose_math.rotation_matrices(trajectory.degrees))


def _picked(trajectory: Trajectory, rows: Array, times: Array) -> Trajectory:
    degrees = trajectory.degrees[rows]
    translation = trajectory.translation[rows]
    return trajectory.replace(times=times, degrees=degrees, translation=translation)


def _positive(name: str, value: float) -> float:
    return checks.number(name, value, above=0, error=TrajectoryError)


def _span(trajectory: Trajectory) -> float:
    if len(trajectory) < 2:
        raise TrajectoryError("the trace has one pose, and at least two are needed")
    return trajectory.duration


def _limit(count: int) -> int:
    if count > _MAX_SAMPLES:
        raise TrajectoryError(f"that needs {count:,} samples, over the limit of {_MAX_SAMPLES:,}")
    return count
