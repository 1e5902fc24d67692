"""Severity as a promise about the result, and scaling a motion until it keeps that promise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.checks import Array
from ..kspace.harm import HarmModel
from ..motion import Trajectory, pose_math
from ..motion.scores import BALL_RADIUS
from ..plan.alignment import apparent_pose
from ..plan.encoding import Encoding

_UNUSABLE = 0.3
_POWER = 1.5
_LARGEST = np.radians(25)  # or as far in mm as that takes a point of the scalp
_ATTEMPTS = 10


def error_of(severity: float) -> float:
    """The relative L2 error that a severity stands for."""
    return _UNUSABLE * severity**_POWER


def severity_of(error: float) -> float:
    return min((error / _UNUSABLE) ** (1 / _POWER), 1)


@dataclass(frozen=True, eq=False)
class Gesture:
    """A motion of any size, in the image's frame: rotation vectors (radians) about a pivot that
    lies `pivot` mm from the centre, and shifts. One that `returns` to rest needs no alignment."""

    times: Array
    vectors: Array
    shifts: Array
    pivot: Array
    interpolation: str = "linear"
    returns: bool = False

    def trajectory(self, scale: float) -> Trajectory:
        turns = pose_math.from_rotation_vectors(scale * self.vectors)
        shifts = scale * self.shifts + self.pivot - turns @ self.pivot
        degrees = pose_math.euler_degrees(turns)
        return Trajectory(self.times, degrees, shifts, None, "image", self.interpolation)

    def at(self, times: Array) -> "Gesture":
        rows = np.hstack([self.vectors, self.shifts])
        if self.interpolation == "hold":
            rows = rows[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]
        else:
            rows = np.column_stack([np.interp(times, self.times, column) for column in rows.T])
        return replace(self, times=times, vectors=rows[:, :3], shifts=rows[:, 3:])

    @property
    def size(self) -> float:
        sizes = (
            np.linalg.norm(self.vectors, axis=1),
            np.linalg.norm(self.shifts, axis=1) / BALL_RADIUS,
        )
        return float(np.max(sizes))


def reach(
    severity: float,
    draw: Callable[[int], Gesture],
    model: HarmModel,
    encoding: Encoding,
    times: Array,
) -> Trajectory:
    """An aligned trajectory that does the harm asked for, given the time of each FFT bin.

    If even the largest plausible amplitude falls short, `draw` is asked again, and told how often,
    so that it can move more or nearer to the centre of k-space.
    """
    grid = encoding.grid
    target = error_of(severity)
    origin = pose_math.rigid(grid.frame, grid.center, np.zeros(3))

    def poses(gesture: Gesture, scale: float, offset: Array) -> Array:
        local = pose_math.from_vectors(
            scale * gesture.vectors, scale * gesture.shifts, gesture.pivot
        )
        return origin @ local @ offset @ pose_math.inverse(origin)

    def solve(seen: Gesture, rest: Callable[[float], Array]) -> tuple[float, float]:
        return _scale_for(
            target,
            lambda s: model.error(poses(seen, s, rest(s))),
            _LARGEST / max(seen.size, gesture.size, 1e-12),
        )

    best: tuple[float, Gesture, float, Array] | None = None
    for attempt in range(_ATTEMPTS):
        gesture = draw(attempt)
        offset = np.eye(4)
        seen = gesture.at(times)
        if gesture.returns:
            scale, error = solve(seen, lambda _: np.eye(4))
        else:
            # The apparent pose moves nearly in step with the amplitude, so two rounds settle both.
            middle = gesture.at(np.median(times, keepdims=True))
            offset = pose_math.inverse(
                pose_math.from_vectors(middle.vectors[0], middle.shifts[0], gesture.pivot)
            )
            scale, error = solve(seen, _in_step(offset, 1))
            for _ in range(2):
                found = apparent_pose(encoding, poses(seen, scale, np.eye(4)))
                offset = pose_math.inverse(origin) @ pose_math.inverse(found) @ origin
                before = scale
                (wanted, error) = solve(seen, _in_step(offset, scale))
                if abs(wanted / before - 1) < 0.1:
                    break
                scale = wanted
                offset = _in_step(offset, before)(wanted)
        if best is None or error > best[0]:
            best = error, gesture, scale, offset
        if error > 0.9 * target:
            break
    assert best is not None
    error, gesture, scale, offset = best
    if not error:  # a blank image, or one with too few lines to hit
        return Trajectory([0], frame="image")
    trajectory = gesture.trajectory(scale)
    if gesture.returns:
        return trajectory
    turns = pose_math.rotation_matrices(trajectory.degrees)
    return trajectory.with_poses(
        turns @ offset[:3, :3], turns @ offset[:3, 3] + trajectory.translation
    )


def _in_step(offset: Array, at_scale: float) -> Callable[[float], Array]:
    vector = pose_math.rotation_vectors(offset[None, :3, :3])[0]
    return lambda scale: pose_math.from_vectors(
        vector * scale / at_scale, offset[:3, 3] * scale / at_scale
    )


def _scale_for(
    target: float, error: Callable[[float], float], largest: float
) -> tuple[float, float]:
    """The scale up to `largest` whose error is nearest the target, by false position in logs."""
    high = largest, error(largest)
    if high[1] <= target:
        return high
    low = found = largest / 1000, max(error(largest / 1000), 1e-9)
    for _ in range(8):
        if low[1] >= target or abs(found[1] / target - 1) < 0.02:
            break
        part = np.clip(np.log(target / low[1]) / np.log(high[1] / low[1]), 0.1, 0.9)
        scale = low[0] * (high[0] / low[0]) ** part
        found = scale, max(error(scale), 1e-9)
        low, high = (found, high) if found[1] < target else (low, found)
    return found
