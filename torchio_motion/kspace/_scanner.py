"""The raw data of a scan: the forward model, with the object's phase, deformation and noise."""

from collections.abc import Iterator

import numpy as np
import torch

from .._core import maps
from .._core.checks import Array
from ..acquisition.field import RADIUS, harmonics
from ..plan import ScanPlan
from ._deformed import deformed
from ._layout import encoded_dims, row_bins
from ._model import ForwardModel

# Streams of random numbers under the acquisition's seed.
_PHASE_STREAM = 1
_NOISE_STREAM = 2


def raw_data(volume: torch.Tensor, plan: ScanPlan, channel: int = 0) -> torch.Tensor:
    """`(coils, rows, Q, R)` samples of a `(P, Q, R)` object. Each `channel` has its own noise."""
    if plan.acquisition.phase:
        volume = volume * object_phase(plan)
    model = ForwardModel(plan, volume)
    states = deformed(volume, plan)
    lines = model.forward(*next(states))
    for state, shares in states:
        lines += model.forward(state, shares)
    if plan.acquisition.snr:
        for coil, noise in zip(lines, _noise(volume, plan, channel), strict=True):
            coil += noise
    return lines


def object_phase(plan: ScanPlan) -> torch.Tensor:
    """A seeded first- and second-order phase, as a unit complex `(P, Q, R)` volume."""
    grid = plan.grid
    weights = np.random.default_rng([plan.acquisition.seed, _PHASE_STREAM]).normal(size=8)
    weights /= np.linalg.norm(weights)

    def pattern(points: Array) -> Array:
        local = (points - grid.center) @ grid.frame * (2 * RADIUS / grid.extent.max())
        return np.matmul(harmonics(local)[..., 1:9], weights)

    phase = maps.smooth_map(pattern, plan.encoding.affine, plan.encoding.shape)
    return torch.polar(torch.ones(()), phase * np.radians(plan.acquisition.phase))


def _noise(volume: torch.Tensor, plan: ScanPlan, channel: int) -> Iterator[torch.Tensor]:
    """Each coil's white noise. It is drawn as an RAS image, so that storage does not matter."""
    acquisition = plan.acquisition
    grid = plan.grid
    magnitude = volume.abs()
    # The mean of a constant image can round to more than its maximum.
    tissue = magnitude[magnitude >= torch.minimum(magnitude.mean(), magnitude.max())]
    deviation = float(tissue.mean()) / (acquisition.snr or 1)
    seed = np.random.default_rng([acquisition.seed, _NOISE_STREAM, channel]).integers(2**62)
    generator = torch.Generator().manual_seed(int(seed))
    ras_shape = [grid.shape[axis] for axis in grid.axes]
    flips = [world for world in range(3) if grid.signs[world] < 0]
    order = [grid.axes.index(axis) for axis in plan.encoding.axes]
    for _ in range(acquisition.coils):
        averages = []
        for bins in row_bins(plan).reshape(acquisition.averages, -1):
            parts = deviation * torch.randn([*ras_shape, 2], generator=generator)
            image = torch.view_as_complex(parts).flip(flips).permute(order)
            averages.append(torch.fft.fftn(image, dim=encoded_dims(plan))[bins])
        yield torch.cat(averages)
