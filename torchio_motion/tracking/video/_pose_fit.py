"""The rigid pose that best explains where landmarks appear in several cameras."""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import Array
from ...motion import pose_math
from .frames import opencv


@dataclass(frozen=True, eq=False)
class Sightings:
    """One row for each match: its landmark's rest position, its ray, and its camera's number, pose
    and focal length."""

    points: Array
    rays: Array
    camera: Array
    views: Array
    focal: Array

    def only(self, rows: Array) -> "Sightings":
        return Sightings(*(values[rows] for values in vars(self).values()))

    def errors(self, pose: Array) -> Array:
        """Reprojection errors in pixels."""
        return np.linalg.norm(self._gaps(pose)[0], axis=1)

    def _gaps(self, pose: Array) -> tuple[Array, Array, Array]:
        world = pose_math.apply(pose, self.points)
        local = np.einsum("nij,nj->ni", self.views[:, :3, :3], world) + self.views[:, :3, 3]
        local[:, 2] = np.maximum(local[:, 2], 1e-6)
        return (local[:, :2] / local[:, 2:] - self.rays) * self.focal[:, None], world, local

    def refine(self, pose: Array, tolerance: float, *, strict: bool = True) -> Array:
        """Ten Gauss-Newton steps with the two stages of Kyme et al.: six drop errors far above the
        median, and four drop those over `tolerance` pixels. `strict` lowers that to twice
        the median of those within it, since what moves slowly stays within it for long."""
        for step in range(10 if len(self.points) >= 4 else 0):
            gaps, world, local = self._gaps(pose)
            errors = np.linalg.norm(gaps, axis=1)
            middle = np.median(errors)
            kept = errors <= (
                middle + 3 * np.median(np.abs(errors - middle)) if step < 6 else tolerance
            )
            if strict and step >= 6 and kept.any():
                kept &= errors <= 2 * np.median(errors[kept])
            if kept.sum() < 4:
                break
            turns = self.views[kept, :3, :3]
            local = local[kept]
            centre = world[kept].mean(axis=0)
            by_shift = turns[:, :2] - (local[:, :2] / local[:, 2:])[..., None] * turns[:, 2:]
            by_shift *= (self.focal[kept] / local[:, 2])[:, None, None]
            by_turn = np.cross((world[kept] - centre)[:, None], by_shift)
            change = np.linalg.lstsq(
                np.dstack([by_turn, by_shift]).reshape(-1, 6), -gaps[kept].ravel()
            )[0]
            pose = pose_math.from_vectors(change[:3], change[3:], centre) @ pose
        return pose

    def guesses(self, tolerance: float) -> list[Array]:
        """A pose from each camera by RANSAC, which needs no previous one."""
        cv2 = opencv()
        found = []
        for camera in np.unique(self.camera):
            own = self.only(self.camera == camera)
            if len(own.points) < 6:
                continue
            good, turn, shift, _ = cv2.solvePnPRansac(
                own.points, own.rays, np.eye(3), None, iterationsCount=1000,
                reprojectionError=2 * tolerance / own.focal[0], flags=cv2.SOLVEPNP_AP3P,
            )  # fmt: skip
            if good and np.isfinite([turn, shift]).all():
                seen = pose_math.from_vectors(turn.ravel(), shift.ravel())
                found.append(pose_math.inverse(own.views[0]) @ seen)
        return found
