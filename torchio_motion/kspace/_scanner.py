"""The raw data of a scan: the forward model, with the object's phase, deformation and noise."""

import math

import numpy as np
import torch

from .._core import maps
from .._core.checks import Array
from ..acquisition.field import RADIUS, harmonics
from ..plan import ScanPlan
from ._deformed import deformed
from ._layout import encoded_dims, row_bins
from ._model import ForwardModel
from ._planes import phase_transform
from ._workers import fft_planes

# Streams of random numbers under the acquisition's seed.
_PHASE_STREAM = 1
_NOISE_STREAM = 2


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


def _add_noise(lines: Array, volume: Array, plan: ScanPlan, channel: int, as_images: bool) -> None:
    """Each coil's white noise. It is drawn as an RAS image, so that storage does not matter."""
    acquisition = plan.acquisition
    grid = plan.grid
    magnitude = np.abs(volume)
    # The mean of a constant image can round to more than its maximum.
    tissue = magnitude[magnitude >= min(magnitude.mean(), magnitude.max())]
    deviation = float(tissue.mean()) / (acquisition.snr or 1)
    if plan.lines.borrowed is not None:
        # Every plane gets noise here, yet the scan only gathered signal in those that it read.
        deviation /= math.sqrt(1 - plan.lines.borrowed.mean())
    seed = np.random.default_rng([acquisition.seed, _NOISE_STREAM, channel]).integers(2**62)
    generator = torch.Generator().manual_seed(int(seed))
    ras_shape = [grid.shape[axis] for axis in grid.axes]
    flips = [world for world in range(3) if grid.signs[world] < 0]
    order = [grid.axes.index(axis) for axis in plan.encoding.axes]
    bins = row_bins(plan)[: lines.shape[1] // acquisition.averages]
    for reading in lines.reshape(-1, len(bins), *lines.shape[2:]):
        ras = torch.view_as_complex(torch.randn([*ras_shape, 2], generator=generator)).numpy()
        noise = phase_transform(np.flip(ras, flips).transpose(order), bins)
        if not as_images:
            fft_planes(noise, encoded_dims(plan)[1:])
        noise *= deviation
        reading += noise
