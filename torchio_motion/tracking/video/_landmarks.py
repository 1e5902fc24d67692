"""The growing database of the 3-D landmarks on a head."""

import numpy as np

from ..._core.checks import Array
from ._features import DESCRIPTOR_SIZE, Features, match

_PER_CAMERA = 800  # landmarks that one view is matched against, however many there are
_RETIRING_MISSES = 3
_FITS_PER_MISS = 3  # a landmark that fits at least this often for each miss is not retired
# What a record of fits, and being in the first frame, are worth in radians of a different turn.
_WORTH_OF_FITS = 0.1
_MOST_FITS = 20
_WORTH_OF_FOUNDING = 0.2

_LANDMARK = np.dtype(
    [
        ("point", np.float64, 3),  # where it was in the first frame
        ("turn", np.float32, 9),  # the head's rotation matrix when it was made
        ("fits", np.int32),
        ("misses", np.int32),
        ("founding", np.bool_),  # whether it was made in the first frame
    ]
)
_SIGHTING = np.dtype([("landmark", np.int64), ("descriptor", np.float32, DESCRIPTOR_SIZE)])


class _Growing:
    """A structured array that takes new rows without being copied each time."""

    def __init__(self, row_type: np.dtype[np.void]) -> None:
        self._store = np.zeros(1024, row_type)
        self._count = 0

    @property
    def rows(self) -> Array:
        return self._store[: self._count]

    def extend(self, count: int) -> Array:
        """Add rows of zeros, and return them to be filled."""
        self._count += count
        if self._count > len(self._store):
            self._store = np.concatenate([self._store, np.zeros(self._count, self._store.dtype)])
        return self._store[self._count - count : self._count]


class Landmarks:
    """Points where they were in the first frame, with how often each has fitted a pose since."""

    def __init__(self, cameras: int) -> None:
        self._all = _Growing(_LANDMARK)
        self._sightings = [_Growing(_SIGHTING) for _ in range(cameras)]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rows(self) -> Array:
        return self._all.rows

    @property
    def retired(self) -> Array:
        """They stay in the database, so that their features do not come back as new landmarks."""
        misses = self.rows["misses"]
        retired: Array = (misses >= _RETIRING_MISSES) & (
            _FITS_PER_MISS * misses > self.rows["fits"]
        )
        return retired

    def add(
        self, points: Array, descriptors: dict[int, Array], pose: Array, founding: bool
    ) -> None:
        """Add points, with their descriptors in each camera that saw them at the head's `pose`."""
        numbers = len(self) + np.arange(len(points))
        new = self._all.extend(len(points))
        new["point"] = points
        new["turn"] = pose[:3, :3].ravel()
        new["founding"] = founding
        for camera, own in descriptors.items():
            sightings = self._sightings[camera].extend(len(points))
            sightings["landmark"] = numbers
            sightings["descriptor"] = own

    def matches(
        self, camera: int, view: Features, pose: Array, rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """Features of a view, and their landmarks, among those that are likeliest to show."""
        sightings = self._sightings[camera].rows
        chosen = self._likeliest(sightings["landmark"], pose, rng)
        features, found = match(view.descriptors, sightings["descriptor"][chosen])
        return features, sightings["landmark"][chosen[found]]

    def _likeliest(self, landmarks: Array, pose: Array, rng: np.random.Generator | None) -> Array:
        """Those made at a turn like `pose`, or that often fitted. With `rng`, some are random."""
        if len(landmarks) <= _PER_CAMERA:
            return np.arange(len(landmarks))
        # For rotations A and B that are a small angle apart, 3 - trace(A^T B) is its square.
        traces = (self.rows["turn"] @ pose[:3, :3].ravel())[landmarks]
        angles = np.sqrt(np.maximum(3 - traces, 0))
        record = np.log1p(np.minimum(self.rows["fits"][landmarks], _MOST_FITS))
        founding = self.rows["founding"][landmarks]
        cost = angles - _WORTH_OF_FITS * record - _WORTH_OF_FOUNDING * founding
        if rng is not None:
            cost += rng.random(len(cost))
        return np.argpartition(cost, _PER_CAMERA)[:_PER_CAMERA]
