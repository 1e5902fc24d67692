"""Simulated raw data, for those who train correction networks."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from .._core.checks import Array, ArrayLike
from .._core.errors import ImageError
from .._core.files import PathLike
from .._core.grid import Grid
from ..acquisition import Acquisition, coil_maps
from ..motion import Trajectory
from ._ismrmrd import write_ismrmrd
from ._reconstruction import reconstruct
from ._scanner import encoded_dims, raw_data
from .intensity import as_image
from .readout import Readout


@dataclass(frozen=True, eq=False)
class KSpace:
    """Raw data along the image's own voxel axes.

    Attributes:
        samples: `(averages, coils, I, J, K)` complex, zero where no line is read. Of a still head
            they are `fftshift(fftn(ifftshift(maps * image), norm="ortho"))` over `encoded_axes`.
        times: `(averages, I, J, K)` seconds, NaN where no line is read. The readout axis has
            length 1, as has the partition axis if a plane is read at one moment.
        poses: `(averages, I, J, K, 4, 4)` true world poses at those times.
        sensitivities: `(coils, I, J, K)` complex maps.
        affine: The image's.
        axes: The phase, slice and readout voxel axes.
        encoded_axes: Those that are in k-space: all but the slices of a 2-D sequence.
    """

    samples: torch.Tensor
    times: torch.Tensor
    poses: torch.Tensor
    sensitivities: torch.Tensor
    affine: Array
    axes: tuple[int, ...]
    encoded_axes: tuple[int, ...]
    _readout: Readout = dataclasses.field(repr=False)

    def image(self) -> torch.Tensor:
        """The `(1, I, J, K)` magnitude that the scanner would reconstruct from `samples`."""
        return self._stored(reconstruct(self._rows(), self._readout)).abs()

    def to_ismrmrd(self, path: PathLike) -> None:
        """Write an ISMRMRD file, with `poses` and `sensitivities` as arrays (extra `ismrmrd`)."""
        write_ismrmrd(self, path)

    def _rows(self) -> torch.Tensor:
        """`samples` back in the engine's layout."""
        readout = self._readout
        ordered = self.samples.permute(1, 0, *(2 + axis for axis in self.axes))
        dims = [2 + dim for dim in encoded_dims(readout)]
        plain = torch.fft.ifftshift(ordered, dims) / _centring(readout)
        return plain[:, readout.lines.row_averages, readout.bins]

    def _stored(self, volume: torch.Tensor) -> torch.Tensor:
        return volume.permute(np.argsort(self.axes).tolist())[None]


def acquire(
    data: torch.Tensor | Array,
    affine: ArrayLike,
    trajectory: Trajectory | None,
    acquisition: Acquisition | None = None,
    reference: str = "aligned",
    **effects: Any,
) -> KSpace:
    """The raw data behind `simulate`, for one channel. `effects` are its keyword arguments."""
    image = as_image(data).detach().cpu()
    if len(image) > 1:
        raise ImageError(f"data has {len(image)} channels; acquire takes one at a time")
    readout = Readout.of(
        Grid.of(affine, image.shape), trajectory, acquisition, reference, **effects
    )
    encoding = readout.encoding
    lines = readout.lines
    grid = readout.encoding.grid
    raw = raw_data(image[0].permute(encoding.axes), readout)
    dims = encoded_dims(readout)
    full = torch.zeros((len(raw), lines.averages, *encoding.shape), dtype=torch.complex64)
    full[:, readout.lines.row_averages, readout.bins] = raw
    full = torch.fft.fftshift(full.mul_(_centring(readout)), [2 + dim for dim in dims])
    back = np.argsort(encoding.axes)

    def per_line(values: Array) -> torch.Tensor:
        laid = lines.laid_out(readout.in_storage_order(values))[:, encoding.centred_index(0)]
        laid = np.fft.fftshift(laid[:, :, :, None], [1 + dim for dim in dims])
        return torch.from_numpy(laid.transpose(0, *(1 + back), *range(4, laid.ndim)).copy())

    return KSpace(
        full.permute(1, 0, *(2 + back).tolist()),
        per_line(readout.times),
        per_line(readout.true),
        coil_maps(readout.acquisition, affine, image.shape),
        grid.affine,
        encoding.axes,
        tuple(sorted(encoding.axes[dim] for dim in dims)),
        readout,
    )


def _centring(readout: Readout) -> torch.Tensor:
    """Moves the origin from voxel 0 to voxel `n // 2`, and makes the transform unitary."""
    factor = torch.ones((1, 1, 1), dtype=torch.complex64)
    for dim in encoded_dims(readout):
        size = readout.encoding.shape[dim]
        wave = np.exp(1j * readout.encoding.frequencies(dim) * (size // 2)) / np.sqrt(size)
        factor = factor * torch.from_numpy(wave.astype(np.complex64)).view([-1] + [1] * (2 - dim))
    return factor
