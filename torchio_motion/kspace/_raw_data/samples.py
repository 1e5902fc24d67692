"""Simulated raw data, for those who train correction networks."""

import dataclasses
from dataclasses import dataclass
from typing import Self, Unpack

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike, PlainData
from ..._core.errors import AcquisitionError, ImageError
from ..._core.files import PathLike
from ...acquisition import coil_maps
from ...acquisition.acquisition import AcquisitionLike
from ...motion import Trajectory
from ...plan import Effects, Reference, ScanPlan, plan_scan
from .._coils.layout import as_stored, encoded_dims, in_engine_order, in_storage_order, row_bins
from .._coils.reconstruction import reconstruct
from .._coils.scanner import raw_data
from ..intensity import as_image, full_precision
from ..simulation import require_planned_shape
from . import archive
from .archive import Readout
from .ismrmrd import Recording, write_ismrmrd


@dataclass(frozen=True, eq=False)
class KSpace:
    """The raw data of a simulated scan, along the image's own voxel axes. `acquire` makes it.

    Attributes:
        samples: The `(averages, coils, I, J, K)` complex samples, which are zero where no line is
            read. For a still head they are `fftshift(fftn(ifftshift(maps * image), norm="ortho"))`
            over `encoded_axes`.
        times: The `(averages, I, J, K)` times in seconds, which are NaN where no line is read. The
            readout axis has length 1, as has the partition axis if a plane is read at one moment.
        poses: The `(averages, I, J, K, 4, 4)` world poses of the head at those times, after
            alignment. The same axes have length 1.
        sensitivities: The `(coils, I, J, K)` complex maps of the coils.
        affine: The `(4, 4)` affine of the image.
        axes: The phase, slice and readout voxel axes.
        encoded_axes: The voxel axes that are in k-space, which are all but the slice axis of a 2-D
            sequence.
        plan: The record of what happened in the scan.
        support: With `preserve_zeros`, the `(1, I, J, K)` voxels that were not zero in the input.
            Every image that is made from the samples is zero elsewhere.
    """

    samples: torch.Tensor
    times: torch.Tensor
    poses: torch.Tensor
    sensitivities: torch.Tensor
    affine: Array
    axes: tuple[int, ...]
    encoded_axes: tuple[int, ...]
    plan: ScanPlan
    support: torch.Tensor | None = dataclasses.field(default=None, repr=False)

    def image(self) -> torch.Tensor:
        """Reconstruct the image from `samples` as the scanner would, without undoing any motion.

        Returns:
            The `(1, I, J, K)` magnitude.
        """
        return self._magnitude(as_stored(self.plan, reconstruct(self._rows(), self.plan)))

    def save(self, path: PathLike) -> None:
        """Write the samples and their plan to a file that `load` reads. The file holds no code.

        Args:
            path: The file, whose name must end in `.npz`.

        Raises:
            FileError: The name has another ending, or the file cannot be written.
        """
        archive.write(path, archive.Content(self.samples, self.plan, self.support))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file that `save` wrote.

        Args:
            path: The `.npz` file.

        Returns:
            The raw data with their plan.

        Raises:
            FileError: The file is missing, damaged, of another kind, or from a later release.
        """
        return cls._of(*archive.read(path))

    def to_ismrmrd(self, path: PathLike) -> None:
        """Write an ISMRMRD file, with `poses` and `sensitivities` as arrays in it.

        Args:
            path: The HDF5 file to write.

        Raises:
            FileError: The file cannot be written.
            MissingExtraError: The extra `ismrmrd` is not installed.
        """
        write_ismrmrd(Recording(*(getattr(self, name) for name in Recording._fields)), path)

    @classmethod
    def _of(cls, samples: torch.Tensor, plan: ScanPlan, support: torch.Tensor | None) -> Self:
        axes = plan.encoding.axes
        return cls(
            samples=samples,
            times=per_line(plan, plan.times),
            poses=per_line(plan, plan.head_poses),
            sensitivities=coil_maps(plan.acquisition, plan.grid.affine, plan.grid.shape),
            affine=plan.grid.affine,
            axes=axes,
            encoded_axes=tuple(sorted(axes[dim] for dim in encoded_dims(plan))),
            plan=plan,
            support=support,
        )

    def _rows(self) -> Array:
        """A copy of `samples` in the engine's layout, `(coils, rows, Q, R)`."""
        plan = self.plan
        ordered = self.samples.detach().cpu().permute(1, 0, *(2 + axis for axis in self.axes))
        dims = [2 + dim for dim in encoded_dims(plan)]
        unshifted: torch.Tensor = torch.fft.ifftshift(ordered, dims) / _centring(plan)
        rows = unshifted[:, plan.lines.row_averages, row_bins(plan)]
        return rows.to(torch.complex64).contiguous().numpy()

    def _magnitude(self, complex_image: torch.Tensor) -> torch.Tensor:
        """What is handed out for a `(1, I, J, K)` image that was made from the samples."""
        image = complex_image.abs()
        return image if self.support is None else image * self.support

    def __setstate__(self, state: dict[str, object]) -> None:
        readout = state.pop("_readout", None)
        if isinstance(readout, Readout):
            state["plan"] = readout.plan()
        vars(self).update(state)


def acquire(
    data: torch.Tensor | Array,
    affine: ArrayLike,
    trajectory: Trajectory | PlainData | None,
    acquisition: AcquisitionLike = None,
    reference: Reference = "aligned",
    *,
    preserve_zeros: bool = False,
    **effects: Unpack[Effects],
) -> KSpace:
    """Simulate the raw data that a sequence reads of an object that moves.

    Args:
        data: The `(1, I, J, K)` voxels, real or complex, which are not changed.
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        trajectory: The rigid motion, or `None` for a still head.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        preserve_zeros: Whether the images that are made from the samples are zero wherever `data`
            is. The samples themselves are not affected.
        **effects: The keywords `compensation`, `field` and `deformation`, which `plan.Effects`
            describes.

    Returns:
        The samples of every coil, with the time and the pose of each line.

    Raises:
        ImageError: `data` has another shape or is not finite, or the affine is unusable.
        AcquisitionError: The sequence does not fit the image.
        CompensationError: The compensation cannot finish the scan.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> box = torch.zeros(1, 16, 32, 16)
        >>> box[:, 4:12, 8:24, 4:12] = 1
        >>> raw = tm.kspace.acquire(box, np.eye(4), None, tm.Acquisition(coils=4))
        >>> tuple(raw.samples.shape)
        (1, 4, 16, 32, 16)
        >>> torch.allclose(raw.image(), box, atol=0.01)  # a still head comes back
        True
    """
    shape = as_image(data).shape
    plan = plan_scan(affine, shape, trajectory, acquisition, reference, **effects)
    return acquire_plan(data, plan, preserve_zeros=preserve_zeros)


@full_precision()
def acquire_plan(
    data: torch.Tensor | Array, plan: ScanPlan, *, preserve_zeros: bool = False
) -> KSpace:
    """Simulate the raw data of a scan that is already planned.

    Args:
        data: The `(1, I, J, K)` voxels on the plan's grid, real or complex.
        plan: The result of `plan_scan`.
        preserve_zeros: Whether the images that are made from the samples are zero wherever `data`
            is. The samples themselves are not affected.

    Returns:
        The samples of every coil, with the time and the pose of each line.

    Raises:
        ImageError: `data` has several channels or is not finite, or the plan is for another shape.
    """
    image = as_image(data).detach().cpu()
    if plan.lines.is_series:
        raise AcquisitionError("the raw data of a series are not simulated: use simulate")
    if len(image) > 1:
        raise ImageError(f"data has {len(image)} channels; acquire takes one at a time")
    require_planned_shape(image, plan)
    support = image != 0 if checks.flag("preserve_zeros", preserve_zeros) else None
    encoding = plan.encoding
    rows = torch.from_numpy(raw_data(in_engine_order(plan, image[0]), plan))
    full = torch.zeros((len(rows), plan.lines.averages, *encoding.shape), dtype=torch.complex64)
    full[:, plan.lines.row_averages, row_bins(plan)] = rows
    full *= _centring(plan)
    centred = torch.fft.fftshift(full, [2 + dim for dim in encoded_dims(plan)])
    samples = centred.permute(1, 0, *(2 + np.argsort(encoding.axes)).tolist())
    return KSpace._of(samples, plan, support)


def per_line(plan: ScanPlan, values: Array) -> torch.Tensor:
    """`(rows, columns, ...)` values as `(averages, I, J, K, ...)`, laid out like the samples."""
    encoding = plan.encoding
    by_plane = plan.lines.laid_out(in_storage_order(plan, values))
    by_bin = by_plane[:, encoding.centred_index(0), :, None]
    centred = np.fft.fftshift(by_bin, [1 + dim for dim in encoded_dims(plan)])
    order = [0, *(1 + np.argsort(encoding.axes)), *range(4, centred.ndim)]
    return torch.from_numpy(centred.transpose(order).copy())


def _centring(plan: ScanPlan) -> torch.Tensor:
    """Moves the origin from voxel 0 to voxel `n // 2`, and makes the transform unitary."""
    factor = torch.ones((1, 1, 1), dtype=torch.complex64)
    for dim in encoded_dims(plan):
        size = plan.encoding.shape[dim]
        wave = np.exp(1j * plan.encoding.frequencies(dim) * (size // 2)) / np.sqrt(size)
        factor = factor * torch.from_numpy(wave.astype(np.complex64)).view([-1] + [1] * (2 - dim))
    return factor
