"""A rendered rat's head under four cameras, with its true poses."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from ..motion import Trajectory, pose_math
from ..tracking import Camera

_SIZE = (320, 256)
_DISTANCE = 150.0
_FOCAL = 760.0
_HEAD = np.array([13.0, 19, 12])
_SNOUT = np.array([9.0, 10, 8])
_SNOUT_AT = np.array([0.0, 19, -1])


def restless_rat(
    duration: float, degrees: float = 12, millimetres: float = 4, seed: int = 0
) -> Trajectory:
    """A smooth, random six-axis motion from rest, with these SDs, sampled at 30 Hz."""
    times = np.arange(round(duration * 30) + 1) / 30
    rng = np.random.default_rng(seed)
    waves = np.sin(
        2 * np.pi * rng.uniform(0.05, 0.6, (8, 6)) * times[:, None, None]
        + rng.uniform(0, 7, (8, 6))
    )
    walk = waves.sum(axis=1) / 2 * (1 - np.exp(-2 * times))[:, None]
    return Trajectory(times, degrees * walk[:, :3], millimetres * walk[:, 3:], (0, 0, 0))


class RatScene:
    """A textured head about the world's origin, a snout that moves on its own, and a still wall.

    Attributes:
        cameras: Two pairs that look at either side of the head from 150 mm, with lens distortion.
    """

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        spots = self._rng.normal(size=(512, 512))
        fur = sum(ndimage.gaussian_filter(spots, s, mode="wrap") * s for s in (3, 6))
        self._fur = (128 + 110 * np.tanh(fur / np.std(fur))).astype(np.float32)
        self.cameras = [_camera(azimuth) for azimuth in (-75, -52, 52, 75)]
        pixels = np.indices(_SIZE[::-1])[::-1].reshape(2, -1).T
        self._rays = [
            np.insert(c.rays(pixels), 2, 1, axis=1).astype(np.float32) for c in self.cameras
        ]
        self._walls = [
            self._wall(c, rays) for c, rays in zip(self.cameras, self._rays, strict=True)
        ]

    def frames(self, pose: Array, time: float) -> list[Array]:
        """One 8-bit frame from each camera, with the head at a `(4, 4)` pose."""
        sniff = [9 * np.sin(2.3 * time), 0, 14 * np.sin(1.4 * time)]
        snout = pose @ pose_math.rigid(
            pose_math.rotation_matrices(np.array(sniff)), np.zeros(3), _SNOUT_AT / 2
        )
        snout = snout @ pose_math.rigid(np.eye(3), _SNOUT_AT, np.zeros(3))
        images = []
        for camera, rays, wall in zip(self.cameras, self._rays, self._walls, strict=True):
            image = wall.copy()
            depth = np.full(len(rays), np.inf)
            for place, radii, patch in ((pose, _HEAD, 0), (snout, _SNOUT, 200)):
                self._paint(
                    image, depth, pose_math.inverse(camera.pose @ place), rays, radii, patch
                )
            image += 2 * self._rng.standard_normal(len(image), np.float32)
            images.append(image.clip(0, 255).astype(np.uint8).reshape(_SIZE[::-1]))
        return images

    def film(self, trajectory: Trajectory, times: Array) -> Iterator[list[Array]]:
        """The frames at each of `times`."""
        for pose, time in zip(trajectory.matrices(times), times, strict=True):
            yield self.frames(pose, time)

    def _paint(
        self, image: Array, depth: Array, back: Array, rays: Array, radii: Array, patch: int
    ) -> None:
        origin = back[:3, 3] / radii
        heading = rays @ (back[:3, :3].T / radii).astype(np.float32)
        a = np.einsum("ij,ij->i", heading, heading)
        b = heading @ origin
        room = b * b - a * (origin @ origin - 1)
        hit = np.flatnonzero(room > 0)
        reach = (-b[hit] - np.sqrt(room[hit])) / a[hit]
        hit, reach = hit[reach < depth[hit]], reach[reach < depth[hit]]
        x, y, z = (origin + reach[:, None] * heading[hit]).T
        along = np.arcsin(y.clip(-1, 1)) * radii[1]
        depth[hit] = reach
        image[hit] = self._texture(5 * along + patch, 5 * np.arctan2(x, z) * radii[0] + patch)

    def _wall(self, camera: Camera, rays: Array) -> Array:
        back = pose_math.inverse(camera.pose)
        heading = rays @ back[:3, :3].T
        points = back[:3, 3] + heading * ((-35 - back[2, 3]) / heading[:, 2:])
        pattern = self._texture(1.5 * points[:, 0], 1.5 * points[:, 1])
        return 70 + 0.35 * (pattern - 128)

    def _texture(self, u: Array, v: Array) -> Array:
        return ndimage.map_coordinates(self._fur, [u, v], order=1, mode="grid-wrap")


def _camera(azimuth: float) -> Camera:
    around, above = np.radians([azimuth, 35])
    ahead = -np.array(
        [np.sin(around) * np.cos(above), np.cos(around) * np.cos(above), np.sin(above)]
    )
    right = np.cross(ahead, (0, 0, 1)) / np.cos(above)
    turn = np.array([right, np.cross(ahead, right), ahead])
    matrix = [[_FOCAL, 0, _SIZE[0] / 2], [0, _FOCAL, _SIZE[1] / 2], [0, 0, 1]]
    shift = np.array([0, 0, _DISTANCE]) - turn @ (0, 4, 0)
    return Camera(
        matrix,
        (-0.2, 0, 0, 0, 0),
        pose_math.rotation_vectors(turn),
        shift,
        _SIZE,
        f"{azimuth} degrees",
    )
