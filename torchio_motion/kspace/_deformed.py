"""An object that deforms between lines, as a few fixed volumes with a share in each line.

K-space is linear in the object, so the engine samples each volume once and adds the results.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.interpolate import BarycentricInterpolator

from .._core import maps
from .._core.checks import Array
from .._core.errors import TrajectoryError
from ..plan import ScanPlan
from ._spectrum import Spectrum

_MOST_STATES = 384
# The warped volumes are interpolated once more, so this step has to be the more exact one.
_OVERSAMPLING = 1.5


def deformed(volume: Array, plan: ScanPlan) -> Iterator[tuple[Array, Array | None]]:
    """One resampled `(P, Q, R)` volume for each motion state, with its share in each line."""
    if plan.deformation is None or plan.levels is None:
        yield volume, None
        return
    encoding = plan.encoding
    points = maps.world_points(encoding.affine, encoding.shape)
    millimetres = plan.deformation.displacement_at(points, plan.grid)
    to_voxels = np.linalg.inv(encoding.affine)[:3, :3].astype(np.float32)
    shift = np.einsum("ij,j...->i...", to_voxels, millimetres)
    states, shares = _states(plan.levels, float(np.abs(shift).sum(axis=0).max()))

    backwards = [axis for axis in range(3) if encoding.signs[axis] < 0]
    # An image between its voxels is the spectrum of its own Fourier coefficients.
    coefficients = np.fft.fftshift(scipy.fft.fftn(np.flip(volume, backwards), norm="forward"))
    interpolant = Spectrum.of(coefficients, oversampling=_OVERSAMPLING)
    del coefficients
    for state, share in zip(states, np.moveaxis(shares, -1, 0), strict=True):
        if state:
            yield _warped(interpolant, float(state) * shift, encoding.signs), share
        else:
            yield volume, share


def _states(levels: Array, reach: float) -> tuple[Array, Array]:
    """The levels to resample at, and `(rows, columns, states)` shares that interpolate the rest.

    `reach` is the largest displacement in voxels at a level of 1.
    """
    # The highest frequency turns by pi per voxel moved, which sets the degree of the polynomial.
    count = math.ceil(np.pi / 2 * np.ptp(levels) * reach) + 6
    distinct = np.unique(levels)
    if len(distinct) <= count:
        return distinct, (levels[..., None] == distinct).astype(float)
    if count > _MOST_STATES:
        raise TrajectoryError(f"the deformation moves too far: it needs {count} motion states")
    # Chebyshev points, whose barycentric weights alternate in sign and are halved at the ends.
    states = levels.min() + np.ptp(levels) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    weights = (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2
    return states, BarycentricInterpolator(states, np.eye(count), wi=weights)(levels)


def _warped(interpolant: Spectrum, shift: Array, signs: tuple[int, ...]) -> Array:
    """Band-limited interpolation, so that a uniform shift is exactly the engine's own."""
    shape = shift.shape[1:]
    points = np.empty((*shape, 3), np.float32)
    for axis, size in enumerate(shape):
        place = np.arange(size, dtype=np.float32).reshape([-1] + [1] * (2 - axis)) - shift[axis]
        if signs[axis] < 0:
            place = size - 1 - place
        points[..., axis] = place * (-2 * np.pi / size)
    return interpolant.sample_points(points.reshape(-1, 3)).reshape(shape)
