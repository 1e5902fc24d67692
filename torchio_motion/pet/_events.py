"""List-mode events from an activity image that moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import ImageError
from .._core.grid import Grid
from .._core.volumes import as_volume
from ..motion import Trajectory, pose_math
from ..motion.trajectory import as_trajectory, warn_if_short
from ._scanner import Scanner

CHUNK = 1 << 16
_TICKS = 1 << 16  # moments of a scan at which poses are looked up


@dataclass(frozen=True, eq=False)
class Events:
    """Coincidences in the order of time.

    Attributes:
        scanner: The one that saw them.
        duration: Of the scan, in seconds.
        times: `(N,)` seconds.
        crystals: `(N, 2)` numbers, `ring * scanner.crystals + place in the ring`.
    """

    scanner: Scanner
    duration: float
    times: Array
    crystals: Array

    def __len__(self) -> int:
        return len(self.times)


class PoseTable:
    """A trajectory as a table of poses in the scanner's frame."""

    def __init__(
        self, trajectory: Trajectory | None, grid: Grid, scanner: Scanner, duration: float
    ) -> None:
        self._duration = duration
        self.poses = np.eye(4)[None]
        if trajectory is not None:
            resolved = as_trajectory(trajectory).resolve(grid.affine, grid.shape)
            warn_if_short(resolved, duration)
            world = resolved.matrices((np.arange(_TICKS) + 0.5) / _TICKS * duration)
            self.poses = scanner._from_world @ world @ pose_math.inverse(scanner._from_world)

    def at(self, times: Array) -> Array:
        ticks = (times * (len(self.poses) / self._duration)).astype(int)
        return self.poses[ticks.clip(0, len(self.poses) - 1), :3]

    def spread(self, count: int) -> Array:
        """Poses that cover the scan evenly, at steps that no periodic motion can lock to."""
        return self.poses[(np.arange(count) * (5**0.5 - 1) / 2 % 1 * len(self.poses)).astype(int)]


def moved_back(
    events: Events, motion: PoseTable, rows: Sequence[slice]
) -> Iterator[tuple[Array, Array]]:
    """For each slice of events, a point and unit heading of each line, with the head at rest."""
    rng = np.random.default_rng(0)
    for part in rows:
        first, second = (events.scanner._place(c, rng) for c in events.crystals[part].T)
        poses = motion.at(events.times[part])
        heading = second - first
        heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-12)
        point, heading = (
            np.einsum("nji,nj->ni", poses[..., :3], v) for v in (first - poses[..., 3], heading)
        )
        yield point, heading


def simulate_events(
    activity: Any,
    affine: ArrayLike,
    trajectory: Trajectory | None = None,
    scanner: Scanner | None = None,
    *,
    count: int = 1_000_000,
    duration: float = 600,
    seed: int = 0,
) -> Events:
    """`count` detected pairs of photons, each from a decay at the pose of its moment.

    Args:
        activity: `(I, J, K)` or `(1, I, J, K)` relative activity at rest.
        affine: From its voxels to world mm.
        trajectory: The motion, if any.
        scanner: By default `Scanner()`, about the world's origin.
        count: How many events.
        duration: Seconds.
        seed: For all that is random.
    """
    scanner = scanner or Scanner()
    volume = as_volume(activity, "activity").data
    grid = Grid.of(affine, volume.shape)
    count = checks.integer("count", count, minimum=1)
    if volume.min() < 0 or not volume.any():
        raise ImageError("activity must be zero or more everywhere, and not zero throughout")
    duration = checks.number("duration", duration, above=0)
    rng = np.random.default_rng(checks.integer("seed", seed))
    motion = PoseTable(trajectory, grid, scanner, duration)
    share = volume.ravel() / volume.sum(dtype=float)
    centres = pose_math.apply(scanner._from_world @ grid.affine, np.argwhere(volume > 0))
    total = share[share > 0].cumsum(dtype=float)
    steps = (scanner._from_world @ grid.affine)[:3, :3]
    # No line steeper than this can end on two crystals, wherever the head goes.
    reach = (
        np.linalg.norm(centres, axis=1).max()
        + grid.spacing.sum()
        + np.linalg.norm(motion.poses[:, :3, 3], axis=1).max()
    )
    steepest = scanner._half / np.hypot(
        scanner._half, np.sqrt(max(scanner.radius**2 - reach**2, 0))
    )
    times = np.empty(count)
    crystals = np.empty((count, 2), np.int32)
    filled = 0
    tried = 0
    while filled < count:
        when = rng.uniform(0, duration, CHUNK)
        voxels = np.searchsorted(total, rng.random(CHUNK) * total[-1])
        rest = centres[voxels] + (rng.random((CHUNK, 3)) - 0.5) @ steps.T
        poses = motion.at(when)
        points = np.einsum("nij,nj->ni", poses[..., :3], rest) + poses[..., 3]
        up = rng.uniform(-steepest, steepest, CHUNK)
        angle = np.float32(np.pi) * rng.random(CHUNK, np.float32)
        level = np.sqrt(1 - up * up)
        *ends, seen = scanner._hits(
            points, np.column_stack([level * np.cos(angle), level * np.sin(angle), up])
        )
        kept = np.flatnonzero(seen & (np.hypot(points[:, 0], points[:, 1]) < scanner.radius))[
            : count - filled
        ]
        part = slice(filled, filled + len(kept))
        filled = filled + len(kept)
        tried = tried + CHUNK
        times[part] = when[kept]
        crystals[part] = np.column_stack([scanner._crystal(end[kept]) for end in ends])
        if filled < count and filled < 1e-4 * tried:
            raise ImageError(
                "the activity lies outside the scanner: check the affine, or set center"
            )
    order = np.argsort(times)
    return Events(scanner, duration, times[order], crystals[order])
