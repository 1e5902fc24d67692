"""The forward model: the linear map from a still volume to the lines that a plan reads."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch

from .._core.checks import Array
from .._core.grid import Grid
from ..acquisition.coils import Coils
from ..motion import pose_math
from ..plan import ScanPlan
from ..plan.encoding import Encoding
from ._differentiable import sampling_points
from ._exposure import Exposure
from ._layout import has_slices, in_storage_order, row_bins
from ._nufft import Finufft
from ._sampling import sample_planes

_SPARE_SLICES = 12  # over which the ringing of the stack's last slice dies down


class ForwardModel:
    """Each line is the spectrum of the moved head, times the coil's and the field's pattern.

    Args:
        plan: The scan. Its deformation is not part of the map.
        example: A `(P, Q, R)` volume that shows where the patterns have to be accurate.
        reversible: Whether `adjoint` is wanted. Both directions then share one sampler.
    """

    def __init__(self, plan: ScanPlan, example: torch.Tensor, *, reversible: bool = False) -> None:
        self._plan = plan
        self._coils = Coils(plan.acquisition, plan.grid)
        self._exposure = Exposure(example, plan, self._coils)
        self._bins = row_bins(plan)
        self._poses = in_storage_order(plan, plan.seen_poses)
        self._reversible = reversible

    def forward(self, volume: torch.Tensor, shares: Array | None = None) -> torch.Tensor:
        """`(coils, rows, Q, R)` lines of a `(P, Q, R)` volume, each times its share if given."""
        shape = (self._coils.count, len(self._bins), *volume.shape[1:])
        lines = torch.zeros(shape, dtype=torch.complex64)
        for coil, pattern, weights in self._terms():
            if shares is not None:
                weights = weights * in_storage_order(self._plan, shares)
            rows = np.flatnonzero(weights.any(axis=1))
            if rows.size:
                samples = self._sample(volume * pattern, rows)
                samples *= torch.from_numpy(weights[rows, :, None].astype(np.complex64))
                lines[coil].index_add_(0, torch.from_numpy(rows), samples)
        return lines

    def adjoint(self, lines: torch.Tensor) -> torch.Tensor:
        """The conjugate transpose of `forward`."""
        nufft, factor = self._sampler
        volume = torch.zeros(self._plan.encoding.shape, dtype=torch.complex64)
        for coil, pattern, weights in self._terms():
            weight = torch.from_numpy(weights[..., None].astype(np.complex64))
            samples = lines[coil] * (weight * factor).conj()
            volume += nufft.adjoint(samples.flatten()) * pattern.conj()
        return volume

    def _terms(self) -> Iterator[tuple[int, torch.Tensor, Array]]:
        for coil in range(self._coils.count):
            for pattern, weights in self._exposure.terms(coil):
                yield coil, pattern, in_storage_order(self._plan, weights)

    @cached_property
    def _sampler(self) -> tuple[Finufft, torch.Tensor]:
        encoding = self._plan.encoding
        poses = torch.tensor(self._poses.copy())[:, :, None]
        points, factor = sampling_points(encoding, self._bins, poses, torch.empty(0))
        return Finufft(points, encoding.shape), factor

    def _sample(self, volume: torch.Tensor, rows: Array) -> torch.Tensor:
        if self._reversible:
            nufft, factor = self._sampler
            return (nufft.forward(volume.to(torch.complex64)).view(factor.shape) * factor)[rows]
        bins = self._bins[rows]
        if has_slices(self._plan):
            return _sample_slices(volume, self._plan.encoding, bins, self._poses[rows])
        voxels = volume.contiguous().numpy()
        poses = self._poses[rows, :, None]
        return torch.from_numpy(sample_planes(voxels, self._plan.encoding, bins, poses))


def _sample_slices(
    volume: torch.Tensor, encoding: Encoding, bins: Array, poses: Array
) -> torch.Tensor:
    """A slice is excited where the scanner puts it, and nothing lies beyond the stack."""
    moves = encoding.in_voxels(poses)
    reach = (np.abs(moves[..., 1, :] - np.eye(4)[1]) @ [*encoding.shape, 1]).max()
    spare = math.ceil(reach) + _SPARE_SLICES
    padded = torch.nn.functional.pad(volume, (0, 0, 0, spare)).contiguous().numpy()
    shape = list(encoding.grid.shape)
    shape[encoding.axes[1]] += spare
    wider = Encoding(Grid.of(encoding.grid.affine, shape), encoding.axes, encoding.signs)

    result = torch.fft.fftn(volume, dim=(0, 2))[bins]
    columns, groups = np.unique(poses, axis=1, return_inverse=True)
    for group, column in enumerate(columns.swapaxes(0, 1)):
        rows = np.flatnonzero(~pose_math.is_identity(column))
        slices = np.flatnonzero(groups == group)
        if rows.size:
            moved = sample_planes(padded, wider, bins[rows], column[rows, None, None])
            waves = np.exp(1j * np.outer(slices, wider.frequencies(1))) / padded.shape[1]
            picked = torch.from_numpy(waves.astype(np.complex64)) @ torch.from_numpy(moved)
            result[rows[:, None], slices] = picked
    return result
