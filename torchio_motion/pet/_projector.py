"""Joseph's line integrals through a volume, in voxel coordinates, and their exact adjoint."""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from .._core.checks import Array

# The codes of `grid_sample`'s default modes, for its backward pass.
_BILINEAR = 0
_ZERO_PADDING = 0


class _Bundle(NamedTuple):
    """The lines that run most nearly along one axis.

    Attributes:
        axis: That axis.
        rows: `(N,)` numbers of the lines.
        places: `(layers, 1, N, 2)` points where they cross each layer, as `grid_sample` wants them.
        lengths: `(N,)` lengths of the lines within one layer.
    """

    axis: int
    rows: torch.Tensor
    places: torch.Tensor
    lengths: torch.Tensor


class Projector:
    """Each line is interpolated in every layer across the axis that it runs most nearly along."""

    def __init__(self, points: Array, headings: Array, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._count = len(points)
        self._bundles = []
        main_axes = np.abs(headings).argmax(axis=1)
        for axis in np.unique(main_axes).tolist():
            rows = np.flatnonzero(main_axes == axis)
            self._bundles.append(_bundle(axis, rows, points[rows], headings[rows], shape))

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        """The integral of `volume` along each line."""
        sums = torch.zeros(self._count)
        for bundle in self._bundles:
            layers = volume.movedim(bundle.axis, 0)[:, None].contiguous()
            samples = functional.grid_sample(layers, bundle.places, align_corners=False)
            sums[bundle.rows] = samples.sum((0, 1, 2)) * bundle.lengths
        return sums

    def adjoint(self, values: torch.Tensor) -> torch.Tensor:
        """The volume made by spreading each line's value along it."""
        volume = torch.zeros(self._shape)
        for bundle in self._bundles:
            layers = volume.movedim(bundle.axis, 0)[:, None]  # a view, through which it is filled
            samples = (values[bundle.rows] * bundle.lengths).expand(len(layers), 1, 1, -1)
            spread, _ = torch.ops.aten.grid_sampler_2d_backward(
                samples,
                layers,
                bundle.places,
                interpolation_mode=_BILINEAR,
                padding_mode=_ZERO_PADDING,
                align_corners=False,
                output_mask=[True, False],
            )
            layers += spread
        return volume


def _bundle(
    axis: int, rows: Array, points: Array, headings: Array, shape: tuple[int, ...]
) -> _Bundle:
    across = [other for other in (2, 1, 0) if other != axis]  # `grid_sample` takes the last first
    slopes = headings[:, across] / headings[:, axis, None]
    in_first_layer = points[:, across] - slopes * points[:, axis, None]
    # `grid_sample` runs from -1 to 1 between the outer edges of a layer.
    size = np.array(shape)[across]
    start = torch.from_numpy((2 * in_first_layer + 1 - size) / size).float()
    step = torch.from_numpy(2 * slopes / size).float()
    places = torch.addcmul(start, torch.arange(shape[axis])[:, None, None, None], step)
    lengths = torch.from_numpy(1 / np.abs(headings[:, axis])).float()
    return _Bundle(axis, torch.from_numpy(rows), places, lengths)
