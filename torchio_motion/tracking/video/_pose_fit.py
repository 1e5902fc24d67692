"""The rigid pose that best explains where landmarks appear in several cameras."""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import Array
from ...motion import pose_math
from .frames import opencv

_COARSE_STEPS = 6
_FINE_STEPS = 4
_FEWEST_FOR_STEP = 4
_FEWEST_FOR_RANSAC = 6
_NEAREST_DEPTH = 1e-6  # mm; what is behind a camera gets a huge error instead of a mirrored one


@dataclass(frozen=True, eq=False)
class Sightings:
    """One row for each match of a feature to a landmark.

    Attributes:
        points: `(N, 3)` world mm of the landmarks at rest.
        rays: `(N, 2)` directions in which they were seen.
        camera: `(N,)` numbers of the cameras that saw them.
        views: `(N, 4, 4)` poses of those cameras.
        focal: `(N,)` focal lengths of those cameras, in pixels.
    """

    points: Array
    rays: Array
    camera: Array
    views: Array
    focal: Array

    def __len__(self) -> int:
        return len(self.points)

    def only(self, rows: Array) -> "Sightings":
        return Sightings(
            self.points[rows],
            self.rays[rows],
            self.camera[rows],
            self.views[rows],
            self.focal[rows],
        )

    def errors(self, pose: Array) -> Array:
        """`(N,)` reprojection errors in pixels, with the head at `pose`."""
        _, local = self._moved(pose)
        errors: Array = np.linalg.norm(self._gaps(local), axis=1)
        return errors

    def refine(self, pose: Array, tolerance: float, *, strict: bool = True) -> Array:
        """Take Gauss-Newton steps in the two stages of Kyme et al.

        The coarse stage drops errors far above the median, and the fine one drops those over
        `tolerance` pixels. `strict` lowers that limit to twice the median of the errors within
        it, since a part that moves slowly stays within it for long.
        """
        if len(self) < _FEWEST_FOR_STEP:
            return pose
        for step in range(_COARSE_STEPS + _FINE_STEPS):
            world, local = self._moved(pose)
            gaps = self._gaps(local)
            errors = np.linalg.norm(gaps, axis=1)
            if step < _COARSE_STEPS:
                kept = errors <= _coarse_limit(errors)
            else:
                kept = errors <= _fine_limit(errors, tolerance, strict)
            if kept.sum() < _FEWEST_FOR_STEP:
                break
            pose = self.only(kept)._correction(world[kept], local[kept], gaps[kept]) @ pose
        return pose

    def guesses(self, tolerance: float) -> list[Array]:
        """A pose from each camera by RANSAC, which needs no previous one."""
        cv2 = opencv()
        poses = []
        for camera in np.unique(self.camera):
            own = self.only(self.camera == camera)
            if len(own) < _FEWEST_FOR_RANSAC:
                continue
            solved, turn, shift, _ = cv2.solvePnPRansac(
                own.points,
                own.rays,
                cameraMatrix=np.eye(3),
                distCoeffs=None,
                iterationsCount=1000,
                reprojectionError=2 * tolerance / own.focal[0],
                flags=cv2.SOLVEPNP_AP3P,
            )
            if solved and np.isfinite([turn, shift]).all():
                in_camera = pose_math.from_vectors(turn.ravel(), shift.ravel())
                poses.append(pose_math.inverse(own.views[0]) @ in_camera)
        return poses

    def _moved(self, pose: Array) -> tuple[Array, Array]:
        """The landmarks at `pose`, in the world and in their cameras' frames."""
        world = pose_math.apply(pose, self.points)
        local = np.einsum("nij,nj->ni", self.views[:, :3, :3], world) + self.views[:, :3, 3]
        local[:, 2] = np.maximum(local[:, 2], _NEAREST_DEPTH)
        return world, local

    def _gaps(self, local: Array) -> Array:
        """`(N, 2)` pixels from where the landmarks were seen to where they would appear."""
        gaps: Array = (local[:, :2] / local[:, 2:] - self.rays) * self.focal[:, None]
        return gaps

    def _correction(self, world: Array, local: Array, gaps: Array) -> Array:
        """The small movement about the landmarks' centre that best closes the gaps."""
        turns = self.views[:, :3, :3]
        centre = world.mean(axis=0)
        projected = local[:, :2] / local[:, 2:]
        by_shift = turns[:, :2] - projected[..., None] * turns[:, 2:]
        by_shift *= (self.focal / local[:, 2])[:, None, None]
        by_turn = np.cross((world - centre)[:, None], by_shift)
        jacobian = np.dstack([by_turn, by_shift]).reshape(-1, 6)
        change = np.linalg.lstsq(jacobian, -gaps.ravel())[0]
        return pose_math.from_vectors(change[:3], change[3:], centre)


def _coarse_limit(errors: Array) -> float:
    median = np.median(errors)
    median_deviation = np.median(np.abs(errors - median))
    return float(median + 3 * median_deviation)


def _fine_limit(errors: Array, tolerance: float, strict: bool) -> float:
    within = errors[errors <= tolerance]
    if not strict or not within.size:
        return tolerance
    return min(tolerance, 2 * float(np.median(within)))
