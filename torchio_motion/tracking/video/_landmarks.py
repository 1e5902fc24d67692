"""SIFT features, and the growing database of the 3-D landmarks that they show."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.checks import Array
from ...motion import pose_math
from .cameras import Camera, intersect

_RATIO, _FARTHEST = 0.8, 0.6  # Lowe's test, and a limit on the distance of unit descriptors
_PER_CAMERA = 800  # landmarks that one view is matched against, however many there are


@dataclass(frozen=True, eq=False)
class Features:
    pixels: Array
    rays: Array
    descriptors: Array

    @classmethod
    def of(cls, sift: Any, image: Array, camera: Camera) -> "Features":
        found, raw = sift.detectAndCompute(image, None)
        # SIFT repeats a point for each of its orientations, which would defeat the ratio test.
        pixels, first = np.unique(
            np.reshape([k.pt for k in found], (-1, 2)), axis=0, return_index=True
        )
        raw = np.empty((0, 128), np.float32) if raw is None else raw[first]
        return cls(
            pixels, camera.rays(pixels), np.sqrt(raw / np.maximum(raw.sum(1, keepdims=True), 1))
        )


def match(a: Array, b: Array, allowed: Any = True) -> tuple[Array, Array]:
    """Indices of mutually nearest descriptors that are clearly nearer than the runner-up."""
    if not len(a) or len(b) < 2:
        return np.empty(0, int), np.empty(0, int)
    gaps = np.where(allowed, 2 - 2 * a @ b.T, 4)
    rows = np.arange(len(a))
    nearest = gaps.argmin(axis=1)
    mutual = gaps.argmin(axis=0)
    best = gaps[rows, nearest]
    gaps[rows, nearest] = 4
    good = (best < _RATIO**2 * gaps.min(axis=1)) & (best < _FARTHEST**2) & (mutual[nearest] == rows)
    return rows[good], nearest[good]


def stereo_points(
    cameras: Sequence[Camera], views: Sequence[Features], free: Sequence[Array], pixels: float
) -> Iterator[tuple[Array, dict[int, Array]]]:
    """For each pair of cameras, the world points of unused features, and their descriptors."""
    poses = np.array([camera.pose for camera in cameras])
    for pair in itertools.combinations(range(len(cameras)), 2):
        first, second = pair
        if poses[first, 2, :3] @ poses[second, 2, :3] < 0.5:  # over 60 degrees apart
            continue
        unused = [np.flatnonzero(free[camera]) for camera in pair]
        a, b = (
            np.insert(views[c].rays[i], 2, 1, axis=1) for c, i in zip(pair, unused, strict=True)
        )
        between = poses[second] @ pose_math.inverse(poses[first])
        lines = np.cross(between[:3, 3], a @ between[:3, :3].T)
        lines /= np.maximum(np.linalg.norm(lines[:, :2], axis=1, keepdims=True), 1e-12)
        on_line = np.abs(lines @ b.T) < pixels / cameras[second].matrix[0, 0]
        found = match(
            views[first].descriptors[unused[0]], views[second].descriptors[unused[1]], on_line
        )
        if not len(found[0]):
            continue
        used = {c: i[k] for c, i, k in zip(pair, unused, found, strict=True)}
        points = intersect(poses[list(pair)], np.array([views[c].rays[i] for c, i in used.items()]))
        ahead = (pose_math.apply(poses[list(pair)], points)[..., 2] > 0).all(axis=0)
        for camera, index in used.items():
            free[camera][index] = False
        yield points[ahead], {c: views[c].descriptors[i[ahead]] for c, i in used.items()}


_LANDMARK = np.dtype(
    [("point", "f8", 3), ("turn", "f4", 9), ("fits", "i4"), ("misses", "i4"), ("founding", "?")]
)
_SIGHTING = np.dtype([("landmark", "i8"), ("descriptor", "f4", 128)])


class _Growing:
    def __init__(self, kind: Any) -> None:
        self._store = np.zeros(1024, kind)
        self._count = 0

    @property
    def rows(self) -> Array:
        return self._store[: self._count]

    def extend(self, count: int) -> Array:
        self._count += count
        if self._count > len(self._store):
            self._store = np.concatenate([self._store, np.zeros(self._count, self._store.dtype)])
        return self._store[self._count - count : self._count]


class Landmarks:
    """Points where they were in the first frame, with how often each has fitted a pose since."""

    def __init__(self, cameras: int) -> None:
        self._all = _Growing(_LANDMARK)
        self._sightings = [_Growing(_SIGHTING) for _ in range(cameras)]

    @property
    def rows(self) -> Array:
        return self._all.rows

    def add(
        self, points: Array, descriptors: dict[int, Array], pose: Array, founding: bool
    ) -> None:
        start = len(self.rows)
        new = self._all.extend(len(points))
        new["point"] = points
        new["turn"] = pose[:3, :3].ravel()
        new["founding"] = founding
        for camera, own in descriptors.items():
            sightings = self._sightings[camera].extend(len(points))
            sightings["landmark"] = start + np.arange(len(points))
            sightings["descriptor"] = own

    def matches(
        self, camera: int, view: Features, pose: Array, rng: Any = None
    ) -> tuple[Array, Array]:
        """Features of a view, and their landmarks, among those that are likeliest to show.

        Those were made at a turn like `pose`, or have often fitted. With `rng`, some are random.
        """
        sightings = self._sightings[camera].rows
        chosen = np.arange(len(sightings))
        if len(chosen) > _PER_CAMERA:
            own = sightings["landmark"]
            unlike = np.sqrt(np.maximum(3 - (self.rows["turn"] @ pose[:3, :3].ravel())[own], 0))
            cost = (
                unlike
                - 0.1 * np.log1p(np.minimum(self.rows["fits"][own], 20))
                - 0.2 * self.rows["founding"][own]
            )
            cost += 0 if rng is None else rng.random(len(cost))
            chosen = np.argpartition(cost, _PER_CAMERA)[:_PER_CAMERA]
        features, found = match(view.descriptors, sightings["descriptor"][chosen])
        return features, sightings["landmark"][chosen[found]]

    @property
    def retired(self) -> Array:
        """They stay in the database, so that their features do not come back as new landmarks."""
        return (self.rows["misses"] >= 3) & (3 * self.rows["misses"] > self.rows["fits"])
