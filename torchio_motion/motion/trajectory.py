"""Rigid poses over time."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError, warn
from .._core.grid import Grid
from . import pose_math

__all__ = ["Trajectory", "as_trajectory", "warn_if_short"]

_FORMAT_VERSION = 1
_JUMP = 1e-7  # seconds that a held pose takes to change, when it has to be written as a ramp


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Trajectory:
    """The movement of a rigid body, `x' = R (x - c) + c + t`, at each of a series of times.

    `R = Rz(yaw) Ry(roll) Rx(pitch)`, right-handed about +R, +A and +S. The first and last poses
    hold outside the sampled range. A trajectory never changes: each method returns a new one.

    Args:
        times: `(N,)` seconds from the start of the scan, strictly increasing.
        degrees: `(N, 3)` pitch, roll and yaw. Positive pitch lifts the nose. Zero if omitted.
        translation: `(N, 3)` mm. Zero if omitted.
        center: The pivot `c`, a world point in mm. By default the centre of the field of view.
        frame: `"world"` for RAS+ axes, `"image"` for the image's own axes nearest to them.
        interpolation: `"linear"` turns along the shortest arc between samples; `"hold"` keeps
            each pose until the next sample.
        recorded: Whether the poses were measured. A recording that ends well before the scan
            does is worth a warning; a paradigm that has simply finished is not.

    Example:
        >>> turn = Trajectory([0, 10], [[0, 0, 0], [0, 0, 8]], [[0, 0, 0], [2, 0, 0]])
        >>> turn.at([5]).degrees.round(6).tolist()
        [[0.0, 0.0, 4.0]]
    """

    times: Array
    degrees: Array
    translation: Array
    center: Array | None
    frame: str
    interpolation: str
    recorded: bool

    def __init__(
        self,
        times: ArrayLike,
        degrees: ArrayLike | None = None,
        translation: ArrayLike | None = None,
        center: ArrayLike | None = None,
        frame: str = "world",
        interpolation: str = "linear",
        recorded: bool = False,
    ) -> None:
        error = TrajectoryError
        times = checks.increasing("times", times, error)
        rows = (len(times), 3)
        values = {
            "times": times,
            "center": None if center is None else checks.array("center", center, (3,), error),
            "frame": checks.choice("frame", frame, ("world", "image"), error),
            "interpolation": checks.choice(
                "interpolation", interpolation, ("linear", "hold"), error
            ),
            "recorded": checks.flag("recorded", recorded, error),
        }
        for name, value in (("degrees", degrees), ("translation", translation)):
            values[name] = checks.array(
                name, np.zeros(rows) if value is None else value, rows, error
            )
        self.__dict__.update(values)

    @classmethod
    def from_matrices(
        cls,
        times: ArrayLike,
        matrices: ArrayLike,
        center: ArrayLike = (0, 0, 0),
        interpolation: str = "linear",
        recorded: bool = False,
    ) -> "Trajectory":
        """Build from `(N, 4, 4)` rigid world movements, expressed about the pivot `center`."""
        poses = checks.array("matrices", matrices, (None, 4, 4), TrajectoryError)
        pivot = checks.array("center", center, (3,), TrajectoryError)
        turns = poses[:, :3, :3]
        degrees = pose_math.euler_degrees(turns)
        misfit = np.abs(pose_math.rotation_matrices(degrees) - turns).max(axis=(1, 2))
        misfit += np.abs(poses[:, 3] - (0, 0, 0, 1)).max(axis=1)
        if (bad := np.flatnonzero(misfit > 1e-3)).size:
            raise TrajectoryError(f"matrix {bad[0]} is not rigid: it scales, shears or reflects")
        translation = turns @ pivot + poses[:, :3, 3] - pivot
        return cls(times, degrees, translation, pivot, "world", interpolation, recorded)

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last."""
        return float(self.times[-1] - self.times[0])

    def resolve(self, affine: ArrayLike, shape: Sequence[int]) -> "Trajectory":
        """The same motion in the world frame, with its pivot fixed, for an image on this grid."""
        grid = Grid.of(affine, shape)
        center = grid.center if self.center is None else self.center
        if self.frame == "world":
            return self.replace(center=center)
        axes = grid.frame
        turns = axes @ pose_math.rotation_matrices(self.degrees) @ axes.T
        return self.with_poses(turns, self.translation @ axes.T, center=center, frame="world")

    def matrices(self, times: ArrayLike | None = None) -> Array:
        """`(N, 4, 4)` world movements at each sample, or `(..., 4, 4)` at any `times`.

        A recording whose pivot is not known turns about the world origin until it is resolved.
        """
        if self.recorded and self.frame == "world" and self.center is None:
            return self.replace(center=np.zeros(3)).matrices(times)
        if not self._resolved:
            raise TrajectoryError(
                f"this trajectory ({self._placement}) depends on an image's geometry:"
                " call resolve(affine, shape) first"
            )
        assert self.center is not None
        if times is None:
            turns = pose_math.rotation_matrices(self.degrees)
            return pose_math.rigid(turns, self.translation, self.center)
        when = checks.array("times", times, None, TrajectoryError)
        return pose_math.rigid(*self._interpolate(when.ravel()), self.center).reshape(
            *when.shape, 4, 4
        )

    def at(self, times: ArrayLike) -> "Trajectory":
        """The motion sampled at other, increasing `times`."""
        when = checks.increasing("times", np.atleast_1d(times), TrajectoryError)
        return self.with_poses(*self._interpolate(when), times=when)

    def compose(self, other: "Trajectory") -> "Trajectory":
        """This movement applied after `other`'s, at the sample times of both; also `self @ other`.

        The two must share a frame and pivot, or both be resolved.
        """
        if not isinstance(other, Trajectory):
            raise TrajectoryError(f"other must be a Trajectory, not {type(other).__name__}")
        same = self.frame == other.frame and _equal(self.center, other.center)
        if not same and not (self._resolved and other._resolved):
            raise TrajectoryError(
                f"cannot combine trajectories whose frames or pivots differ ({self._placement};"
                f" {other._placement}): call resolve(affine, shape) on both first"
            )
        times = np.union1d(self.times, other.times)
        mixed = self.interpolation != other.interpolation
        if mixed:
            held = self if self.interpolation == "hold" else other
            times = np.union1d(times, held.times[1:] - _JUMP)
        outer, outer_shift = self._interpolate(times)
        inner, inner_shift = other._interpolate(times)
        if not same:
            assert self.center is not None
            assert other.center is not None
            inner_shift = inner_shift + (inner - np.eye(3)) @ (self.center - other.center)
        return self.with_poses(
            outer @ inner,
            (outer @ inner_shift[..., None])[..., 0] + outer_shift,
            times=times,
            interpolation="linear" if mixed else self.interpolation,
            recorded=self.recorded or other.recorded,
        )

    __matmul__ = compose

    def invert(self) -> "Trajectory":
        """The movement that undoes this one at each sample."""
        back = pose_math.rotation_matrices(self.degrees).swapaxes(1, 2)
        return self.with_poses(back, -(back @ self.translation[..., None])[..., 0])

    def scale(self, factor: float) -> "Trajectory":
        """Multiply each translation, and each rotation's angle about its own axis."""
        factor = checks.number("factor", factor, error=TrajectoryError)
        vectors = pose_math.rotation_vectors(pose_math.rotation_matrices(self.degrees))
        turns = pose_math.from_rotation_vectors(vectors * factor)
        return self.with_poses(turns, self.translation * factor)

    def shift(self, seconds: float) -> "Trajectory":
        """The same motion, `seconds` later."""
        return self.replace(
            times=self.times + checks.number("seconds", seconds, error=TrajectoryError)
        )

    def cut(self, start: float, end: float) -> "Trajectory":
        """The motion from `start` to `end` seconds, on the same clock."""
        start = checks.number("start", start, error=TrajectoryError)
        end = checks.number("end", end, above=start, error=TrajectoryError)
        inside = self.times[(self.times > start) & (self.times < end)]
        return self.at(np.concatenate([[start], inside, [end]]))

    def to_dict(self) -> dict[str, Any]:
        """Versioned plain data that `from_dict` reads back exactly."""
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in self._items()}
        return {"version": _FORMAT_VERSION, **plain}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Trajectory":
        """The inverse of `to_dict`."""
        names = ["version", *(field.name for field in dataclasses.fields(cls))]
        values = checks.known_keys("trajectory", content, names, TrajectoryError)
        version = values.pop("version", None)
        checks.format_version("trajectory", version, _FORMAT_VERSION, TrajectoryError)
        return cls(values.pop("times", ()), **values)

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trajectory):
            return NotImplemented
        return all(_equal(value, getattr(other, name)) for name, value in self._items())

    def __hash__(self) -> int:
        return hash((len(self), self.duration, self.frame, self.interpolation))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that the arrays come back read-only.
        return type(self), tuple(value for _, value in self._items())

    def __repr__(self) -> str:
        return (
            f"Trajectory({len(self)} poses, {self.times[0]:g} to {self.times[-1]:g} s,"
            f" {self._placement}, {self.interpolation})"
        )

    @property
    def _resolved(self) -> bool:
        return self.frame == "world" and self.center is not None

    @property
    def _placement(self) -> str:
        pivot = "the image centre" if self.center is None else self.center.round(3).tolist()
        return f"{self.frame} frame about {pivot}"

    def _items(self) -> list[tuple[str, Any]]:
        return [(field.name, getattr(self, field.name)) for field in dataclasses.fields(self)]

    def replace(self, **changes: Any) -> "Trajectory":
        return dataclasses.replace(self, **changes)

    def with_poses(self, turns: Array, translation: Array, **changes: Any) -> "Trajectory":
        return self.replace(
            degrees=pose_math.euler_degrees(turns), translation=translation, **changes
        )

    def _interpolate(self, times: Array) -> tuple[Array, Array]:
        """Rotation matrices and translations at any times."""
        before = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        turns = pose_math.rotation_matrices(self.degrees[before])
        shifts = self.translation[before]
        between = (times > self.times[before]) & (before < len(self) - 1)
        if self.interpolation == "linear" and between.any():
            i = before[between]
            part = ((times[between] - self.times[i]) / (self.times[i + 1] - self.times[i]))[:, None]
            arc = turns[between].swapaxes(1, 2) @ pose_math.rotation_matrices(self.degrees[i + 1])
            turns[between] @= pose_math.from_rotation_vectors(
                pose_math.rotation_vectors(arc) * part
            )
            shifts[between] += part * (self.translation[i + 1] - self.translation[i])
        return turns, shifts


def _equal(a: Any, b: Any) -> bool:
    return a is b if a is None or b is None else bool(np.array_equal(a, b))


def warn_if_short(trajectory: Any, duration: float) -> None:
    """Warn if a recording leaves over a twentieth of the scan, and over two samples, uncovered."""
    step = np.ptp(trajectory.times) / max(len(trajectory.times) - 1, 1)
    if trajectory.recorded and duration - trajectory.times[-1] > max(duration / 20, 2 * step):
        warn(
            f"the recorded trace ends at {trajectory.times[-1]:g} s and the scan at {duration:g} s,"
            " so its last pose holds; loop or stretch it to fill the scan"
        )


def as_trajectory(value: Any) -> Trajectory:
    """Accept a trajectory or its plain-data form."""
    if isinstance(value, Mapping):
        return Trajectory.from_dict(value)
    if not isinstance(value, Trajectory):
        raise TrajectoryError(f"trajectory must be a Trajectory, not {type(value).__name__}")
    return value
