"""The repeats of one level of a sweep: the same motion, at other times of the scan."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from .._core.checks import Array
from .._core.errors import warn
from .._core.volumes import ImageLike, Volume, as_volume
from ..motion import Trajectory
from ..transforms import NodMotion, TrajectoryMotion
from ..transforms.torchio.images import make_image

# Shifts within a smaller share of the scan would only feign a small spread.
_MIN_ROOM = 0.02


class Transform(Protocol):
    """Anything that takes a `tio.ScalarImage` and returns the moved image."""

    def __call__(self, image: ImageLike, /) -> ImageLike: ...


def repeated_scans(
    name: str, transform: Transform, still: Volume, repeats: int
) -> Iterator[tuple[float | None, Volume]]:
    """Simulate each repeat of a motion, and warn of one that cannot be varied.

    Args:
        name: What the motion is called in warnings.
        transform: The motion.
        still: The scan to move.
        repeats: How many scans are wanted.

    Yields:
        The shift in seconds, which is `None` for a transform that is simply called again, and
        the moved scan.
    """
    if repeats > 1 and isinstance(transform, TrajectoryMotion):
        yield from _shifted_scans(name, transform, still, repeats)
        return
    first = _apply(transform, still)
    yield None, first
    # Copies of the first scan are held back, until one that differs shows the transform is random.
    copies = 0
    for _ in range(repeats - 1):
        scan = _apply(transform, still)
        if np.array_equal(scan.data, first.data):
            copies += 1
        else:
            yield None, scan
    if copies and copies == repeats - 1:
        warn(f"{name} is measured once: it has no cues to shift, and each call gave the same scan")
        return
    for _ in range(copies):
        yield None, first


def cue_shifts(transform: TrajectoryMotion, duration: float, repeats: int) -> Array:
    """Evenly spread shifts, over half of the rest before the first movement and after the last.

    Args:
        transform: The motion.
        duration: The scan's length in seconds.
        repeats: How many shifts.

    Returns:
        `(repeats,)` seconds, or none if the motion leaves no room.
    """
    span = _moving_span(transform.trajectory)
    if span is None:
        return np.empty(0)
    before, end = span
    after = duration - end
    if min(before, after) < 0:
        return np.empty(0)
    if isinstance(transform, NodMotion):
        # For evenly spaced nods this makes the range exactly one interval between cues.
        earliest = -min((before + transform.nod_duration) / 2, before)
    elif before + after < _MIN_ROOM * duration:
        return np.empty(0)
    else:
        earliest = -before / 2
    # K-space is symmetric about its centre. Starting a quarter of a step in, no repeat mirrors
    # another, and odd and even counts of nods come equally close to the centre.
    shares = (np.arange(repeats) + 0.25) / repeats
    return earliest + shares * (after / 2 - earliest)


def _shifted_scans(
    name: str, transform: TrajectoryMotion, still: Volume, repeats: int
) -> Iterator[tuple[float, Volume]]:
    duration = transform.acquisition.for_image(still.affine, still.data.shape).known_duration
    shifts = cue_shifts(transform, duration, repeats)
    if not shifts.any():
        warn(
            f"{name} is measured once: it has no movement that can be shifted and stay inside the"
            f" scan of {duration:g} s"
        )
        yield 0.0, _apply(transform, still)
        return
    for shift in shifts.tolist():
        yield shift, _apply(_later(transform, shift), still)


def _later(transform: TrajectoryMotion, seconds: float) -> TrajectoryMotion:
    if isinstance(transform, NodMotion):
        return transform.replace(onsets=[onset + seconds for onset in transform.onsets])
    return transform.replace(trajectory=transform.trajectory.shift(seconds))


def _moving_span(trajectory: Trajectory) -> tuple[float, float] | None:
    """When the pose first and last changes, in seconds."""
    poses = np.hstack([trajectory.degrees, trajectory.translation])
    changes = np.flatnonzero(np.diff(poses, axis=0).any(axis=1))
    if not changes.size:
        return None
    first = changes[0] + 1 if trajectory.interpolation == "hold" else changes[0]
    return float(trajectory.times[first]), float(trajectory.times[changes[-1] + 1])


def _apply(transform: Transform, still: Volume) -> Volume:
    return as_volume(transform(make_image(still.tensor(), still.affine.copy())))
