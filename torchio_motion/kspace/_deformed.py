"""An object that deforms between lines, as a few fixed volumes with a share in each line.

K-space is linear in the object, so the engine samples each volume once and adds the results.
"""

import math
from collections.abc import Iterator

import finufft
import numpy as np
import torch
from scipy.interpolate import BarycentricInterpolator

from .._core import maps
from .._core.checks import Array
from .._core.errors import TrajectoryError
from ..plan import ScanPlan
from ._workers import FINUFFT_OPTIONS

_MOST_STATES = 384


def deformed(volume: torch.Tensor, plan: ScanPlan) -> Iterator[tuple[torch.Tensor, Array | None]]:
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
    spectrum = torch.fft.fftshift(torch.fft.fftn(volume.flip(backwards), norm="forward"))
    for state, share in zip(states, np.moveaxis(shares, -1, 0), strict=True):
        yield _warped(spectrum, float(state) * shift, encoding.signs) if state else volume, share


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


def _warped(spectrum: torch.Tensor, shift: Array, signs: tuple[int, ...]) -> torch.Tensor:
    """Band-limited interpolation, so that a uniform shift is exactly the engine's own."""
    points = []
    for axis, size in enumerate(spectrum.shape):
        if size == 1:
            continue
        place = np.arange(size, dtype=np.float32).reshape([-1] + [1] * (2 - axis)) - shift[axis]
        if signs[axis] < 0:
            place = size - 1 - place
        points.append((place * (2 * np.pi / size)).ravel())
    modes = spectrum.squeeze().contiguous().numpy()
    nufft = finufft.Plan(2, modes.shape, isign=1, **{**FINUFFT_OPTIONS, "eps": 1e-4})
    nufft.setpts(*points)
    return torch.from_numpy(nufft.execute(modes)).view(spectrum.shape)
