"""Markerless head tracking with several cameras (Kyme et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ...motion import Trajectory, pose_math
from ._landmarks import Features, Landmarks, stereo_points
from ._pose_fit import Sightings
from .cameras import Camera
from .flow import warn_if_lost
from .frames import Grey, TrackingError, in_step, opencv

__all__ = ["HeadPose", "HeadTracker", "track_head", "trajectory_of"]

_FEWEST = 12
_PROBATION = 3


@dataclass(frozen=True, eq=False)
class HeadPose:
    """One frame's result.

    Attributes:
        matrix: The `(4, 4)` world movement since the first frame.
        trusted: False if too few landmarks agree; `matrix` is then the last trusted pose.
        error: The RMS reprojection error of the landmarks that agree, in pixels.
        inliers: For each camera, the `(N, 2)` pixels of those landmarks.
        landmarks: The size of the database.
    """

    matrix: Array
    trusted: bool
    error: float
    inliers: list[Array]
    landmarks: int


class HeadTracker:
    """Match SIFT features to triangulated landmarks, fit the pose, and add new landmarks.

    Args:
        cameras: Two or more, with at least one pair under 60 degrees apart.
        region: `(x, y, z, radius)` in mm: a ball around the head in the first frame, outside which
            no landmark is made.
        tolerance: Pixels of reprojection error up to which a landmark fits.
        features: The most that are taken from one image.
        robust: Beyond the paper's method: new landmarks must first prove rigid, those that keep
            missing are retired, doubtful poses add none, and a lost head is found again by RANSAC.
    """

    def __init__(
        self,
        cameras: Sequence[Camera],
        *,
        region: ArrayLike | None = None,
        tolerance: float = 1.5,
        features: int = 600,
        robust: bool = True,
    ) -> None:
        if len(cameras) < 2:
            raise TrackingError(
                f"markerless tracking needs two or more cameras, not {len(cameras)}"
            )
        self._cameras = list(cameras)
        self._greys = [Grey() for _ in cameras]
        self._region = (
            None if region is None else checks.array("region", region, (4,), TrackingError)
        )
        self._tolerance = checks.number("tolerance", tolerance, above=0)
        self._robust = robust
        self._sift = opencv().SIFT_create(
            checks.integer("features", features, minimum=20), enable_precise_upscale=True
        )
        self._landmarks = Landmarks(len(cameras))
        self._rng = np.random.default_rng(0)
        self._pose = self._proved_at = np.eye(4)
        self._lost = False

    @property
    def center(self) -> Array:
        """The middle of the landmarks that have moved rigidly, in the first frame."""
        rows = self._landmarks.rows
        rigid = ~self._landmarks.retired & (rows["fits"] >= min(_PROBATION, rows["fits"].max()))
        return np.median(rows["point"][rigid] if rigid.any() else rows["point"], axis=0)

    def update(self, frames: Sequence[Any]) -> HeadPose:
        """The pose in the next frames, one from each camera."""
        views = self._features(frames)
        free = [np.ones(len(view.pixels), bool) for view in views]
        if not len(self._landmarks.rows):
            self._grow(views, free, founding=True)
            if (count := len(self._landmarks.rows)) < _FEWEST:
                raise TrackingError(
                    f"the first frame gives only {count} landmarks: check the calibration, the"
                    " order of the videos and the region"
                )
            return HeadPose(
                self._pose,
                True,
                0.0,
                [v.pixels[~f] for v, f in zip(views, free, strict=True)],
                count,
            )
        seen, features, landmarks = self._sight(views)
        usable = self._usable(landmarks)
        pose = self._fit(seen.only(usable))
        errors = seen.errors(pose)
        fits = errors <= self._tolerance
        agree = fits & usable
        self._lost = self._robust and agree.sum() < max(_FEWEST, 0.2 * usable.sum())
        if not self._lost:
            self._pose = pose
            self._score(landmarks, errors, seen.points[agree])
            for camera, own in enumerate(free):
                own[features[(seen.camera == camera) & (errors < 20 * self._tolerance)]] = False
            self._grow(views, free)
        inliers = [
            view.pixels[features[agree & (seen.camera == i)]] for i, view in enumerate(views)
        ]
        error = float(np.sqrt(np.mean(errors[agree] ** 2))) if agree.any() else np.nan
        return HeadPose(self._pose, not self._lost, error, inliers, len(self._landmarks.rows))

    def _features(self, frames: Sequence[Any]) -> list[Features]:
        if len(frames) != len(self._cameras):
            raise TrackingError(f"there are {len(self._cameras)} cameras and {len(frames)} videos")
        views = []
        for camera, grey, frame in zip(self._cameras, self._greys, frames, strict=True):
            image = grey(frame)
            if image.shape[::-1] != tuple(camera.size):
                raise TrackingError(
                    f"a frame is {image.shape[::-1]}, and its camera's size {camera.size}"
                )
            views.append(Features.of(self._sift, image, camera))
        return views

    def _sight(self, views: list[Features]) -> tuple[Sightings, Array, Array]:
        rng = self._rng if self._lost else None
        pairs = [self._landmarks.matches(i, view, self._pose, rng) for i, view in enumerate(views)]
        features, landmarks = (np.concatenate(part) for part in zip(*pairs, strict=True))
        camera = np.repeat(np.arange(len(views)), [len(pair[0]) for pair in pairs])
        rays = np.concatenate([view.rays[pair[0]] for view, pair in zip(views, pairs, strict=True)])
        poses = np.array([each.pose for each in self._cameras])[camera]
        focal = np.array([each.matrix[0, 0] for each in self._cameras])[camera]
        return (
            Sightings(self._landmarks.rows["point"][landmarks], rays, camera, poses, focal),
            features,
            landmarks,
        )

    def _usable(self, landmarks: Array) -> Array:
        if not self._robust:
            return np.ones(len(landmarks), bool)
        rows = self._landmarks.rows[landmarks]
        active = ~self._landmarks.retired[landmarks]
        proven = active & (rows["founding"] | (rows["fits"] >= _PROBATION))
        return proven if proven.sum() >= 3 * _FEWEST else active

    def _fit(self, seen: Sightings) -> Array:
        def support(pose: Array) -> int:
            return int((seen.errors(pose) <= self._tolerance).sum())

        pose = seen.refine(self._pose, self._tolerance, strict=self._robust)
        if not self._robust or support(pose) >= max(_FEWEST, 0.5 * len(seen.points)):
            return pose
        limit = self._tolerance
        others = (
            seen.only(seen.errors(g) < 8 * limit).refine(g, limit) for g in seen.guesses(limit)
        )
        return max([pose, *others], key=support)

    def _score(self, landmarks: Array, errors: Array, head: Array) -> None:
        """While the head is still, the background fits too, and so a fit proves nothing."""
        rows = self._landmarks.rows
        limit = self._tolerance
        rows["misses"][landmarks[errors > 1.5 * limit]] += 1
        camera = self._cameras[0]
        before, now = (
            camera.project(pose_math.apply(p, head)) for p in (self._proved_at, self._pose)
        )
        if len(head) and np.median(np.linalg.norm(now - before, axis=1)) > 2 * limit:
            rows["fits"][landmarks[errors <= limit]] += 1
            self._proved_at = self._pose

    def _grow(self, views: list[Features], free: list[Array], *, founding: bool = False) -> None:
        for points, descriptors in stereo_points(self._cameras, views, free, self._tolerance):
            rest = pose_math.apply(pose_math.inverse(self._pose), points)
            ball = self._region
            kept = np.s_[:] if ball is None else np.linalg.norm(rest - ball[:3], axis=1) < ball[3]
            self._landmarks.add(
                rest[kept], {c: d[kept] for c, d in descriptors.items()}, self._pose, founding
            )


def track_head(
    videos: Sequence[Any], cameras: Sequence[Camera], frame_rate: float, **options: Any
) -> Trajectory:
    """The head's movement from the first frame, in the cameras' world.

    `videos` are paths or sequences of frames, one for each camera. Poses that are not trusted are
    left out, with a warning. `options` are those of `HeadTracker`.
    """
    tracker = HeadTracker(cameras, **options)
    poses = [(pose.matrix, pose.trusted) for pose in map(tracker.update, in_step(videos))]
    return trajectory_of(poses, frame_rate, tracker)


def trajectory_of(
    poses: list[tuple[Array, bool]], frame_rate: float, tracker: HeadTracker
) -> Trajectory:
    if not poses:
        raise TrackingError("the videos have no frames")
    matrices, trusted = (np.array(part) for part in zip(*poses, strict=True))
    warn_if_lost(~trusted, "the head")
    times = np.flatnonzero(trusted) / checks.number("frame_rate", frame_rate, above=0)
    return Trajectory.from_matrices(times, matrices[trusted], tracker.center, recorded=True)
