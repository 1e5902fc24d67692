"""The raw data of a scan: the forward model, with the object's phase, deformation and noise.

An object that deforms between lines is a few fixed volumes with a share in each line. K-space is
linear in the object, so the engine samples each volume once and adds the results.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft
import torch
from scipy.interpolate import BarycentricInterpolator

from ..._core import maps
from ..._core.checks import Array
from ..._core.errors import TrajectoryError
from ...acquisition.field import RADIUS, harmonics
from ...plan import ScanPlan
from .._sampler.planes import phase_transform
from .._sampler.spectrum import Spectrum
from .._sampler.workers import fft_planes
from .layout import encoded_dims, row_bins
from .model import ForwardModel

# Streams of random numbers under the acquisition's seed.
_PHASE_STREAM = 1
_NOISE_STREAM = 2
_MOST_STATES = 384
# The warped volumes are interpolated once more, so this step has to be the more exact one.
_OVERSAMPLING = 1.5


def raw_data(volume: Array, plan: ScanPlan, channel: int = 0, *, as_images: bool = False) -> Array:
    """`(coils, rows, Q, R)` samples of a `(P, Q, R)` object. Each `channel` has its own noise.

    With `as_images`, each row is given as its inverse FFT.
    """
    if plan.acquisition.phase:
        volume = volume * object_phase(plan)
    model = ForwardModel(plan, volume)
    states = deformed(volume, plan)
    lines = model.forward(*next(states), as_images=as_images)
    for state, shares in states:
        lines += model.forward(state, shares, as_images=as_images)
    if plan.acquisition.snr:
        _add_noise(lines, volume, plan, channel, as_images)
    return lines


def object_phase(plan: ScanPlan) -> Array:
    """A seeded first- and second-order phase, as a unit complex `(P, Q, R)` volume."""
    grid = plan.grid
    weights = np.random.default_rng([plan.acquisition.seed, _PHASE_STREAM]).normal(size=8)
    weights /= np.linalg.norm(weights)

    def pattern(points: Array) -> Array:
        local = (points - grid.center) @ grid.frame * (2 * RADIUS / grid.extent.max())
        return np.asarray(harmonics(local)[..., 1:9] @ weights)

    phase = maps.smooth_map(pattern, plan.encoding.affine, plan.encoding.shape)
    return torch.polar(torch.ones(()), phase * np.radians(plan.acquisition.phase)).numpy()


def noise_level(volume: Array, snr: float) -> float:
    """The SD of the noise in each of the real and imaginary parts, from the tissue's mean."""
    magnitude = np.abs(volume)
    # The mean of a constant image can round to more than its maximum.
    tissue = magnitude[magnitude >= min(magnitude.mean(), magnitude.max())]
    return float(tissue.mean()) / snr


def unit_noise(plan: ScanPlan, channel: int, axes: tuple[int, ...]) -> Iterator[Array]:
    """Endless complex images of white noise, with their voxel axes in the order of `axes`.

    They are drawn as RAS images, so that storage does not matter.
    """
    grid = plan.grid
    seed = np.random.default_rng([plan.acquisition.seed, _NOISE_STREAM, channel]).integers(2**62)
    generator = torch.Generator().manual_seed(int(seed))
    ras_shape = [grid.shape[axis] for axis in grid.axes]
    flips = [world for world in range(3) if grid.signs[world] < 0]
    order = [grid.axes.index(axis) for axis in axes]
    while True:
        ras = torch.view_as_complex(torch.randn([*ras_shape, 2], generator=generator)).numpy()
        yield np.flip(ras, flips).transpose(order)


def _add_noise(lines: Array, volume: Array, plan: ScanPlan, channel: int, as_images: bool) -> None:
    """Each coil's white noise."""
    acquisition = plan.acquisition
    deviation = noise_level(volume, acquisition.snr or 1)
    if plan.lines.borrowed is not None:
        # Every plane gets noise here, yet the scan only gathered signal in those that it read.
        deviation /= math.sqrt(1 - plan.lines.borrowed.mean())
    images = unit_noise(plan, channel, plan.encoding.axes)
    bins = row_bins(plan)[: lines.shape[1] // acquisition.averages]
    for reading in lines.reshape(-1, len(bins), *lines.shape[2:]):
        noise = phase_transform(next(images), bins)
        if not as_images:
            fft_planes(noise, encoded_dims(plan)[1:])
        noise *= deviation
        reading += noise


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
