"""The geometry of a voxel grid in the RAS+ world."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import checks
from .checks import Array, ArrayLike
from .errors import ImageError

_LAST_ROW_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Grid:
    """A checked affine and shape.

    `axes[w]` is the voxel axis nearest to world axis `w` (R, A, S), and `signs[w]` is -1 where
    that voxel axis runs against it.
    """

    affine: Array
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def of(cls, affine: ArrayLike, shape: Sequence[int]) -> "Grid":
        """Check a 4x4 affine and an `(I, J, K)` or `(C, I, J, K)` shape."""
        matrix = checks.array("affine", affine, (4, 4), ImageError)
        if len(shape) not in (3, 4) or min(shape) < 1:
            raise ImageError(
                f"shape must be (I, J, K) or (C, I, J, K) with no empty axis, not {tuple(shape)}"
            )
        return _grid(matrix.tobytes(), tuple(int(size) for size in shape[-3:]))

    @functools.cached_property
    def spacing(self) -> Array:
        """Voxel size in mm along each voxel axis."""
        return _shared(np.linalg.norm(self.affine[:3, :3], axis=0))

    @functools.cached_property
    def center(self) -> Array:
        """The world position of voxel `(n - 1) / 2`."""
        middle_voxel = (np.array(self.shape) - 1) / 2
        return _shared(self.affine[:3, :3] @ middle_voxel + self.affine[:3, 3])

    @functools.cached_property
    def extent(self) -> Array:
        """The field of view in mm along the axes nearest to R, A and S."""
        return _shared((self.spacing * self.shape)[list(self.axes)])

    @functools.cached_property
    def frame(self) -> Array:
        """The rotation whose columns are the image's own R, A and S, with any shear taken out."""
        columns = (self.affine[:3, :3] / self.spacing)[:, self.axes] * self.signs
        left, _, right = np.linalg.svd(columns)
        return _shared(left @ right)

    def sign(self, axis: int) -> int:
        """+1 if voxel `axis` runs towards R, A or S, otherwise -1."""
        return self.signs[self.axes.index(axis)]


def _shared(values: Array) -> Array:
    values.flags.writeable = False
    return values


# One draw asks ten times for the same grid, and a slice is simulated about as fast.
@functools.lru_cache(maxsize=16)
def _grid(stored_affine: bytes, shape: tuple[int, ...]) -> Grid:
    matrix = np.frombuffer(stored_affine).reshape(4, 4)
    if np.abs(matrix[3] - (0, 0, 0, 1)).max() > _LAST_ROW_TOLERANCE:
        raise ImageError(f"affine must end in the row 0 0 0 1, not {matrix[3].tolist()}")
    return Grid(matrix, shape, *_orientation(matrix[:3, :3].tobytes()))


@functools.lru_cache(maxsize=16)
def _orientation(stored_axes: bytes) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """A grid's `axes` and `signs`, from the bytes of its affine's upper left `(3, 3)`."""
    columns = np.frombuffer(stored_axes).reshape(3, 3)
    spacing = np.linalg.norm(columns, axis=0)
    if spacing.min() < 1e-9 or abs(np.linalg.det(columns / spacing)) < 1e-6:
        raise ImageError(f"affine is singular: its axes {columns.T.tolist()} span no volume")
    cosines = columns / spacing
    # The best whole assignment; a greedy one would depend on the order of storage.
    axes = max(
        itertools.permutations(range(3)),
        key=lambda order: float(np.abs(cosines[range(3), order]).sum()),
    )
    signs = tuple(1 if cosines[world, axis] >= 0 else -1 for world, axis in enumerate(axes))
    return axes, signs
